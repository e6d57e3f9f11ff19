"""Chen, Dominguez-Garcia and Sauer, "Measurement-Based Estimation of Linear Sensitivity
Distribution Factors and Applications". Flows are from-end, in per unit, with the file's slack."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridclear as gc
from sensitivities.measurements.simulation import simulate

HIDDEN = [58, 66]  # 41-42 and one circuit of 42-49
ZONE_1 = [*range(1, 41), 113, 114, 115, 117]


def flows(case):
    """The AC power flow."""
    return gc.factors(case).flows.mw / 100


def with_series_susceptance(case):
    """The small cases' DC model has b = x / (r^2 + x^2)."""
    r, x = case.branches.resistance_pu, case.branches.reactance_pu
    return case.with_branches(reactance_pu=(r**2 + x**2) / x)


def test_table_1_a_rise_of_unit_2_in_the_9_bus_case():
    case = gc.load_case("case9").with_generators(voltage_pu=[1.04, 1.025, 1.025])

    def lines(case, sensitivities="ac"):
        """4-5, 4-6 and 7-8 in the paper's numbers, each read at its first bus."""
        table = gc.factors(case, sensitivities).flows / 100
        return np.array([table.to_mw[9], table.mw[2], table.to_mw[6]])

    def rise(case, sensitivities="ac"):
        more = case.with_generators(2, output_mw=case.generators.output_mw[1] + 50)
        return lines(more, sensitivities) - lines(case, sensitivities)

    assert_allclose(rise(case), [-0.2970, -0.1734, 0.1838], atol=1e-4)
    loaded = case.with_buses(5, load_mw=90 + 280).with_generators(2, output_mw=163 + 280)
    assert_allclose(rise(loaded), [-0.2046, -0.1426, 0.2121], atol=1e-4)
    model = rise(with_series_susceptance(case), "dc")
    assert_allclose(model, [-0.3196, -0.1804, 0.1804], atol=1e-4)


def test_table_3_the_changes_when_unit_2_of_the_14_bus_case_trips():
    case = gc.load_case("ieee14")
    before = np.array([1.5674, 0.7587, 0.7285, 0.5601, 0.4190, -0.2367, -0.5953])
    actual = np.array([1.9228, 0.8281, 0.7173, 0.5365, 0.3871, -0.2472, -0.6263])
    model = np.array([1.9008, 0.8253, 0.7172, 0.5366, 0.3872, -0.2480, -0.6282])
    assert_allclose(flows(case)[:7], before, atol=0.019)
    change = flows(case.with_generators(2, output_mw=0)) - flows(case)
    assert_allclose(change[:7], actual - before, atol=2e-4)
    after = gc.screen(with_series_susceptance(case), "dc", pickup={1: 1}).flows(generators=2)
    assert_allclose((after.mw - after.before)[:7] / 100, model - before, atol=2e-4)


TABLE_4 = {  # the first seven branches; the last is 4-5
    "intact": np.array([1.5674, 0.7587, 0.7285, 0.5601, 0.4190, -0.2367, -0.5953]),
    "10-11 out": np.array([1.5684, 0.7582, 0.7295, 0.5617, 0.4172, -0.2358, -0.6124]),
    "4-5 out too, by the model": np.array([1.7492, 0.5774, 0.8803, 0.8751, 0.1339, -0.0850, 0]),
}


def test_table_4_the_changes_when_10_11_trips_unseen():
    """4-5 gains 0.017. The paper's case is not quite MATPOWER's, hence the tolerance."""
    case = gc.load_case("ieee14")
    change = flows(case.with_outage(18)) - flows(case)
    assert_allclose(change[:7], TABLE_4["10-11 out"] - TABLE_4["intact"], atol=0.0025)


def test_table_4_the_models_forecast_is_that_of_a_network_with_10_11_in():
    stale, before = with_series_susceptance(gc.load_case("ieee14")), TABLE_4["10-11 out"]

    def miss(network):
        forecast = before + gc.factors(network, "dc").lodf[7][:7] * before[6]
        return np.abs(forecast - TABLE_4["4-5 out too, by the model"]).max()

    assert miss(stale) < 2e-4
    assert miss(stale.with_outage(18)) > 0.03


TABLE_5 = {  # intact, with the hidden outages, with 37-40 out too, and the stale model's forecast
    (23, 24): (0.0828, 0.0189, 0.0344, 0.0497),
    (26, 30): (2.2371, 2.2624, 2.2564, 2.2509),
    (23, 32): (0.9298, 0.9519, 0.9465, 0.9410),
    (15, 33): (0.0731, 0.1004, 0.0930, 0.0860),
    (33, 37): (-0.1572, -0.1301, -0.1374, -0.1445),
    (34, 36): (0.3025, 0.3115, 0.3088, 0.3066),
    (34, 37): (-0.9431, -0.8590, -0.8849, -0.9049),
    (38, 37): (2.4337, 2.6851, 2.6145, 2.5585),
    (37, 39): (0.5491, 0.7380, 1.2548, 1.1697),
    (37, 40): (0.4402, 0.6236, 0, 0),
}


def zone_1_error(predicted):
    case = gc.load_case("ieee118")
    inside = np.isin(case.branches.from_bus, ZONE_1) & np.isin(case.branches.to_bus, ZONE_1)
    return np.linalg.norm((predicted - flows(case.with_outage([*HIDDEN, 53])))[inside])


def stale_forecast(hidden, outage):
    before = flows(hidden)
    return before + gc.factors("ieee118", "dc", outages=outage).lodf[outage] * before[outage]


def test_tables_5_and_6_actual_and_model_flows_on_118_buses():
    case, published = gc.load_case("ieee118"), np.array(list(TABLE_5.values())).T
    ends = list(zip(case.branches.from_bus, case.branches.to_bus, strict=True))
    listed = [ends.index(pair) + 1 for pair in TABLE_5]
    for outages, column in zip(([], HIDDEN, [*HIDDEN, 53]), published, strict=False):
        assert_allclose(flows(case.with_outage(outages))[listed], column, atol=1e-4)
    forecast = stale_forecast(case.with_outage(HIDDEN), 53)
    assert_allclose(forecast[listed], published[3], atol=1e-4)
    assert zone_1_error(forecast) == pytest.approx(0.1187, abs=1e-4)


def test_table_6_measured_factors_reach_the_published_error():
    case = gc.load_case("ieee118")
    frames = simulate(case.with_outage(HIDDEN), 500, data="paper", seed=0)
    after = gc.screen(case, measurements=frames, estimator="wls", forgetting=1).flows(53)
    assert zone_1_error(after.mw / 100) < 0.0266


@cache
def economic_case():
    """IEEE 118 at its unconstrained DC dispatch, with the paper's three bids."""
    result = gc.clear("ieee118", "dc", security="none")
    assert_allclose(result.prices.lmp, 39.3814, atol=1e-3)
    bids = {16: 40.05, 17: 40.10, 18: 40.00}  # at buses 34, 36 and 40
    offers = {unit: gc.Polynomial((0, bid, 0.01)) for unit, bid in bids.items()}
    return result.cleared_case().with_generators(offer=offers).with_branches(44, rate_a_mw=100)


def test_table_7_the_stale_model_misses_the_overload_of_15_33():
    case = economic_case()
    hidden = case.with_outage(HIDDEN)
    found = [flows(c)[44] for c in (case, hidden, hidden.with_outage(51))]
    assert_allclose(
        [*found, stale_forecast(hidden, 51)[44]], [0.0470, 0.0752, 1.0378, 0.9001], atol=1e-3
    )


def ranked_units(case, provider, relief_mw):
    """The re-dispatch table for 15-33 after losing 38-37, with the slack unit balancing."""
    pair = [gc.Contingency("38-37", branches=[51], monitored=[44])]
    screening = gc.screen(case, provider, contingencies=pair, pickup={30: 1}, threshold=0.5)
    limit = screening.violations.value[1] - relief_mw
    return screening.redispatch(limit=limit, price=39.3814, rank_by="isf").loc[[16, 17, 18]]


def test_table_8_shift_factors_and_effects():
    model = ranked_units(economic_case(), "dc", 7.42)
    assert_allclose(model.isf, [-0.0627, -0.0650, -0.0566], atol=1e-3)
    assert_allclose(model.effect, [10.6688, 11.0480, 10.9217], rtol=1e-3)
    true = ranked_units(economic_case().with_outage(HIDDEN), "ac", 7.42)
    assert_allclose(true.isf, [-0.0620, -0.0666, -0.0707], atol=0.004)  # the measured column
    assert (model.effect.idxmin(), true.effect.idxmin()) == (16, 18)


@pytest.mark.parametrize(
    ("unit", "mw", "flow", "cost"), [(16, 32.55, 0.9365, 1314), (18, 25.55, 0.9604, 1028)]
)
def test_table_9_the_flow_and_cost_of_each_redispatch(unit, mw, flow, cost):
    case = economic_case().with_outage([*HIDDEN, 51]).with_generators(unit, output_mw=mw)
    assert flows(case)[44] == pytest.approx(flow, abs=1e-3)
    assert case.generators.offer[unit - 1].cost(mw) == pytest.approx(cost, rel=1e-3)


def test_table_9_the_models_move_takes_off_the_measured_overload():
    chosen = ranked_units(economic_case(), "dc", 107.42 - 100).loc[16]
    assert (chosen.needed_mw, chosen.cost) == pytest.approx((32.55, 1314), rel=1e-3)
