"""Factors are derivatives of the power flow."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pypower.api import makePTDF

from cases.loading import load_case
from sensitivities.factors import Factors
from sensitivities.models.ac import AC
from sensitivities.models.dc import DC
from sensitivities.power_flow.newton import solve_power_flow
from sensitivities.shares import reference_weights, unit_shares
from tests.reference_flows import grid, pypower_flow

STEP_MW = 0.05


def slope(case, bus, shares):
    """Central differences of the AC power flow by the injection at a bus position."""
    points = []
    for step in (STEP_MW, -STEP_MW):
        load = case.buses.load_mw - step * (np.arange(len(case.buses)) == bus)
        points.append(solve_power_flow(case.with_buses(load_mw=load), shares).point)
    up, down = (vars(p) | {"losses": p.injection_mw.sum()} for p in points)
    return {name: (up[name] - down[name]) / (2 * STEP_MW) for name in up}


@pytest.mark.parametrize("name", ["awkward", "islands", "ieee118", "ieee300"])
def test_ac_factors_match_finite_differences(name):
    case, random = grid(name), np.random.default_rng(0)
    linearisation = AC().linearise(case)
    case = case.with_generators(output_mw=linearisation.point.output_mw)
    weights = random.random(len(case.generators))
    factors, branches = Factors(linearisation, pickup=weights), np.arange(len(case.branches))
    live = np.flatnonzero(case.topology.live_bus)
    from_end, to_end = factors.isf(branches), factors.isf(branches, to_end=True)
    angles = factors.angle_factors(live)
    for bus in [*case.topology.slack, *random.choice(live, 5, replace=False)]:
        truth = slope(case, bus, unit_shares(case, weights))
        assert_allclose(from_end[:, bus], truth["from_mw"], atol=1e-6)
        assert_allclose(to_end[:, bus], truth["to_mw"], atol=1e-6)
        assert_allclose(angles[:, bus], truth["angle_deg"][live], atol=1e-6)
        assert factors.loss_factors[bus] == pytest.approx(truth["losses"], abs=1e-6)


def test_dc_isfs_match_pypower():
    case = load_case("ieee118")
    solved = pypower_flow(case, dc=True)
    bus, branch = solved["bus"].copy(), solved["branch"].copy()
    bus[:, 0] -= 1
    branch[:, :2] -= 1
    factors = Factors(DC().linearise(case), reference=reference_weights(case, 69))
    assert_allclose(factors.isf(np.arange(186)), makePTDF(100, bus, branch, 68), atol=1e-10)
    assert not factors.loss_factors.round(12).any()


@pytest.mark.parametrize("reference", ["load", "generation", 7])
def test_factors_do_not_depend_on_the_slack_that_the_provider_used(reference):
    case = load_case("ieee14")
    case = case.with_generators(output_mw=solve_power_flow(case).point.output_mw)
    moved = case.with_buses(type={1: 2, 6: 3})
    weights = reference_weights(case, reference)
    first, second = (Factors(AC().linearise(c), reference=weights) for c in (case, moved))
    assert_allclose(first.isf(np.arange(20)), second.isf(np.arange(20)), atol=1e-8)
    assert_allclose(first.loss_factors, second.loss_factors, atol=1e-8)
    assert_allclose(first.isf(np.arange(20)) @ weights, 0, atol=1e-12)
    assert first.loss_factors @ weights == pytest.approx(0, abs=1e-12)


def test_a_prediction_errs_only_to_second_order():
    case = load_case("ieee118")
    factors, errors = Factors(AC().linearise(case)), []
    case = case.with_generators(output_mw=factors.point.output_mw)
    for growth in (0.02, 0.01):
        moved = replace(case, buses=replace(case.buses, load_mw=case.buses.load_mw * (1 + growth)))
        predicted = factors.predict(moved.injection_mw(), case.generators.output_mw)
        truth = solve_power_flow(moved, unit_shares(case)).point
        parts = ("from_mw", "to_mw", "output_mw", "injection_mw")
        errors.append([abs(getattr(predicted, p) - getattr(truth, p)).max() for p in parts])
    assert_allclose(np.divide(*errors), 4, rtol=0.05)
