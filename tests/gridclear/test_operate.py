"""A day-ahead market, real time on its commitment, and the money of both."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import gridclear as gc
from gridclear.cli import app
from market.audit import check_clearing
from tests.market.reference.markets import random_commitment
from tests.market.small_markets import loads, of_unit, one_bus, unit

OFF = {"initial_hours": -24}
FLEET = one_bus(
    unit(100, 20, min_mw=10, min_up_hours=4, name="Base"),
    unit(60, 30, min_mw=20, startup_cost=900, min_down_hours=4, name="Slow", **OFF),
    unit(
        100, 80, min_mw=30, startup_cost=100, min_up_hours=1, min_down_hours=1, name="Fast", **OFF
    ),
)


def operate(case, day_ahead, real_time=None, **options):
    later = None if real_time is None else loads(*real_time)
    options = {"real_time_minutes": 30, "gap": 0} | options
    return gc.operate(case, "dc", loads=loads(*day_ahead), real_time_loads=later, **options)


def test_without_surprises_real_time_settles_nothing():
    both = operate(FLEET, [80, 140, 140])
    assert both.total_cost == approx(both.day_ahead.total_cost)
    money = both.settlement.generators
    assert money.real_time_energy.tolist() == approx([0, 0, 0])
    assert money.make_whole.tolist() == approx(both.day_ahead.settlement.uplift.make_whole.tolist())
    assert money.make_whole[2] == approx(900)


def test_only_a_fast_unit_can_start_for_a_surprise_and_it_is_made_whole():
    both = operate(FLEET, [80, 80], [80, 120, 80, 80])
    assert of_unit(both.real_time, 2, "on") == [False] * 4
    assert of_unit(both.real_time, 3) == approx([0, 30, 30, 0])
    assert both.extra_hours.tolist() == approx([0, 0, 1])
    assert both.settlement.generators.make_whole[3] == approx(100 + 30 * (80 - 20))
    assert both.settlement.loads.uplift_charge.sum() == approx(1900)


def test_a_scheduled_unit_runs_though_it_is_not_needed_and_stops_without_a_ramp():
    case = FLEET.with_generators(2, ramp_mw_per_min=0.1, startup_ramp_mw=60, shutdown_ramp_mw=60)
    both = operate(case, [150, 50], [60, 60, 50, 50], ramps="free-start", real_time_minutes=30)
    assert of_unit(both.real_time, 2, "on") == [True, True, False, False]
    assert both.status == "optimal"


def test_a_fast_unit_does_not_stop_too_late_for_its_schedule():
    both = operate(
        FLEET.with_outage(generators=2), [80, 80, 150], [80, 120, 80, 80, 150, 150], look_ahead=1
    )
    assert of_unit(both.real_time, 3, "on") == [False, *[True] * 5]


def test_a_unit_that_trips_bears_its_own_buy_back():
    outages = pd.DataFrame({"generator": ["Base"], "start": 3, "end": 5})
    both = operate(FLEET, [80, 80], real_time_outages=outages)
    base = both.settlement.generators.loc[1]
    assert (base.real_time_energy, base.make_whole) == approx((-80 * 80, 0))
    assert base.profit == approx(-80 * (80 - 20))
    assert both.settlement.loads.real_time_energy.tolist() == approx([0])


def test_what_ifs_and_tables_reach_real_time_once():
    stamps = pd.date_range("2026-03-02", periods=2, freq="h")
    offers = pd.DataFrame({"time": stamps, "generator": 1, "price": [21, 22]})
    both = gc.operate(
        FLEET,
        "dc",
        loads=pd.DataFrame({"time": stamps, "load_mw": [30, 40]}),
        offers=offers,
        bids=pd.DataFrame({"bus": [1], "mw": 5, "price": 90}),
        load_scale=2,
        time_zone="Europe/Oslo",
        real_time_minutes=30,
    )
    assert both.real_time.intervals.load_mw.tolist() == approx([60, 60, 80, 80])
    assert both.system_prices.to_numpy().ravel() == approx([21] * 4 + [22] * 4)
    assert both.real_time.intervals.index[1] == pd.Timestamp("2026-03-02 00:30", tz="Europe/Oslo")
    assert both.settlement.totals.total["bid_payments"] == approx(5 * 43)


def money_problems(both):
    """The books close, and each party's table adds up to its accounts."""
    money, total = both.settlement, both.settlement.totals.total
    units, stores, scale = money.generators, money.storage, 1e-6 + 1e-9 * total.abs().max()
    paid = money.loads.payment.sum() + total["shunt_payments"]
    kept = total[["congestion_rent", "angle_rent", "loss_surplus"]].sum()
    earned = (units.revenue + units.make_whole).sum() + stores.revenue.sum()
    earned += (money.links.profit + money.links.cost).sum()
    spent = units.cost.sum() + stores.cost.sum() + money.links.cost.sum()
    gaps = [money.accounts.imbalance.abs().max(), paid - earned - kept, spent - both.total_cost]
    return [gap for gap in gaps if abs(gap) > scale]


@pytest.mark.parametrize("seed", [1, 4, 6, 9])
def test_the_money_balances_in_random_markets(seed):
    market = random_commitment(seed)
    outages = pd.DataFrame({"branch": [1, None], "generator": [None, 2], "start": 2, "end": 4})
    both = gc.operate(
        replace(market.case, storage=market.case.storage.changed(final_mwh=0)),
        "dc",
        loads=market.series,
        real_time_sensitivities="dc-losses" if seed % 2 else None,
        real_time_outages=outages,
        real_time_minutes=60,
        pricing="relaxed" if seed % 3 == 0 else "fixed",
        **market.options,
    )
    assert both.settlement.totals.real_time.abs().max() > 1
    assert money_problems(both) == []


def test_the_command_writes_two_ordinary_results_and_the_settlement(tmp_path):
    case, out = gc.write_case(FLEET, tmp_path / "fleet.m"), tmp_path / "out"
    loads(80).to_csv(tmp_path / "forecast.csv", index=False)
    loads(80, 120).to_csv(tmp_path / "actual.csv", index=False)
    arguments = ["operate", case, "--loads", tmp_path / "forecast.csv", "--sensitivities", "dc"]
    arguments += ["--real-time-loads", tmp_path / "actual.csv", "--real-time-minutes", 30]
    run = CliRunner().invoke(app, [*map(str, arguments), "--out", str(out)])
    assert run.exit_code == 0, run.output
    assert "Units made whole" in run.output
    summary, real_time = (
        json.loads((out / "summary.json").read_text()),
        gc.load_result(out / "real-time"),
    )
    assert check_clearing(real_time) == []
    assert summary["total_cost"] == approx(real_time.total_cost)
    assert summary["inputs"]["real_time_loads"]["file"].endswith("actual.csv")
    with pytest.raises(gc.InputError, match="holds two markets"):
        gc.load_result(out)
    again = gc.Operation(day_ahead=gc.load_result(out / "day-ahead"), real_time=real_time)
    saved = pd.read_csv(out / "settlement" / "generators.csv")
    assert saved.profit.tolist() == approx(again.settlement.generators.profit.tolist())
    assert "Units made whole" in (out / "report.html").read_text()
    repeated = CliRunner().invoke(app, ["operate", str(out / "run.toml"), "--json"])
    assert json.loads(repeated.stdout)["settlement"] == summary["settlement"]
    with pytest.raises(gc.InputError, match="give it to gridclear operate"):
        gc.clear(out / "run.toml")


@pytest.mark.parametrize("cyclic", [False, True])
def test_storage_keeps_its_schedule_in_real_time_until_prices_move(cyclic):
    """Its bus is congested, which a plan without the network would miss."""
    store = pd.DataFrame(
        {"bus": [4], "power_mw": 30, "energy_mwh": 40, "charge_efficiency": 0.9, "cyclic": cyclic}
    )
    forecast = [500, 800, 1000, 650]
    both = operate("pjm5", forecast, storage=store, security="none", look_ahead=1)
    planned = both.day_ahead.storage.mw.to_numpy()
    assert np.abs(planned).max() > 10
    assert both.real_time.storage.mw.to_numpy() == approx(planned.repeat(2), abs=1e-5)
    assert both.total_cost == approx(both.day_ahead.total_cost)
    dip = [500, 500, 800, 800, 400, 1000, 650, 650]
    surprised = operate("pjm5", forecast, dip, storage=store, security="none", look_ahead=1)
    assert surprised.real_time.storage.mw.iloc[4] <= 0 < planned[2]


def test_no_commit_overrides_a_run_file(tmp_path):
    first = gc.clear(FLEET, "dc", loads=loads(80), commit=True, pricing="relaxed")
    file = first.save(tmp_path, report=False) / "run.toml"
    run = CliRunner().invoke(app, ["clear", str(file), "--no-commit", "--json"])
    assert json.loads(run.stdout)["settings"]["commit"] is False


def test_a_run_that_stops_in_real_time_keeps_and_settles_what_it_has():
    def stop_in_third(block):
        if block.hours == 0.5 and block.interval == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        operate(FLEET, [80, 80], look_ahead=1, extend=stop_in_third)
    partial = caught.value.partial
    assert (partial.status, len(partial.real_time.intervals)) == ("incomplete", 2)
    assert partial.settlement.totals.total["load_payments"] == approx(80 * 20)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({}, "needs a day-ahead series"),
        ({"loads": loads(80), "real_time_loads": loads(1, 2)}, "has no interval 3"),
        ({"loads": loads(80), "real_time_minutes": 0}, "above 0"),
        ({"loads": loads(80), "real_time_sensitivities": "dx"}, "cannot be 'dx'"),
        ({"loads": loads(80), "commit": False}, "always commits"),
    ],
)
def test_mistakes_are_refused(options, complaint):
    with pytest.raises(gc.InputError, match=complaint):
        gc.operate(FLEET, **options)


def test_a_measured_outage_reaches_real_time_only():
    case = gc.clear("six-bus", security="none").cleared_case()
    frames = gc.simulate(case, 120, outage="2@60", hide_switched=True)
    load_mw = case.buses.load_mw.sum()
    both = gc.operate(
        case,
        loads=loads(load_mw),
        security="none",
        real_time_measurements=frames,
        real_time_minutes=60,
    )
    assert abs(both.day_ahead.flows.mw[2]) > 1
    assert both.real_time.flows.mw[2] == 0
    assert np.abs(both.settlement.accounts.imbalance).max() < 1e-4


@pytest.mark.parametrize(
    "lost", [[1, 4], [1, 2, 6]], ids=["a de-energised bus", "two live islands"]
)
def test_a_split_in_real_time_makes_no_loss_surplus_in_dc(lost):
    trip = pd.DataFrame({"branch": lost, "start": 2})
    both = operate("pjm5", [900], real_time_outages=trip, security="none")
    totals = both.settlement.totals.total
    assert totals[["loss_surplus", "imbalance"]].tolist() == approx([0, 0], abs=1e-6)
    assert both.settlement.totals.real_time["congestion_rent"] < -100


def test_markets_of_different_runs_are_not_settled_together():
    def market(*times, case=FLEET):
        table = pd.DataFrame({"time": times, "load_mw": 80})
        return gc.clear(case, "dc", loads=table, security="none")

    hours, halves = market("17:00", "18:00"), market("17:00", "17:30", "18:00", "18:30")
    for early, late, message in [
        (hours, halves, "not cleared on day_ahead's schedule"),
        (operate(FLEET, [80]).day_ahead, operate(FLEET, [90]).real_time, "not cleared on"),
        (halves, hours, "do not lie within"),
        (hours, market("17:00", "18:00", "19:00"), "do not lie within"),
        (hours, market("03:00", "04:00"), "starts at"),
        (hours, market("17:00", "18:00", case="pjm5"), "different buses"),
    ]:
        with pytest.raises(gc.InputError, match=message):
            gc.Operation(day_ahead=early, real_time=late)


def test_ac_limits_that_real_time_cannot_hold_are_refused_at_once():
    with pytest.raises(gc.InputError, match="mva would hold in both markets"):
        gc.operate("pjm5", loads=loads(900), ratings="mva", real_time_sensitivities="dc")


def test_hours_count_numbered_intervals_as_an_hour_each():
    table = pd.DataFrame({"interval": [1, 2, 3], "load_mw": [80, 90, 95]})
    both = gc.operate(FLEET, "dc", loads=table, hours=2, real_time_minutes=30)
    assert both.day_ahead.intervals.minutes.tolist() == [60, 60]
    assert of_unit(both.real_time, 1) == approx([80, 80, 90, 90])
