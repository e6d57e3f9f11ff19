"""Networks that have broken other tools, one quirk each, in DC, in AC and from measurements.

Most are changes to one triangle. A 10 $/MWh unit at bus 1 and a 30 $/MWh unit at bus 2 serve
120 MW at bus 3. Line 1-3 carries 2/3 of the first's output and 1/3 of the second's, so its 60 MW
limit holds each to 60 MW, and one more MW at bus 3 costs 2 * 30 - 10.
"""

from dataclasses import replace

import numpy as np
import pytest
from pypower.api import ppoption, rundcpf, runpf

from cases.case import Case
from cases.elements import Branches, Buses
from cases.errors import InputError
from cases.formats.matpower.reading import case_from_text
from cases.formats.matpower.writing import case_struct, case_text
from cases.generators import Generators
from cases.loading import load_case
from cases.offers import Piecewise, Polynomial
from market.algorithm.rolling import clear_market
from market.audit import check_clearing
from market.settings import Settings
from sensitivities.factors import Factors
from sensitivities.measured import Measured
from sensitivities.measurements.simulation import simulate
from sensitivities.models.ac import AC
from sensitivities.models.dc import DC
from sensitivities.outage_factors import loaf, lodf

NAN = np.nan
LINE = {"resistance_pu": 0.002, "reactance_pu": 0.1}


def priced(*prices):
    return [Polynomial((0, price)) for price in prices]


def grown(case, buses=None, branches=None, generators=None):
    """The case with more rows, added at once so that it is never invalid in between."""
    more = {"buses": buses, "branches": branches, "generators": generators}
    return replace(case, **{k: getattr(case, k).extended(v) for k, v in more.items() if v})


def lines(*ends, **columns):
    start, end = zip(*ends, strict=True)
    return Branches(from_bus=start, to_bus=end, **(LINE | columns))


TRIANGLE = Case(
    buses=Buses(number=[1, 2, 3], type=[3, 2, 1], load_mw=[0, 0, 120]),
    branches=lines((1, 2), (2, 3), (1, 3), rate_a_mw=[0, 0, 60]),
    generators=Generators(
        bus=[1, 2], output_mw=60, max_mw=200, voltage_pu=1.03, offer=priced(10, 30)
    ),
)
MOVED_LOAD = grown(
    TRIANGLE.with_buses(3, load_mw=100), Buses(number=[4], load_mw=20), lines((3, 4))
)
BEHIND_A_TIE = grown(
    TRIANGLE, Buses(number=[4], load_mw=10), lines((1, 4), resistance_pu=0, reactance_pu=0)
)


def with_cost_rows(rows):
    return case_from_text(case_text(TRIANGLE) + f"mpc.gencost = [{rows}];")


# Each case, with its DC prices and its DC dispatch.
NETWORKS = {
    "tidy": (TRIANGLE, [10, 30, 50], [60, 60]),
    "spur": (MOVED_LOAD, [10, 30, 50, 50], [60, 60]),
    "two rings": (
        grown(
            TRIANGLE.with_buses(3, load_mw=90),
            Buses(number=[4, 5, 6], load_mw=10),
            lines((3, 4), (4, 5), (5, 6), (6, 4)),
        ),
        [10, 30, 50, 50, 50, 50],
        [60, 60],
    ),
    "double circuit": (grown(MOVED_LOAD, branches=lines((4, 3))), [10, 30, 50, 50], [60, 60]),
    "two islands": (
        grown(
            TRIANGLE,
            Buses(number=[4, 5], type=[2, 1], load_mw=[0, 15]),
            lines((4, 5)),
            Generators(bus=[4], output_mw=15, max_mw=50, offer=priced(70)),
        ),
        [10, 30, 50, 70, 70],
        [60, 60, 15],
    ),
    "lone bus": (grown(TRIANGLE, Buses(number=[4], load_mw=5)), [10, 30, 50, NAN], [60, 60]),
    "lone bus with a unit": (
        grown(
            TRIANGLE,
            Buses(number=[4], load_mw=5),
            generators=Generators(bus=[4], max_mw=50, offer=priced(70)),
        ),
        [10, 30, 50, 70],
        [60, 60, 5],
    ),
    "type 4": (
        grown(
            TRIANGLE,
            Buses(number=[4], type=4, load_mw=5),
            lines((3, 4)),
            Generators(bus=[4], max_mw=99, offer=priced(1)),
        ),
        [10, 30, 50, NAN],
        [60, 60, 0],
    ),
    "unsorted, slack last": (
        Case(
            buses=Buses(number=[101, 0, 5000], type=[1, 2, 3], load_mw=[120, 0, 0]),
            branches=lines((5000, 0), (0, 101), (5000, 101), rate_a_mw=[0, 0, 60]),
            generators=TRIANGLE.generators.changed(bus=[5000, 0]),
        ),
        [50, 30, 10],
        [60, 60],
    ),
    "slack missing": (TRIANGLE.with_buses(1, type=2), [10, 30, 50], [60, 60]),
    "slack doubled": (TRIANGLE.with_buses(2, type=3), [10, 30, 50], [60, 60]),
    "slack's unit off": (
        grown(
            TRIANGLE.with_buses(type=[2, 2, 3]),
            generators=Generators(bus=[3], max_mw=500, in_service=False, offer=priced(1)),
        ),
        [10, 30, 50],
        [60, 60, 0],
    ),
    "status 0 first": (
        replace(
            TRIANGLE,
            branches=lines((1, 3), in_service=False, rate_a_mw=1).extended(TRIANGLE.branches),
            generators=Generators(bus=[3], max_mw=500, min_mw=50, in_service=False).extended(
                TRIANGLE.generators
            ),
        ),
        [10, 30, 50],
        [0, 60, 60],
    ),
    # 10 degrees over the loop's 0.3 p.u. push 58.2 MW back along 1-3, which frees its limit.
    "shifter with tap 0": (TRIANGLE.with_branches(3, shift_deg=10), [10, 10, 10], [120, 0]),
    # With x12 = -0.05, line 1-3 carries 1/3 of the first unit's output and 2/3 of the second's.
    "negative reactance": (
        TRIANGLE.with_branches(1, reactance_pu=-0.05).with_generators(offer=priced(30, 10)),
        [30, 10, 50],
        [60, 60],
    ),
    "tie": (BEHIND_A_TIE, [10, 30, 50, 10], [70, 60]),
    "tie at its limit": (
        grown(
            BEHIND_A_TIE.with_branches(4, rate_a_mw=4),
            generators=Generators(bus=[4], output_mw=6, max_mw=50, offer=priced(90)),
        ),
        [10, 30, 50, 90],
        [64, 60, 6],
    ),
    "tie in a loop": (
        grown(
            TRIANGLE.with_branches(2, in_service=False),
            Buses(number=[4]),
            lines((2, 4), (4, 3), resistance_pu=[0, 0.002], reactance_pu=[0, 0.1]),
        ),
        [10, 30, 50, 30],
        [60, 60],
    ),
    "branch to itself": (grown(TRIANGLE, branches=lines((3, 3))), [10, 30, 50], [60, 60]),
    "negative load": (TRIANGLE.with_buses(2, load_mw=-25), [10, 30, 50], [60, 35]),
    "negative Pmin": (
        grown(TRIANGLE, generators=Generators(bus=[1], min_mw=-20, max_mw=20, offer=priced(25))),
        [10, 30, 50],
        [80, 60, -20],
    ),
    "Pmin = Pmax": (
        grown(
            TRIANGLE,
            generators=Generators(bus=[2], output_mw=15, min_mw=15, max_mw=15, offer=priced(99)),
        ),
        [10, 30, 50],
        [60, 45, 15],
    ),
    "several units at a bus": (
        grown(
            TRIANGLE,
            generators=Generators(bus=[2, 2], max_mw=25, voltage_pu=1.03, offer=priced(20, 40)),
        ),
        [10, 30, 50],
        [60, 35, 25, 0],
    ),
    "no upper limit": (TRIANGLE.with_generators(1, max_mw=np.inf), [10, 30, 50], [60, 60]),
    "padded and reactive costs": (
        with_cost_rows("2 0 0 2 10 0 7 7; 2 0 0 2 30 0 7 7; 2 0 0 2 500 0 0 0; 2 0 0 2 900 0 0 0"),
        [10, 30, 50],
        [60, 60],
    ),
    "non-convex by rounding": (
        TRIANGLE.with_generators(1, offer=Piecewise((0, 33.33333, 200), (0, 333.33334, 2000))),
        [10, 30, 50],
        [60, 60],
    ),
}
SOURCES = {
    "dc": lambda case: DC(),
    "ac": lambda case: AC(),
    "anchored": lambda case: Measured(simulate(case, 60, data="field")),
    "wls": lambda case: Measured(simulate(case, 120, data="paper"), "wls"),
}
every_network = pytest.mark.parametrize("name", NETWORKS)
every_source = pytest.mark.parametrize("source", SOURCES)


def clear(case, source, **settings):
    return clear_market(case, SOURCES[source](case), Settings(**{"security": "none"} | settings))


@every_network
def test_dc_prices_and_dispatch_are_those_worked_by_hand(name):
    case, prices, dispatch = NETWORKS[name]
    clearing = clear(case, "dc")
    np.testing.assert_allclose(clearing.prices.lmp, prices, atol=1e-3)
    np.testing.assert_allclose(clearing.dispatch.mw, dispatch, atol=1e-3)
    assert clearing.prices.index.tolist() == case.buses.number.tolist()


@every_network
def test_an_ac_price_is_the_cost_of_one_more_mw(name):
    case, dc_prices, _ = NETWORKS[name]
    clearing = clear(case, "ac")
    assert check_clearing(clearing, "ac") == []
    np.testing.assert_allclose(clearing.prices.lmp, dc_prices, atol=1.0)  # losses are small
    at = case.buses.load_mw.argmax()
    bus, load = case.buses.number[at], case.buses.load_mw[at]
    more = clear(case.with_buses(bus, load_mw=load + 0.5), "ac")
    slope = (more.intervals.objective.iloc[0] - clearing.intervals.objective.iloc[0]) / 0.5
    assert clearing.prices.lmp[bus] == pytest.approx(slope, abs=0.02)


@every_network
def test_measured_prices_are_those_of_the_true_network(name):
    case = NETWORKS[name][0]
    truth = clear(case, "ac", rounds=1)
    for source in ("anchored", "wls"):
        prices = clear(case, source).prices.lmp
        np.testing.assert_allclose(prices, truth.prices.lmp, atol=0.3, err_msg=source)


@every_network
def test_security_holds_when_each_outage_is_really_taken(name):
    clearing = clear(NETWORKS[name][0].with_branches(rate_c_mw=110), "dc", security="all")
    assert check_clearing(clearing, "dc") == []


@every_source
@pytest.mark.parametrize(
    ("name", "bridges"), [("spur", [4]), ("two rings", [4]), ("double circuit", [])]
)
def test_bridges_are_listed_and_have_no_outage_factors(name, bridges, source):
    case = NETWORKS[name][0]
    clearing = clear(case, source, security="lines", angle_limit=60)
    assert sorted(set(clearing.skipped.outage)) == bridges
    assert np.isfinite(clearing.prices.to_numpy()).all()
    factors, rows = Factors(SOURCES[source](case).linearise(case)), np.arange(len(case.branches))
    is_bridge = np.isin(rows + 1, bridges)
    assert np.isnan(lodf(factors, rows, rows)[:, is_bridge]).all()
    assert np.isfinite(lodf(factors, rows, rows)[:, ~is_bridge]).all()
    assert np.isnan(loaf(factors, rows)).tolist() == is_bridge.tolist()


@every_source
@pytest.mark.parametrize("name", ["lone bus", "type 4"])
def test_a_de_energised_bus_gets_a_note(name, source):
    assert any("4" in note and "price" in note for note in clear(NETWORKS[name][0], source).notes)


@every_source
def test_rows_out_of_service_keep_their_numbers(source):
    clearing = clear(NETWORKS["status 0 first"][0], source)
    assert clearing.constraints.monitored.tolist() == [4]
    assert clearing.flows.mw[1] == clearing.dispatch.mw[1] == 0


@pytest.mark.parametrize("tap", [0, 0.95])
@pytest.mark.parametrize(("source", "power_flow"), [("dc", rundcpf), ("ac", runpf)])
def test_a_shifter_gives_pypowers_flows(source, power_flow, tap):
    case = TRIANGLE.with_branches(3, shift_deg=10, tap=tap)
    clearing = clear(case, source)
    dispatched = case_struct(case.with_generators(output_mw=clearing.dispatch.mw))
    solved, _ = power_flow(dispatched, ppoption(VERBOSE=0, OUT_ALL=0))
    np.testing.assert_allclose(clearing.flows.mw, solved["branch"][:, 13], atol=0.01)


@every_source
def test_a_negative_reactance_gives_a_factor_above_one(source):
    case = NETWORKS["negative reactance"][0]
    isf = Factors(SOURCES[source](case).linearise(case)).isf(np.array([0]))[0]
    assert isf[0] - isf[1] == pytest.approx(0.2 / 0.15, abs=0.02)


@every_source
@pytest.mark.parametrize(
    "offer", [None, Polynomial((0, 30, -0.05)), Piecewise((0, 100, 200), (0, 4000, 5000))]
)
def test_a_missing_or_non_convex_offer_is_refused_by_unit(offer, source):
    with pytest.raises(InputError, match=r"(?i)(generator|unit)s? 2\b"):
        clear(TRIANGLE.with_generators(2, offer=offer), source)


@every_source
def test_a_degenerate_optimum_has_a_valid_price_and_always_the_same(source):
    lossless = TRIANGLE.with_branches(resistance_pu=0, rate_a_mw=0)
    case = lossless.with_generators(1, max_mw=120)  # the cheap unit ends just where the load does
    first, second = (clear(case, source).prices.lmp for _ in range(2))
    assert first.between(10 - 0.1, 30 + 0.1).all()
    assert first.tolist() == second.tolist()


def test_the_rounded_curves_of_rts_gmlc_clear():
    assert check_clearing(clear(load_case("rts-gmlc"), "dc"), "dc") == []
