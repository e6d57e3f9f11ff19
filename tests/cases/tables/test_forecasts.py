from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from benchmarks.table_samples import with_offers, with_reserve_zones
from cases.errors import InputError
from gridclear.inputs.run_series import series_of

EXAMPLE = Path(__file__).parents[3] / "examples" / "rts-day"


@pytest.fixture(scope="module")
def case(pjm5):
    named = pjm5.with_buses([2, 3], area=7, zone=9, name=["East", "West"])
    return named.with_generators([1, 2], fuel="Wind")


@pytest.mark.parametrize(
    "text",
    [
        "interval,2,3 / 1,150,150 / 2,330,330",
        "interval,bus 2,west / 2,330,330 / 1,150,150",
        "Pd:2 (kW),3 / 150000,150 / 330000,330",
        ",2,3 / 1,150,150 / 2,330,330",
        "period,bus,load / 1,2,150 / 2,2,330 / 1,3,150 / 2,3,330",
        "bus,1,2 / 2,150,330 / 3,150,330",
        "interval,area 7 / 1,300 / 2,660",
        "interval,zone 9 (%) / 1,50 / 2,110",
        "interval,area,scale / 1,7,0.5 / 2,7,110%",
    ],
)
def test_every_layout_gives_the_same_loads(case, table, text):
    series = series_of(case, table(text))
    assert series.intervals.tolist() == [1, 2]
    np.testing.assert_allclose(series.load_mw, [[0, 150, 150, 400, 0], [0, 330, 330, 400, 0]])


def test_a_system_total_a_factor_and_a_single_forecast(case, table):
    time = pd.date_range("2024-03-10 01:00", periods=2, freq="h", tz="America/New_York")
    series = series_of(case, pd.Series([500.0, 1100.0], time))
    assert series.intervals.tolist() == time.tolist()
    np.testing.assert_allclose(series.load_mw, np.outer([0.5, 1.1], case.buses.load_mw))
    assert series_of(case, table("scale / 0.5")).load_mw.tolist() == [[0, 150, 150, 200, 0]]
    assert series_of(case, {4: 10}).load_mw.tolist() == [[0, 300, 300, 10, 0]]


def test_hours_and_times_of_day_tell_the_length_of_an_interval(case, table):
    hours = gc.clear(case, "dc", security="none", loads=table("hour,mw / 1,900 / 2,950"))
    assert hours.intervals.minutes.to_dict() == {1: 60, 2: 60}
    assert series_of(case, table("minute,mw / 0,900 / 20,950")).minutes == (20, 20)
    series = series_of(case, table("time,mw / 23:45,900 / 0:00,950"))
    assert (series.intervals.tolist(), series.minutes) == (["23:45", "24:00"], (15, 15))


def test_dates_in_several_columns(case, table):
    periods = " / ".join(f"2020,1,2,{period},900" for period in range(1, 49))
    series = series_of(case, table(f"Year,Month,Day,Period,mw / {periods}"))
    assert series.intervals.tolist() == list(pd.date_range("2020-01-02", periods=48, freq="30min"))
    for text in ("date,time,mw / 31.01.2024,14:00,900", "date,hour,mw / 1/31/2024,14,900"):
        assert series_of(case, table(text)).intervals[0] == pd.Timestamp("2024-01-31 14:00")


def test_availability_by_unit_and_fuel_follows_the_loads_intervals(case, table):
    loads = table("time,mw / 2024-01-02 13:00+01:00,900", "loads.csv")
    text = "time,wind,5 (scale) / 2024-01-02 11:00Z,0,0 / 2024-01-02 12:00Z,105,1.5"
    series = series_of(case, loads, table(text))
    np.testing.assert_allclose(series.available_mw, [[20, 85, np.nan, np.nan, 900]])
    assert "generator 5 has an availability above Pmax" in series.notes[0]
    steady = series_of(case, table("mw / 900 / 950", "two.csv"), table("generator,mw / 4,50"))
    assert steady.available_mw[:, 3].tolist() == [50, 50]
    with pytest.raises(InputError, match="has no interval 2024-01-02 13:00"):
        series_of(case, loads, table("time,wind / 2024-01-02 13:00,50"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("interval,bus,mw / 1,2,5 / 1,3,5 / 2,2,5", "row 3: bus 3 has no load in interval 2"),
        ("bus,mw / 2,5 / 2,6", "row 3: bus 2 is given again.* add an interval column"),
        ("time,2 / 2024-11-03 01:00,5 / 2024-11-03 01:00,6", "if the clocks went back"),
        ("interval,2,3 / 1,5,", "row 2: 3 is empty"),
        ("interval,7 / 1,5", "call the column area 7"),
        ("interval,2,area 7 / 1,5,6", "overlaps"),
        (",mw / 2,5 / 3,6", "may hold buses or intervals"),
        ("intervl,2 / 1,5", "Did you mean interval"),
    ],
)
def test_doubtful_loads_are_refused(case, table, text, message):
    with pytest.raises(InputError, match=message):
        series_of(case, table(text))


def test_the_example_day_fits_its_case():
    case = with_offers(gc.load_case("rts-gmlc"), EXAMPLE / "units.csv")
    series = series_of(case, EXAMPLE / "loads.csv", EXAMPLE / "availability.csv")
    totals = pd.read_csv(EXAMPLE / "loads.csv", index_col="time").sum(axis=1)
    assert (len(series), series.notes) == (288, ())
    np.testing.assert_allclose(series.load_mw.sum(axis=1), totals)
    assert len(with_reserve_zones(case, EXAMPLE / "reserves.csv").reserve_zones) == 4
