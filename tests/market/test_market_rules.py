"""Small markets with one awkward feature each, whose answers can be worked out by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from tests.reference_markets import pypower_optimum

SAMPLES = Path(__file__).with_name("samples")
DC = {"sensitivities": "dc", "security": "none"}


def clear(name, **options):
    files = {k: SAMPLES / v for k, v in options.items() if str(v).endswith(".csv")}
    return gc.clear(SAMPLES / f"{name}.m", **options | files)


def one_bus(load_mw, **units):
    return gc.Case(
        buses=gc.Buses(number=[1], load_mw=load_mw),
        branches=gc.Branches(from_bus=[], to_bus=[], reactance_pu=[]),
        generators=gc.Generators(bus=[1] * len(units["max_mw"]), **units),
    )


def flat(*prices):
    return [gc.Polynomial((0, price)) for price in prices]


def test_a_lossy_link_takes_the_better_way_at_negative_prices():
    result = clear("embedded_a", security="none")
    assert result.objective == pytest.approx(-20 * (100 + 200 / 0.97))
    assert result.links.mw[1] == pytest.approx(-200)
    # The line and the link are both exactly full, so bus 1 may have any price from -20 to 80.
    assert result.prices.lmp.tolist() == pytest.approx([80, -20])
    assert result.buses.price_not_unique.tolist() == [True, False]
    assert clear("embedded_b", security="none").objective == pytest.approx(-5520)


def test_a_link_that_carries_a_surplus_away_sets_the_price():
    assert clear("link_surplus_fwd").prices.lmp[2] == pytest.approx(-20 * 0.97)


def test_falling_availability_waives_a_ramp_only_as_far_as_it_must():
    result = clear(
        "avail_ramp", loads="ramp_loads.csv", availability="ramp_avail.csv", look_ahead=2
    )
    assert result.dispatch.mw.xs(1, level="generator").tolist() == pytest.approx([195, 185])
    assert result.prices.lmp.xs(2, level="bus").tolist() == pytest.approx([50, -30])


def test_a_unit_with_nothing_available_picks_nothing_up():
    result = clear("dark_solar", availability="dark.csv")
    assert (result.cost, result.prices.lmp.max()) == pytest.approx((10_000, 60))


def test_a_unit_with_nothing_available_costs_nothing():
    result = clear("two", availability="off2.csv", **DC)
    assert result.cost == pytest.approx(2000)
    assert result.dispatch.on.tolist() == [True, False, False]


def test_a_unit_that_was_off_may_start_at_its_minimum():
    case = one_bus(100, max_mw=[100, 100], min_mw=[40, 0], offer=flat(10, 50))
    case = case.with_generators(1, ramp_mw_per_min=1 / 3)
    series = gc.Series([1, 2, 3], [[100]] * 3, [[0, np.nan], [np.nan] * 2, [np.nan] * 2])
    for look_ahead in (1, 3):
        result = gc.clear(case, **DC, loads=series, minutes=60, look_ahead=look_ahead)
        assert result.dispatch.mw.xs(1, level="generator").tolist() == pytest.approx([0, 40, 60])
        assert result.status == "optimal"


def test_an_island_sheds_no_more_than_its_load():
    result = clear("short_link", **DC)
    assert result.objective == pytest.approx(55 * 20 + 155 * 10_000)
    assert result.buses.served_mw.tolist() == pytest.approx(np.array([10, 200]) * 55 / 210)


def test_an_outages_violation_does_not_pay_for_an_intact_overload():
    flows = clear("free_overload", sensitivities="dc", security="lines").flows
    assert abs(flows.mw[1]) == pytest.approx(flows.limit[1])


@pytest.mark.parametrize("source", ["dc", "ac"])
@pytest.mark.parametrize(("far_unit_mw", "payments"), [(0, 1), (1, 2)])
def test_a_radial_feeder_pays_once_unless_an_outage_moves_it(source, far_unit_mw, payments):
    case = gc.Case(
        buses=gc.Buses(number=[1, 2, 3], type=[3, 2, 1], load_mw=[0, 0, 60]),
        branches=gc.Branches(
            from_bus=[1, 1, 2], to_bus=[2, 2, 3], reactance_pu=0.05, rate_a_mw=[0, 0, 50]
        ),
        generators=gc.Generators(
            bus=[1, 2, 3], max_mw=[99, 99, far_unit_mw], offer=flat(10, 20, 30)
        ),
    )
    # With a 1 MW unit beyond it, the feeder is 9 MW over now and 10 MW over once that trips.
    assert gc.clear(case, source).penalty == pytest.approx(
        2000 * [10, 9 + 10][payments - 1], rel=1e-4
    )


def test_intervals_count_by_their_length():
    result = clear("unequal", loads="unequal.csv", look_ahead=3, ramps="free-start", **DC)
    assert result.system_prices.lmp.iloc[1] == pytest.approx(30 + 5 * 5 / 60)


def test_equal_offers_share_pro_rata_in_every_interval():
    mw = clear("tie", loads="flat_loads.csv", **DC).dispatch.mw.unstack()
    assert np.allclose(mw, [37.5, 37.5, 75], atol=1e-8)


def test_equal_offers_at_one_bus_share_pro_rata_with_losses():
    case = gc.load_case("pjm5").with_generators([1, 2], offer=gc.Polynomial((0, 31)), min_mw=0)
    mw = gc.clear(case.with_load_scaled(1.2), security="none").dispatch.mw
    assert 1 < mw[1] < 39
    assert mw[1] / 40 == pytest.approx(mw[2] / 170, abs=1e-8)


def test_a_price_that_is_not_unique_does_not_depend_on_history():
    result = clear("step", loads="step_loads.csv", **DC)
    assert result.system_prices.lmp.tolist() == pytest.approx([50, 10_000, 50])


def test_units_at_their_minimum_price_the_next_mw():
    assert clear("at_min", **DC).prices.lmp.tolist() == pytest.approx([20, 20])


@pytest.mark.parametrize("name", ["series_01", "series_10"])
def test_a_bus_between_two_full_lines_has_one_price_in_any_row_order(name):
    result = clear(name, **DC)
    assert result.prices.lmp.tolist() == pytest.approx([20, 50, 50])
    assert result.buses.price_not_unique.tolist() == [False, True, False]


def test_twin_circuits_share_their_shadow_price():
    rows = gc.clear("ieee118-congested", "dc").constraints.set_index("monitored")
    assert rows.shadow_price[98] == pytest.approx(rows.shadow_price[99])
    assert rows.shadow_price[98] > 1


def test_a_bid_keeps_its_power_factor():
    result = clear("pfload", security="none")
    as_load = gc.load_case(SAMPLES / "pfload.m").with_buses(2, load_mw=200, load_mvar=75)
    expected = pypower_optimum(as_load.with_outage(generators=2), dc=False)[1]
    assert result.prices.lmp.tolist() == pytest.approx(expected, abs=0.005)


def test_negative_prices_with_losses_are_said_to_be_perhaps_local():
    assert "only a local one" in " ".join(clear("two_winds_190_3").notes)


def test_a_links_price_is_signed_and_its_toll_is_not():
    signed = clear("two_islands", links="toll.csv")
    assert signed.links.cost[1] < 0
    assert "give it as a toll" in " ".join(signed.notes)
    table = pd.read_csv(SAMPLES / "toll.csv").rename(columns={"price": "toll"})
    tolled = gc.clear(SAMPLES / "two_islands.m", links=table)
    assert tolled.links.cost[1] == pytest.approx(abs(tolled.links.mw[1]) * table.toll[0])


def test_an_island_fed_by_a_link_needs_no_note():
    assert clear("link_fed").notes == ()


def test_missing_bus_types_are_named_when_the_power_flow_fails():
    case = gc.Case(
        buses=gc.Buses(number=[1, 2], load_mw=[0, 100]),
        branches=gc.Branches(from_bus=[1], to_bus=[2], reactance_pu=0.6, resistance_pu=0.02),
        generators=gc.Generators(bus=[1, 2], max_mw=[200, 10], offer=flat(10, 50)),
    )
    with pytest.raises(gc.SolveError, match=r"bus 2 hold no voltage.*type 2"):
        gc.clear(case, security="none")
