"""An AC outage is a power flow with the elements really removed."""

import numpy as np
import pytest

from cases.loading import load_case
from contingency.ac_outages import NO_SOLUTION, SOLVED, AcOutageSolver, solve_ac_outages
from contingency.outage_list import NO_PICKUP, SPLITS
from sensitivities.compensation import Outages
from sensitivities.power_flow.newton import solve_power_flow
from sensitivities.power_flow.reactive_limits import solve_with_reactive_limits
from sensitivities.shares import slack_unit_shares, unit_shares
from tests.reference_flows import across, grid, pypower_flow


@pytest.fixture
def no_newton(monkeypatch):
    """Newton's method would hide a wrong Jacobian or mismatch in the fast route."""
    monkeypatch.setattr(AcOutageSolver, "_solve_by_newton", lambda *_: None)


def random_outages(case, count, seed):
    rng, topology = np.random.default_rng(seed), case.topology
    units = np.flatnonzero(topology.live_generator)
    return [
        (
            rng.choice(len(case.branches), rng.integers(3), replace=False),
            rng.choice(units, rng.integers(2), replace=False),
        )
        for _ in range(count)
    ]


@pytest.mark.parametrize("name", ["awkward", "ieee39", "ieee118"])
def test_every_branch_outage_is_pypowers(name, no_newton):
    case = grid(name)
    meshed = np.flatnonzero(case.topology.live_branch & ~case.topology.bridge)
    after = solve_ac_outages(case, Outages.of_branches(meshed), pickup=slack_unit_shares(case))
    assert after.solved.all()
    for column in range(0, len(meshed), len(meshed) // 12):
        truth = pypower_flow(case.with_outage(meshed[column] + 1))
        flows, buses = truth["branch"], truth["bus"]
        assert after.from_mva[:, column] == pytest.approx(flows[:, 13:15] @ [1, 1j], abs=1e-4)
        assert after.to_mva[:, column] == pytest.approx(flows[:, 15:17] @ [1, 1j], abs=1e-4)
        assert after.voltage_pu[:, column] == pytest.approx(buses[:, 7], abs=1e-6)
        assert after.angle_deg[:, column] == pytest.approx(buses[:, 8], abs=1e-4)
        assert after.output_mw[:, column] == pytest.approx(truth["gen"][:, 1], abs=1e-4)


@pytest.mark.parametrize("reactive_limits", [False, True])
@pytest.mark.parametrize("name", ["islands", "ieee118", "rts-gmlc"])
def test_units_and_several_elements_are_newtons(name, reactive_limits, no_newton):
    case, solve = grid(name), solve_with_reactive_limits if reactive_limits else solve_power_flow
    outages = random_outages(case, 12, seed=3)
    after = solve_ac_outages(case, outages, reactive_limits=reactive_limits)
    assert after.solved.sum() >= 8
    case = case.with_generators(output_mw=after.intact.point.output_mw)
    for column in np.flatnonzero(after.solved):
        changed = case.with_outage(*(positions + 1 for positions in outages[column]))
        truth, point = solve(changed, unit_shares(changed)).point, after.point(column)
        for part in ("from_mw", "to_mw", "output_mw", "injection_mw", "voltage_pu"):
            assert getattr(point, part) == pytest.approx(getattr(truth, part), abs=1e-3)
        assert across(case, point.angle_deg)[changed.topology.live_branch] == pytest.approx(
            across(case, truth.angle_deg)[changed.topology.live_branch], abs=1e-3
        )


def test_newtons_method_gives_the_same_where_it_takes_over(monkeypatch):
    case = load_case("ieee14")
    outages = [([2], []), ([], [0]), ([4], [1])]
    fast = solve_ac_outages(case, outages)
    monkeypatch.setattr("sensitivities.power_flow.outage_iteration._MAX_STEPS", 1)
    slow = solve_ac_outages(case, outages)
    assert slow.solved.all()
    for part in ("from_mva", "angle_deg", "voltage_pu", "output_mw"):
        assert getattr(slow, part) == pytest.approx(getattr(fast, part), abs=1e-4)


def test_an_outage_without_a_solution_says_why():
    case = load_case("ieee14").with_load_scaled(3)
    outages = [([13], []), ([0, 1], []), ([], range(5)), ([0], []), ([], [])]
    after = solve_ac_outages(case, outages, pickup=slack_unit_shares(case))
    assert list(after.status) == [SPLITS, SPLITS, NO_PICKUP, NO_SOLUTION, SOLVED]
    assert np.isnan(after.from_mva[:, :4]).all()
    assert after.point(3) is None
    assert after.point(4).from_mw == pytest.approx(after.intact.point.from_mw)
    assert solve_ac_outages(case, []).from_mva.shape == (20, 0)
