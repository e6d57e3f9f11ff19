import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from market.audit import check_clearing
from tests.reference_markets import random_grid, with_reserves


def slow_and_fast(**columns):
    """A cheap unit that moves 10 MW in five minutes, and a costly one that moves freely."""
    units = {"max_mw": [200, 50], "output_mw": [100, 0], "ramp_mw_per_min": [2, 0]} | columns
    return gc.Case(
        buses=gc.Buses(number=[1, 2], load_mw=[0, 100]),
        branches=gc.Branches(from_bus=[1], to_bus=[2], reactance_pu=0.1),
        generators=gc.Generators(
            bus=[1, 2], offer=[gc.Polynomial((0, 10)), gc.Polynomial((0, 50))], **units
        ),
    )


def run(case, loads, available=np.nan, index=None, **rules):
    index = pd.RangeIndex(len(loads)) if index is None else index
    series = gc.Series(index, np.outer(loads, [0, 1]), np.zeros((len(loads), 2)) + available)
    return gc.clear(case, "dc", security="none", loads=series, **rules)


def of(result, table, column, label):
    return getattr(result, table)[column].xs(label, level=1).tolist()


@pytest.mark.parametrize("max_mw", [200, np.inf])
def test_ramps_carry_over(max_mw):
    result = run(slow_and_fast(max_mw=[max_mw, 50]), [125, 125, 125])
    assert of(result, "dispatch", "mw", 1) == pytest.approx([110, 120, 125])
    assert of(result, "prices", "lmp", 2) == pytest.approx([50, 50, 10])
    assert result.constraints.query("kind == 'ramp'").shadow_price.tolist() == pytest.approx(
        [40, 40]
    )


def test_time_stamps_set_the_length_of_a_ramp():
    stamps = pd.date_range("2026-01-01", periods=2, freq="10min", tz="UTC")
    assert of(run(slow_and_fast(), [145, 145], index=stamps), "dispatch", "mw", 1) == [120, 140]


@pytest.mark.parametrize(("ramps", "first"), [("free-start", [140, 150]), ("none", [140, 160])])
def test_ramps_can_start_freely_or_be_off(ramps, first):
    assert of(run(slow_and_fast(), [140, 160], ramps=ramps), "dispatch", "mw", 1) == first


def test_looking_ahead_starts_down_in_time():
    blind, wary = (run(slow_and_fast(), [100, 100, 75], look_ahead=n) for n in (1, 3))
    assert blind.intervals.surplus_mw.tolist() == pytest.approx([0, 0, 15])
    assert of(wary, "dispatch", "mw", 1) == pytest.approx([95, 85, 75])
    assert of(wary, "prices", "lmp", 2) == pytest.approx([50, 50, -70])
    assert of(wary, "dispatch", "ramp_price", 1) == pytest.approx([40, 40, -80])
    assert wary.status == "optimal"


def test_shortage_and_surplus_are_priced_and_reported():
    result = run(slow_and_fast(), [170, 60])
    assert of(result, "prices", "lmp", 2) == pytest.approx([10_000, -10_000])
    reported = result.constraints.query("violation > 0")
    assert reported.kind.tolist() == ["shortfall", "surplus"]
    assert reported.violation.tolist() == pytest.approx([10, 40])
    assert result.penalty == pytest.approx(50 * 10_000)


def test_a_ramp_that_cannot_reach_pmin_is_a_priced_violation():
    result = gc.clear(slow_and_fast(output_mw=0, min_mw=[60, 0]), "dc", security="none", minutes=5)
    (row,) = result.constraints.itertuples()
    assert (row.kind, row.monitored, row.violation, row.shadow_price) == ("ramp", 1, 50, 50_000)
    assert result.status == "violations"


@pytest.mark.parametrize("look_ahead", [1, 2])
def test_a_loss_of_wind_is_no_ramp_violation(look_ahead):
    result = run(slow_and_fast(), [100, 70], [[100, np.nan], [30, np.nan]], look_ahead=look_ahead)
    assert of(result, "dispatch", "mw", 1) == pytest.approx([100, 30])
    assert result.status == "optimal"


@pytest.mark.parametrize(
    ("seed", "source"), [(1, "dc"), (2, "dc"), (3, "dc"), (4, "ac"), (5, "ac")]
)
def test_a_warm_interval_clears_as_a_cold_one_would(seed, source):
    case, rng = with_reserves(random_grid(seed), seed), np.random.default_rng(seed)
    loads = case.buses.load_mw * rng.uniform(0.8, 1.15, (4, len(case.buses)))
    available = np.where(np.arange(6) == 0, rng.uniform(0, 60, (4, 1)), np.nan)
    rules = {"angle_limit": 9, "emergency_factor": 1.2}
    day = gc.clear(case, source, loads=gc.Series(pd.RangeIndex(4), loads, available), **rules)
    assert check_clearing(day, source) == []
    started = case.with_generators(output_mw=day.dispatch.mw.loc[2])
    alone = gc.clear(
        started, source, loads=gc.Series(pd.Index([3]), loads[3:], available[3:]), **rules
    )
    assert day.intervals.objective[3] == pytest.approx(alone.objective, rel=1e-5)


@pytest.mark.parametrize("source", ["dc", "ac"])
def test_a_rolling_window_is_secure_in_every_interval(source):
    case = with_reserves(random_grid(7), 7)
    loads = np.outer([1, 1.1, 0.9, 1.2, 1], case.buses.load_mw)
    series = gc.Series(pd.RangeIndex(5), loads, np.full((5, 6), np.nan))
    result = gc.clear(case, source, loads=series, look_ahead=3)
    assert check_clearing(result, source) == []
    moves = np.abs(np.diff(result.dispatch.mw.unstack(), axis=0))[:, :5]
    assert (moves <= 5 * case.generators.ramp_mw_per_min[:5] + 1e-6).all()


def test_units_ramp_from_their_measured_outputs_and_other_loads_get_a_note():
    case = gc.load_case("ieee14").with_generators(ramp_mw_per_min=1)
    now = case.with_generators(output_mw={2: 80}).with_load_scaled(1.05)
    frames = gc.simulate(now, 60)
    result = gc.clear(case, measurements=frames, security="none", minutes=5)
    assert result.dispatch.mw[2] == pytest.approx(75, abs=0.2)
    assert "loads at the measured point differ" in " ".join(result.notes)


def test_a_slack_unit_ramps_from_its_stated_output():
    result = run(slow_and_fast(output_mw=[80, 0]), [100])  # its power flow would give it 100 MW
    assert result.dispatch.mw[1] == pytest.approx(90)
