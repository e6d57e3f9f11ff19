"""Small commitments on which other tools have gone wrong. Each answer can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import gridclear as gc
from tests.market.small_markets import commit, loads, of_unit, one_bus, unit

OFF = {"initial_hours": -24}


def test_a_minimum_down_time_holds_in_the_last_hours():
    case = one_bus(unit(100, 10, min_mw=10, min_down_hours=3), unit(100, 30))
    result = commit(case, 50, 50, 0, 50)
    assert of_unit(result, 2) == approx([0, 0, 0, 50])
    assert result.total_cost == approx(2500)


def test_a_new_window_remembers_how_long_a_unit_has_been_on():
    case = one_bus(unit(100, 10), unit(50, 50, min_mw=20, startup_cost=100, min_up_hours=3, **OFF))
    rolled = commit(case, 100, 120, 80, 80, 80, commit="rolling")
    assert of_unit(rolled, 2) == approx([0, 20, 20, 20, 0])
    assert (rolled.total_cost, rolled.start_cost) == approx((7100, 100))
    assert rolled.intervals.cost.iloc[2:].sum() == approx(4000)

    # The same across midnight, in a run that goes day by day.
    daily = commit(case, *[10] * 23, 120, *[80] * 26)
    assert daily.intervals.window.nunique() == 2
    assert np.flatnonzero(of_unit(daily, 2, "on")).tolist() == [23, 24, 25]
    assert daily.start_cost == approx(100)


@pytest.mark.parametrize(("hours", "intervals", "cost"), [(1.1, 3, 3000), (1.0, 2, 2600)])
def test_a_minimum_up_time_is_in_hours_and_is_rounded_up(hours, intervals, cost):
    case = one_bus(unit(100, 10), unit(50, 50, min_mw=20, min_up_hours=hours, **OFF))
    result = commit(case, 120, 80, 80, 80, minutes=30)
    assert sum(of_unit(result, 2, "on")) == intervals
    assert result.total_cost == approx(cost)


def test_a_unit_that_idles_at_no_output_is_still_on():
    case = one_bus(unit(100, 10), unit(50, 50, no_load=10, startup_cost=500, **OFF))
    result = commit(case, 120, 80, 120, commit="rolling", look_ahead=2)
    assert of_unit(result, 2) == approx([20, 0, 20])
    assert of_unit(result, 2, "on") == [True] * 3
    assert result.total_cost == approx(5330)

    daily = commit(case, *[80] * 22, 120, 80, 120, *[80] * 25)
    assert np.flatnonzero(of_unit(daily, 2, "on")).tolist() == [22, 23, 24]
    assert daily.start_cost == approx(500)


def test_a_unit_starts_at_its_minimum_though_its_ramp_is_less():
    case = one_bus(unit(100, 10, min_mw=40, ramp_mw_per_min=20 / 60, **OFF), unit(100, 50))
    result = commit(case, 100, 100)
    assert of_unit(result, 1) == approx([40, 60])
    assert (result.total_cost, result.status) == (approx(6000), "optimal")


@pytest.mark.parametrize(("quarters", "mw", "cost"), [(4, 80, 2000), (1, 0, 600)])
def test_running_costs_scale_with_the_interval_and_start_costs_do_not(quarters, mw, cost):
    case = one_bus(unit(100, 20, no_load=100, startup_cost=300, **OFF), unit(100, 30))
    result = commit(case, *[80] * quarters, minutes=15)
    assert of_unit(result, 1) == approx([mw] * quarters)
    assert result.total_cost == approx(cost)


@pytest.mark.parametrize("chooses", [False, True, "rolling"])
def test_a_scheduled_stop_needs_no_ramp(chooses):
    case = one_bus(unit(100, 30, min_mw=40, ramp_mw_per_min=1, output_mw=40), unit(100, 50))
    schedule = pd.DataFrame({"interval": [1, 2], "generator": 1, "on": [1, 0]})
    result = commit(case, 60, 60, minutes=5, commitment=schedule, commit=chooses)
    assert of_unit(result, 1) == approx([45, 0])
    assert result.prices.lmp.tolist() == approx([50, 50])
    assert (result.total_cost, result.status) == (approx(425), "optimal")


def peaker(**columns):
    return unit(50, 50, min_mw=40, startup_cost=500, **OFF, **columns)


@pytest.mark.parametrize(
    ("pricing", "price", "paid"),
    [("fixed", 20, 1700), ("fast-start", 60, 100), ("relaxed", 60, 100)],
)
def test_each_pricing_rule_by_hand(pricing, price, paid):
    result = commit(one_bus(unit(100, 20), peaker()), 120, pricing=pricing)
    assert (result.total_cost, result.bound, result.gap) == approx((4100, 4100, 0))
    assert result.prices.lmp.tolist() == approx([price])
    assert result.settlement.uplift.make_whole.tolist() == approx([0, paid])
    assert result.settlement.accounts.imbalance.tolist() == approx([0])
    # At 60 $/MWh unit 1 would rather give its last 20 MW too.
    assert result.settlement.uplift.lost_opportunity[1] == approx(20 * (price - 20))


def test_make_whole_counts_what_a_unit_earned_from_reserve():
    case = one_bus(
        unit(100, 20),
        peaker(reserve_max_mw=10),
        unit(50, 900, reserve_price=15),
        reserve_zones=[gc.ReserveZone("all", (2, 3), 20)],
    )
    result = commit(case, 120)
    assert (result.prices.lmp[1], result.reserves.price["all"]) == approx((20, 15))
    assert result.settlement.generators.loc[2, ["cost", "revenue"]].tolist() == approx([2500, 950])
    assert result.settlement.uplift.make_whole[2] == approx(1550)


def test_deviations_are_settled_interval_by_interval():
    case = one_bus(unit(100, 20), unit(100, 80))
    both = gc.operate(case, "dc", loads=loads(90), real_time_loads=loads(*[70] * 6, *[110] * 6))
    assert both.real_time.prices.lmp.tolist() == approx([20] * 6 + [80] * 6)
    money = both.settlement
    assert money.loads.loc[1, ["day_ahead_energy", "real_time_energy"]].tolist() == approx(
        [1800, 600]
    )
    assert money.generators.real_time_energy.tolist() == approx([200, 400])


def test_reserve_is_settled_on_awards_and_not_on_headroom():
    case = one_bus(
        unit(100, 20, reserve_max_mw=20),
        unit(50, 900, reserve_price=8),
        reserve_zones=[gc.ReserveZone("all", (1, 2), 30)],
    )
    both = gc.operate(case, "dc", loads=loads(70), real_time_loads=loads(*[50] * 12))
    assert of_unit(both.day_ahead, 1, "reserve_mw") == approx([20])
    assert of_unit(both.real_time, 1, "reserve_mw") == approx([20] * 12)
    earned = both.settlement.generators.loc[1, ["day_ahead_reserve", "real_time_reserve"]]
    assert earned.tolist() == approx([160, 0])


def test_a_unit_whose_capacity_comes_by_interval_is_no_bid_in_either_market():
    case = one_bus(unit(100, 20), unit(0, 50, startup_cost=500, **OFF))
    offers = pd.DataFrame(
        {"interval": [1], "generator": 2, "min_mw": 40, "max_mw": 50, "price": 50}
    )
    both = gc.operate(
        case, "dc", loads=loads(120), real_time_loads=loads(*[145] * 12), offers=offers
    )
    # It is paid 20 $/MWh for 40 MW day-ahead and 50 for 5 MW more, and costs 500 + 45 * 50.
    assert both.settlement.generators.make_whole.tolist() == approx([0, 2750 - 800 - 250])
    assert both.settlement.totals.total.bid_payments == 0
