from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cases.elements import Links
from cases.loading import load_case
from sensitivities.models.dc import DC
from sensitivities.power_flow.newton import solve_power_flow
from sensitivities.power_flow.reactive_limits import (
    reactive_output_mvar,
    solve_with_reactive_limits,
)
from sensitivities.provider import PowerFlowError
from sensitivities.shares import unit_shares
from tests.reference_flows import grid, pypower_flow

NAMES = ["three-bus", "awkward", "ieee39", "ieee118", "ieee300", "case1354pegase"]


@pytest.mark.parametrize("name", NAMES)
def test_ac_power_flow_matches_pypower(name):
    case = grid(name)
    point, solved = solve_power_flow(case).point, pypower_flow(case)
    assert_allclose(point.voltage_pu, solved["bus"][:, 7], atol=1e-8)
    assert_allclose(point.angle_deg, solved["bus"][:, 8], atol=1e-6)
    assert_allclose(point.from_mw, solved["branch"][:, 13], atol=1e-5)
    assert_allclose(point.to_mw, solved["branch"][:, 15], atol=1e-5)
    assert_allclose(point.output_mw, solved["gen"][:, 1], atol=1e-4)
    assert point.losses_mw == pytest.approx(np.sum(point.from_mw + point.to_mw), abs=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_dc_power_flow_matches_pypower(name):
    case = grid(name)
    point, solved = DC().linearise(case).point, pypower_flow(case, dc=True)
    assert_allclose(point.from_mw, solved["branch"][:, 13], atol=1e-7)
    assert_allclose(point.angle_deg, solved["bus"][:, 8], atol=1e-8)


@pytest.mark.parametrize("name", ["awkward", "ieee118"])
def test_a_distributed_slack_moves_units_by_their_shares_to_a_true_solution(name):
    case = grid(name).with_load_scaled(1.1)
    shares = unit_shares(case, np.random.default_rng(0).random(len(case.generators)))
    point = solve_power_flow(case, shares).point
    moved = point.output_mw - case.generators.output_mw * case.generators.in_service
    assert moved.sum() > 10
    assert_allclose(moved, shares * moved.sum(), atol=1e-7)
    solved = pypower_flow(case.with_generators(output_mw=point.output_mw))
    assert_allclose(point.from_mw, solved["branch"][:, 13], atol=1e-5)


@pytest.mark.parametrize("distributed", [False, True])
def test_each_island_is_solved_as_if_alone(distributed):
    def solve(case):
        return solve_power_flow(case, unit_shares(case) if distributed else None).point

    both, alone = solve(grid("islands")), [solve(load_case(n)) for n in ("ieee14", "wecc9")]
    for part in ("from_mw", "angle_deg", "voltage_pu", "injection_mw"):
        expected = np.concatenate([*(getattr(point, part) for point in alone), [0]])
        assert_allclose(getattr(both, part), expected, atol=1e-6)


def test_a_link_feeds_an_island_that_it_alone_balances():
    case = grid("islands")
    link = Links(from_bus=[4], to_bus=[105], max_mw=50, flow_mw=30, loss_rate=0.1)
    before, after = (solve_power_flow(c).point for c in (case, replace(case, links=link)))
    at = case.buses.positions([4, 105])
    assert_allclose((after.injection_mw - before.injection_mw)[at], [-30, 27], atol=1e-6)


def test_a_bus_tie_joins_its_ends():
    case = load_case("ieee14").with_branches(7, resistance_pu=0, reactance_pu=0)
    point = solve_power_flow(case).point
    assert point.angle_deg[3] == pytest.approx(point.angle_deg[4], abs=1e-4)
    flat = case.with_buses(angle_deg=0, voltage_pu=1)
    short = pypower_flow(flat.with_branches(7, reactance_pu=1e-5))
    assert_allclose(point.from_mw, short["branch"][:, 13], atol=0.02)


def test_a_hopeless_start_is_given_up_for_the_dc_angles():
    case = load_case("ieee118")
    wild = case.with_buses(angle_deg=np.random.default_rng(0).uniform(-170, 170, 118))
    flows = [solve_power_flow(c).point.from_mw for c in (case, wild)]
    assert_allclose(*flows, atol=1e-5)


def test_a_load_beyond_the_nose_is_refused_with_a_bus():
    with pytest.raises(PowerFlowError, match=r"no solution.*at bus \d+"):
        solve_power_flow(load_case("ieee14").with_load_scaled(6))


@pytest.mark.parametrize(("name", "scale"), [("ieee118", 1.0), ("ieee14", 1.1), ("ieee39", 1.05)])
def test_a_plant_holds_its_voltage_or_stands_at_the_right_limit(name, scale):
    case = load_case(name).with_load_scaled(scale)
    units, shares = case.generators, unit_shares(case)
    flow, at = solve_with_reactive_limits(case, shares), case.buses.positions(case.generators.bus)
    mvar, error = reactive_output_mvar(flow)[at], flow.point.voltage_pu[at] - units.voltage_pu
    assert (np.abs(error) > 1e-4).any()
    assert ((mvar < units.max_mvar + 1e-3) & (mvar > units.min_mvar - 1e-3)).all()
    assert_allclose(mvar[error < -1e-7], units.max_mvar[error < -1e-7], atol=1e-4)
    assert_allclose(mvar[error > 1e-7], units.min_mvar[error > 1e-7], atol=1e-4)
    reached = case.with_generators(
        output_mw=flow.point.output_mw, voltage_pu=units.voltage_pu + error
    )
    assert_allclose(pypower_flow(reached)["gen"][:, 2], mvar, atol=1e-3)


def test_the_plant_that_cannot_hold_the_voltage_up_is_named():
    case = load_case("wecc9").with_load_scaled(2).with_generators(2, max_mvar=-250)
    with pytest.raises(PowerFlowError, match=r"plant at bus 2 holds its voltage only \d+ Mvar"):
        solve_with_reactive_limits(case)


def test_an_island_out_of_reactive_power_has_no_solution():
    case = load_case("wecc9").with_generators(max_mvar=-30)
    with pytest.raises(PowerFlowError, match="no solution"):
        solve_with_reactive_limits(case)
