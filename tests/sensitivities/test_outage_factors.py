"""An outage is a line really removed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cases.errors import InputError
from cases.loading import load_case
from sensitivities.compensation import Compensation, Outages
from sensitivities.factors import Factors
from sensitivities.models.ac import AC
from sensitivities.models.dc import DC
from sensitivities.outage_factors import loaf, lodf, otdf
from sensitivities.post_outage import after_outage, point_after
from sensitivities.power_flow.newton import solve_power_flow
from sensitivities.shares import unit_shares
from tests.reference_flows import across, dc_flow, dc_outage, grid


def splits(case, branches):
    """Whether the branches left have lost rank."""
    incidence = case.topology.incidence.toarray()[case.with_outage(branches).branches.in_service]
    return np.linalg.matrix_rank(incidence.T @ incidence, hermitian=True) < len(case.buses) - 1


@pytest.mark.parametrize("name", ["awkward", "ieee118", "ieee300"])
def test_dc_lodfs_and_loafs_match_removing_each_branch(name):
    case = grid(name)
    factors, every = Factors(DC().linearise(case)), np.arange(len(case.branches))
    flow_factors, angle_factors = lodf(factors, every, every), loaf(factors, every)
    flow, angle = dc_flow(case, factors.point.injection_mw)
    for row in every:
        if np.isnan(angle_factors[row]):
            assert np.isnan(flow_factors[:, row]).all()
            assert not case.branches.in_service[row] or splits(case, row + 1)
            continue
        new_flow, new_angle = dc_flow(case.with_outage(row + 1), factors.point.injection_mw)
        assert np.abs(flow + flow_factors[:, row] * flow[row] - new_flow).max() < 1e-6
        moved = across(case, new_angle - angle)[row]
        assert angle_factors[row] * flow[row] == pytest.approx(moved, abs=1e-7)


def test_an_outage_leaves_other_islands_alone():
    factors, every = Factors(AC().linearise(grid("islands"))), np.arange(30)
    alone = Factors(AC().linearise(load_case("ieee14")))
    both = lodf(factors, every, every[:20])
    assert_allclose(both[:20], lodf(alone, every[:20], every[:20]), atol=1e-8)
    assert not np.nan_to_num(both[20:]).any()


def test_the_lossy_pair_beats_the_plain_lodf_on_seven_in_ten_ac_outages():
    case = load_case("ieee118")
    factors, every = Factors(AC().linearise(case)), np.arange(186)
    case = case.with_generators(output_mw=factors.point.output_mw)
    flow, paired, topology = factors.point.from_mw, lodf(factors, every, every), case.topology
    transfer, wins = factors.ptdf(every, topology.branch_from, topology.branch_to), []
    for row in np.flatnonzero(~topology.bridge & (case.branches.resistance_pu > 0))[::4]:
        truth = solve_power_flow(case.with_outage(row + 1), unit_shares(case), factors.point)
        plain = transfer[:, row] / (1 - transfer[row, row])
        errors = [flow + f * flow[row] - truth.point.from_mw for f in (paired[:, row], plain)]
        wins.append(np.less(*(np.linalg.norm(np.delete(error, row)) for error in errors)))
    assert np.mean(wins) > 0.7


@pytest.mark.parametrize("seed", range(12))
def test_any_mix_of_outages_is_exact_in_dc_or_reported_as_a_split(seed):
    case, random = grid("awkward" if seed % 2 else "ieee118"), np.random.default_rng(seed)
    weights = random.random(len(case.generators))
    factors = Factors(DC().linearise(case), pickup=weights)
    branches = random.choice(np.flatnonzero(case.branches.in_service), 2 + seed % 4, replace=False)
    units = random.choice(np.flatnonzero(case.generators.in_service), seed % 3, replace=False)
    every = np.arange(len(case.branches))
    if splits(case, branches + 1):
        assert np.isnan(otdf(factors, every, branches)).all()
        with pytest.raises(InputError, match="splits the network"):
            after_outage(factors, branches, units)
        return
    after = after_outage(factors, branches, units)
    flow, angle = dc_outage(case, factors.point.output_mw, branches + 1, units + 1, weights)
    assert_allclose(after.point.from_mw, flow, atol=1e-7)
    assert_allclose(across(case, after.point.angle_deg), across(case, angle), atol=1e-7)
    rebuilt = Factors(DC().linearise(case.with_outage(branches + 1)), pickup=weights)
    assert_allclose(otdf(factors, every, branches), rebuilt.isf(every), atol=1e-9)
    rebuilt = Factors(DC().linearise(after.case), pickup=weights)
    assert_allclose(after.isf(every), rebuilt.isf(every), atol=1e-9)


def test_with_losses_one_outage_after_another_equals_both_at_once():
    factors = Factors(AC().linearise(load_case("ieee118")))
    first, second, unit = np.array([97, 37]), np.array([95]), np.array([4])
    stepwise = point_after(after_outage(factors, first), second, unit)
    at_once = point_after(factors, np.r_[first, second], unit)
    for part in ("from_mw", "to_mw", "angle_deg", "output_mw"):
        assert_allclose(getattr(stepwise, part), getattr(at_once, part), atol=1e-7)


def test_loss_factors_after_an_outage_move_towards_the_true_ones():
    case = load_case("ieee118")
    factors = Factors(AC().linearise(case))
    truth = Factors(AC().linearise(case.with_outage(96))).loss_factors
    predicted = after_outage(factors, np.array([95])).loss_factors
    assert np.linalg.norm(predicted - truth) < np.linalg.norm(factors.loss_factors - truth)


def test_post_outage_weights_stay_true_at_another_dispatch():
    case = grid("awkward")
    factors = Factors(DC().linearise(case))
    output = factors.point.output_mw + np.array([-60, 20, 25, 0, 15])
    values = factors.quantities.values(factors.predict(case.injection_mw(output), output))
    outages = Outages(np.array([[0], [9]]), np.array([[1], [2]]))
    weights = Compensation(factors, outages).after(factors.quantities.from_flow(np.array([6, 1])))
    truth = [dc_outage(case, output, [1], [2])[0][6], dc_outage(case, output, [10], [3])[0][1]]
    assert_allclose(weights @ values, truth, atol=1e-8)
