"""Storage, and offers, units and branches that change by interval, reach every view."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import gridclear as gc
from cases.series import Change
from gridclear.views.reports.clearing import as_report

RULES = {"sensitivities": "dc", "security": "none"}
RELEASED = Path(__file__).parents[1] / "release/stored/result"


def by_hour(table, column, number, values):
    return Change(table, column, np.array([number - 1]), np.array(values)[:, None])


@pytest.fixture(scope="module")
def with_battery(two_buses, awkward):
    battery = gc.Storage(
        bus=[2],
        charge_mw=[50],
        discharge_mw=[50],
        energy_mwh=[100],
        charge_efficiency=[0.8],
        name=[awkward],
    )
    return replace(two_buses, storage=battery)


@pytest.fixture(scope="module")
def shifted(with_battery, hourly):
    """The battery buys 25 MWh at 10 $/MWh, to serve 20 MW that the cheap unit cannot."""
    return gc.clear(with_battery, loads=hourly([100, 220]), look_ahead=2, **RULES)


def test_a_marginal_battery_explains_the_price(shifted):
    why = gc.explain(shifted, 2, shifted.intervals.index[1])
    assert why.marginal_units.empty
    store = why.marginal_storage.loc[1]
    assert (why.lmp, store.offer_price, store.response_mw) == pytest.approx((12.5, 12.5, 1))
    assert "Marginal storage" in repr(why)
    assert "No unit" not in repr(why)


def test_a_battery_that_only_takes_the_price_is_not_marginal(shifted):
    why = gc.explain(shifted, 2, shifted.intervals.index[0])
    assert why.marginal_storage.empty
    assert why.marginal_units.response_mw.to_dict() == pytest.approx({1: 1})


def test_explain_reads_the_offer_of_its_own_interval(two_buses, hourly):
    offers = by_hour("generators", "offer", 1, [gc.Polynomial((0, p)) for p in (10, 30)])
    result = gc.clear(two_buses, loads=hourly([100, 100], offers), **RULES)
    why = gc.explain(result, 2, result.intervals.index[1])
    assert why.marginal_units.loc[1, ["offer_price", "response_mw"]].tolist() == [30, 1]
    assert why.notes == ()


def test_a_trip_is_picked_up_by_the_capacity_of_its_own_interval():
    case = gc.Case(
        buses=gc.Buses(number=[1, 2], type=[3, 2], load_mw=[0, 100]),
        branches=gc.Branches(from_bus=[1], to_bus=[2], reactance_pu=[0.1], rate_a_mw=[70]),
        generators=gc.Generators(
            bus=[1, 2, 2], max_mw=[200] * 3, offer=[gc.Polynomial((0, p)) for p in (10, 20, 90)]
        ),
    )
    before, after = (
        gc.clear(
            case,
            "dc",
            loads=gc.Series([1], [[0, load_mw]], [[np.nan, np.nan, 100]]),
        )
        for load_mw in (90, 91)
    )
    units = gc.explain(before, 2).marginal_units
    assert "generator_outage" in before.constraints.kind.tolist()
    moved = after.dispatch.mw - before.dispatch.mw
    assert units.response_mw.to_dict() == pytest.approx(moved[units.index].to_dict())


def test_explain_says_when_a_price_is_not_unique(two_buses):
    for load_mw, is_open in ((200, True), (199, False)):
        why = gc.explain(gc.clear(two_buses.with_buses(2, load_mw=load_mw), **RULES), 2)
        assert why.price_not_unique == ("not unique" in repr(why)) == is_open


def test_explain_blames_the_users_row_and_not_ramps(two_buses):
    def extend(block):
        block.mine = pyo.Constraint(expr=block.output[1] <= 60)
        block.idle = pyo.Constraint(expr=block.output[2] <= 999)

    (note,) = gc.explain(gc.clear(two_buses, extend=extend, **RULES), 2).notes
    assert note.endswith("of unit 1 is the cost of your constraint mine.")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_battery_is_in_a_comparisons_dispatch_and_money(two_buses, hourly, shifted, sign):
    without = gc.clear(two_buses, loads=hourly([100, 220]), **RULES)
    both = gc.compare(dict([("without", without), ("with", shifted)][::sign]))
    saving = sign * (20 * 50 - 25 * 10)
    assert both.scores.total_cost.diff().iloc[1] == pytest.approx(-saving)
    assert both.money.gain.sum() == pytest.approx(saving)
    assert both.storage.moved_mw.tolist() == pytest.approx([-25 * sign, 20 * sign])
    assert both.scores.moved_mw.iloc[1] == pytest.approx((25 + 20) / 2)
    assert both.accounts.notna().all(axis=None)
    assert "Storage moved" in repr(both)


def test_a_batterys_profit_is_its_own_gain(two_buses, with_battery, hourly, tmp_path):
    runs = [
        gc.clear(case, loads=hourly([100, 300]), look_ahead=2, **RULES)
        for case in (two_buses, with_battery)
    ]
    both = gc.compare(runs)
    assert both.money.gain.xs("storage", level="participant").item() == pytest.approx(1500)
    assert "50.00 40.00 1,500.00 0.00 1,500.00" in " ".join(str(runs[1]).split())
    assert (both.save(tmp_path) / "storage_differences.csv").exists()


def test_true_overloads_follow_outages_and_commitment_by_time(two_buses, hourly):
    case = two_buses.with_branches(rate_a_mw=60).with_generators(1, in_service=False)
    started = by_hour("generators", "in_service", 1, [True, True])
    opened = by_hour("branches", "in_service", 1, [True, False])
    runs = {
        "aware": gc.clear(case, loads=hourly([100, 100], started, opened), **RULES),
        "unaware": gc.clear(case, loads=hourly([100, 100], started), **RULES),
    }
    both = gc.compare(runs, true_network=case, true_model="dc")
    assert both.overloads.index.get_level_values("interval").hour.tolist() == [1, 1]
    assert both.overloads.value.tolist() == pytest.approx([60, 100])
    assert both.constraints.monitored.tolist() == [2], "its twin is open, and cannot stand for it"


@pytest.fixture(scope="module")
def everything(with_battery, hourly, awkward):
    """Storage, down reserve, changes of every type, a dropped outage and a time zone."""
    zone = gc.ReserveZone(awkward, (1,), 5, direction="down", storage=(1,))
    case = replace(with_battery, reserve_zones=(zone,)).with_branches(rate_a_mw=60)
    series = hourly(
        [40, 110, 50],
        by_hour("generators", "offer", 1, [gc.Piecewise((0, 200), (0, c)) for c in (1, 2, 3)]),
        by_hour("generators", "in_service", 2, [True, False, True]),
        by_hour("branches", "in_service", 2, [True, True, False]),
        by_hour("reserve_zones", "requirement_mw", 1, [5.0, 6.0, 7.0]),
        zone="Europe/Paris",
    )
    lost = [gc.Contingency("007", (1,))]
    return gc.clear(
        case.with_storage(discharge_mw=5),
        "dc",
        loads=series,
        contingencies=lost,
        unsecurable="drop",
    )


def test_it_all_comes_back_from_a_save(everything, assert_comes_back_whole, tmp_path):
    assert everything.dropped.outage.tolist() == ["007"]
    assert_comes_back_whole(everything, tmp_path / "all")
    assert_comes_back_whole(everything.at("2026-07-01 01:00"), tmp_path / "one")


def test_it_all_reaches_the_report(everything):
    page = as_report(everything)
    for shown in ("Over the run", "reserve down MW", "contingency 007"):
        assert shown in page
    assert '<b id="x">' not in page


def test_plots_show_the_interval_as_it_stood(everything):
    def labels(plot, hour):
        ax = plot(everything, everything.intervals.index[hour]).axes[0]
        return [artist.get_label() for artist in (*ax.lines, *ax.collections)], ax

    assert "Out of service" not in labels(gc.plots.price_map, 0)[0]
    assert "Out of service" in labels(gc.plots.price_map, 2)[0]
    drawn, ax = labels(gc.plots.dispatch, 1)
    assert "Down reserve" in drawn
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["1", "S1"]


def test_a_result_of_the_first_release_compares_with_a_new_one_with_storage(with_battery):
    old = gc.load_result(RELEASED)
    loads = old.buses.load_mw.to_numpy().reshape(3, -1)
    times = pd.DatetimeIndex(old.intervals.index).tz_convert("UTC")
    series = gc.Series(times, loads, np.full((3, 5), np.nan))
    new = gc.clear(replace(old.case, storage=with_battery.storage), loads=series, **RULES)
    both = gc.compare({"old": old, "new": new})
    assert np.allclose(both.prices.lmp, new.prices.lmp.to_numpy() - old.prices.lmp.to_numpy())
    assert (len(both.dispatch), len(both.storage)) == (15, 3)
    assert "new against old" in repr(both)


def test_a_study_takes_all_of_a_series(two_buses, hourly, tmp_path):
    def mean_lmp(second_price):
        offers = [gc.Polynomial((0, price)) for price in (10, second_price)]
        loads = hourly([100, 100], by_hour("generators", "offer", 1, offers))
        study = gc.Study(
            case=two_buses,
            providers={"dc": "dc"},
            frames=5,
            market={"security": "none"},
            sweep={"loads": loads},
        )
        scores = gc.study(study, out=tmp_path, workers=1).scores
        return scores.groupby("interval").mean_lmp.mean().tolist()

    assert mean_lmp(30) == pytest.approx([10, 30], abs=0.01)
    assert mean_lmp(40) == pytest.approx([10, 40], abs=0.01), "a trial is not kept for other offers"
