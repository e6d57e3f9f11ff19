"""Published figures are from Chen et al., "Generalized Injection Shift Factors"."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridclear as gc
from gridclear import research
from sensitivities.measurements.simulation import simulate
from sensitivities.power_flow.newton import solve_power_flow
from sensitivities.shares import unit_shares
from tests.reference_flows import grid

PAPER = research.FreeVoltageAC()
INERTIA, GOVERNOR = {1: 8, 2: 3.01}, {1: 25, 2: 25}


def test_conventional_isfs_of_example_1():
    slack_1 = [[0, -0.7529, -0.2792], [0, 0.2478, -0.2792], [0, -0.2466, -0.7415]]
    assert_allclose(gc.factors("three-bus", PAPER, reference=1).isf, slack_1, atol=1e-4)
    corrected = [[0.7532, 0, 0.4896], [-0.2479, 0, -0.5322], [0.2468, 0, -0.4896]]
    assert_allclose(gc.factors("three-bus", PAPER, reference=2).isf, corrected, atol=1e-4)


def test_equations_44_to_46():
    """The paper prints 0.0289 and 0.0283 without their minus signs."""
    current = [[0.5178, -0.2329, 0.2485], [0.2443, 0.4934, -0.0289], [0.4822, 0.2329, -0.2485]]
    general = [[0.5178, -0.2353, 0.2493], [0.2457, 0.4934, -0.0283], [0.4822, 0.2353, -0.2493]]
    slack_1 = [[0, -0.7531, -0.2685], [0, 0.2477, -0.2741], [0, -0.2469, -0.7315]]
    assert_allclose(research.current_factors("three-bus").to_numpy().real, current, atol=1e-4)
    found = research.generalized_isfs("three-bus", PAPER)
    assert_allclose(found, general, atol=1e-4)
    assert_allclose(research.participation_isfs(found, 1), slack_1, atol=1e-4)


@pytest.mark.parametrize(
    ("weights", "published"),
    [(INERTIA, [0.0066, 0.0339, 0.0661]), (GOVERNOR, [-0.0106, 0.0394, 0.0606])],
)
def test_inertial_and_governor_changes_for_more_load_at_bus_3(weights, published):
    isfs = research.participation_isfs(research.generalized_isfs("three-bus", PAPER), weights)
    assert_allclose(-0.1 * isfs[3], published, atol=5e-4)


@pytest.mark.parametrize("circuit", [True, False])
@pytest.mark.parametrize("name", ["awkward", "islands"])
def test_generalized_isfs_explain_a_change_whoever_balances_it(name, circuit):
    case, random = grid(name), np.random.default_rng(0)
    isfs = research.generalized_isfs(case, circuit=circuit).fillna(0).to_numpy()
    before = solve_power_flow(case).point
    case = case.with_generators(output_mw=before.output_mw)
    for _ in range(3):
        load = case.buses.load_mw + random.normal(0, 0.01, len(case.buses))
        shares = unit_shares(case, random.random(len(case.generators)))
        after = solve_power_flow(case.with_buses(load_mw=load), shares).point
        change = after.injection_mw - before.injection_mw
        assert_allclose(isfs @ change, after.from_mw - before.from_mw, atol=2e-6)


def test_measured_generalized_isfs_give_the_true_networks_conventional_ones():
    case = gc.load_case("ieee39")
    true = case.with_outage(28)  # 16-21, the paper's hidden outage
    frames = simulate(true, 400, data="paper")
    scrambled = case.with_impedance_scaled(np.random.default_rng(0).uniform(0.5, 2, 46))
    found = research.generalized_isfs(scrambled, measurements=frames, estimator="wls")
    expected, stale = (research.generalized_isfs(c, circuit=False) for c in (true, case))
    assert np.abs(found - expected).max(axis=None) < 0.01
    assert np.abs(stale - expected).max(axis=None) > 0.5
    conventional = research.participation_isfs(found, 31)
    assert_allclose(conventional, gc.factors(true, reference=31).isf, atol=0.05)


def test_transient_flows_match_power_flows_with_each_stages_pickup():
    case, random = gc.load_case("ieee39"), np.random.default_rng(0)
    case = case.with_generators(output_mw=solve_power_flow(case).point.output_mw)
    case = case.with_generators(3, output_mw=30).with_buses(32, load_mw=-620)
    weights = {"inertia": random.uniform(20, 500, 10), "governor": random.uniform(10, 30, 10)}
    found = research.transient_flows(case, load_change={8: -50}, generators=3, **weights)
    changed = case.with_generators(3, output_mw=0).with_buses(8, load_mw=522 - 50)
    for stage, weight in zip(("inertial", "governor"), weights.values(), strict=True):
        truth = solve_power_flow(changed, unit_shares(case, weight * (np.arange(10) != 2)))
        assert_allclose(found[stage], truth.point.from_mw, atol=0.05)
    assert np.abs(found.inertial - found.governor).max() > 1


def test_a_network_without_shunts_has_no_circuit_form():
    bare = gc.load_case("three-bus").with_branches(charging_pu=0)
    with pytest.raises(gc.InputError, match="circuit=False"):
        research.generalized_isfs(bare)


@pytest.mark.parametrize("weights", [7, {1: -1, 2: 3}, {1: 0}])
def test_bad_participation_weights_are_refused(weights):
    with pytest.raises(gc.InputError):
        research.participation_isfs(research.generalized_isfs("three-bus"), weights)
