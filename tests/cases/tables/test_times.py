"""When intervals start and how long they last, as the calendar has it."""

from datetime import datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest

import gridclear as gc
from benchmarks.table_samples import read_tables
from gridclear.inputs.run_series import Span

NEW_YORK = "America/New_York"


def loads(header, *rows):
    return " / ".join([f"{header},mw", *(f"{row},{800 + k}" for k, row in enumerate(rows))])


def hours_ending(day, hours):
    return loads("date,hour_ending", *(f"{day},{hour}" for hour in hours))


def day_of(first, hours):
    return first, [60] * hours


@pytest.mark.parametrize(
    ("text", "first", "minutes"),
    [
        (hours_ending("2026-07-15", range(1, 25)), *day_of("2026-07-15", 24)),
        (hours_ending("2026-07-15", ["01:00", "02:00"]), *day_of("2026-07-15", 2)),
        (hours_ending("2026-07-15", ["HE23", "HE24"]), *day_of("2026-07-15 22:00", 2)),
        (hours_ending("2026-03-08", [1, 2, *range(4, 25)]), *day_of("2026-03-08", 23)),
        (hours_ending("2026-11-01", range(1, 26)), *day_of("2026-11-01", 25)),
        (loads("date,hour", "2026-07-15,23", "2026-07-15,24"), *day_of("2026-07-15 23:00", 2)),
        (hours_ending(46218, [1, 2]), *day_of("2026-07-15", 2)),
        (loads("date,hour", "2026-07-15,14"), *day_of("2026-07-15 14:00", 1)),
        (loads("hour_ending", "2026-07-15 01:00", "2026-07-15 02:00"), *day_of("2026-07-15", 2)),
        (loads("time", 1784116800000, 1784120400000), *day_of("2026-07-15 12:00Z", 2)),
        (loads("time", 2026071501, 2026071502), *day_of("2026-07-15 01:00", 2)),
        (loads("time", 202607150100, 202607150115), "2026-07-15 01:00", [15, 15]),
        (loads("time", 20260715, 20260716), "2026-07-15", [1440, 1440]),
        (
            loads("interval_end", *(f"2026-07-15 12:{m}" for m in ("05", "10", "25", "40"))),
            "2026-07-15 12:00",
            [5, 5, 15, 15],
        ),
        (
            loads(
                "start,end",
                "2026-07-15 12:00,2026-07-15 12:30",
                "2026-07-15 18:00,2026-07-15 18:05",
            ),
            "2026-07-15 12:00",
            [30, 5],
        ),
        (loads("date,start,end", "2026-07-15,23:30,00:00"), "2026-07-15 23:30", [30]),
        (
            loads(
                "time,Time Zone",
                *(f"2026-11-01 0{h}" for h in ("0:00,EDT", "1:00,EDT", "1:00,EST")),
            ),
            *day_of("2026-11-01 04:00Z", 3),
        ),
        (
            loads("date,hour_ending,DSTFlag", *(f"2026-11-01,{h}" for h in ("2,N", "2,Y", "3,N"))),
            *day_of("2026-11-01 01:00", 3),
        ),
    ],
)
def test_starts_and_lengths(pjm5, table, text, first, minutes):
    series = read_tables(pjm5, loads=table(text)).series
    assert (series.intervals[0], list(series.minutes)) == (pd.Timestamp(first), minutes)
    np.testing.assert_allclose(series.load_mw.sum(axis=1), 800 + np.arange(len(minutes)))


@pytest.mark.parametrize(
    ("text", "first_utc", "step"),
    [
        (hours_ending("2026-03-08", [1, 2, *range(4, 25)]), "2026-03-08 05:00", "60min"),
        (hours_ending("2026-03-08", [1, *range(3, 25)]), "2026-03-08 05:00", "60min"),
        (hours_ending("2026-03-08", range(1, 24)), "2026-03-08 05:00", "60min"),
        (hours_ending("2026-11-01", range(1, 26)), "2026-11-01 04:00", "60min"),
        (hours_ending("2026-11-01", [1, 2, 2, 3]), "2026-11-01 04:00", "60min"),
        (loads("time", "2026-03-08 01:55", "2026-03-08 03:00"), "2026-03-08 06:55", "5min"),
        (
            loads("end", "2026-03-08 01:55", "2026-03-08 02:00", "2026-03-08 03:05"),
            "2026-03-08 06:50",
            "5min",
        ),
        (
            loads("time", *(f"2026-11-01 01:{m}0" for m in (0, 3, 0, 3))),
            "2026-11-01 05:00",
            "30min",
        ),
        (loads("time_utc", "2026-11-01 05:00", "2026-11-01 06:00"), "2026-11-01 05:00", "60min"),
        (
            loads(
                "start,end",
                *(f"2026-03-08 0{a}:00,2026-03-08 0{b}:00" for a, b in ("01", "13", "34")),
            ),
            "2026-03-08 05:00",
            "60min",
        ),
    ],
)
def test_a_clock_change_adds_no_time(pjm5, table, text, first_utc, step):
    series = read_tables(pjm5, loads=table(text), time_zone=NEW_YORK).series
    rows = text.count(" / ")
    assert series.intervals.tolist() == list(
        pd.date_range(first_utc, periods=rows, freq=step, tz="UTC")
    )
    assert set(series.minutes) == {pd.Timedelta(step).total_seconds() / 60}
    np.testing.assert_allclose(series.load_mw.sum(axis=1), 800 + np.arange(rows))


def test_the_zone_is_asked_for_where_nothing_else_tells(pjm5, table):
    stamps = [f"2026-03-08 {clock}" for clock in ("01:50", "01:55", "03:00", "03:05")]
    spring = table(loads("time", *stamps))
    with pytest.raises(gc.InputError, match=r"skips an hour .* --time-zone"):
        read_tables(pjm5, loads=spring)
    with pytest.raises(gc.InputError, match="skips an hour"):
        gc.Series(pd.to_datetime(stamps), np.zeros((4, 5)), np.zeros((4, 5)))
    assert read_tables(pjm5, loads=spring, minutes=5).series.minutes == (5,) * 4
    assert read_tables(pjm5, loads=spring, time_zone="utc").series.minutes == (5, 65, 5, 5)
    with pytest.raises(gc.InputError, match=r"row 2: the clocks of .* skip 2026-03-08 02:30"):
        read_tables(pjm5, loads=table(loads("time", "2026-03-08 02:30")), time_zone=NEW_YORK)
    with pytest.raises(gc.InputError, match="Did you mean America/New_York"):
        read_tables(pjm5, loads=spring, time_zone="America/NewYork")


@pytest.mark.parametrize(
    "text",
    [
        loads("date,hour", "2026-07-15,14", "2026-07-15,15", "2026-07-16,14", "2026-07-16,15"),
        loads("date,time", *(f"2026-07-15,{hour}:00" for hour in (21, 22, 23, 0))),
        loads(
            "end", "2026-07-15 14:00", "2026-07-15 15:00", "2026-07-16 14:00", "2026-07-16 15:00"
        ),
    ],
)
def test_a_gap_adds_no_time_and_is_noted(pjm5, table, text):
    series = read_tables(pjm5, loads=table(text)).series
    assert series.minutes == (60,) * 4
    assert ["has a gap" in note for note in series.notes] == [True]


def test_a_series_built_from_stamps_follows_the_same_rule():
    stamps = pd.Timestamp("2026-07-15") + pd.to_timedelta([0, 1, 2, 30, 30.5], unit="h")
    series = gc.Series(stamps, np.zeros((5, 2)), np.zeros((5, 2)))
    assert (series.minutes, len(series.notes)) == ((60, 60, 60, 30, 30), 1)
    assert gc.Series(["peak"], [[0]], [[0]]).minutes == (5,)


def test_a_spreadsheets_24_00(pjm5, tmp_path):
    book = openpyxl.Workbook()
    for row in (("time", "mw"), (time(22), 1), (time(23), 2), (datetime(1900, 1, 1), 3)):
        book.active.append(row)
    book.save(tmp_path / "times.xlsx")
    series = read_tables(pjm5, loads=tmp_path / "times.xlsx").series
    assert (series.intervals.tolist(), series.minutes) == (["22:00", "23:00", "24:00"], (60,) * 3)


@pytest.mark.parametrize(
    ("labels", "start"),
    [
        ([f"2026-07-15 {hour}:00" for hour in range(10, 15)], "2026-07-15 11:00"),
        (
            [f"2026-07-15 {hour}:00+02:00" for hour in range(10, 15)],
            pd.Timestamp("2026-07-15 11:00"),
        ),
        ([f"2026-07-15 {hour}:00" for hour in range(10, 15)], "11:00"),
        ([f"{hour}:00" for hour in range(10, 15)], "11:00"),
        (range(10, 15), 11),
        ("abcde", "b"),
    ],
)
def test_start_and_hours_pick_part_of_any_series(pjm5, table, labels, start):
    path = table(loads("time", *labels))
    series = read_tables(pjm5, Span(start=start, hours=2), loads=path, minutes=60).series
    np.testing.assert_allclose(series.load_mw.sum(axis=1), [801, 802])


def test_numbered_intervals_are_hours_if_any_table_says_so(pjm5):
    wind = {"hour": [1, 2], "G1": [5, 6]}
    series = read_tables(pjm5, loads={"interval": [1, 2], "mw": [9, 9]}, availability=wind).series
    assert series.minutes == (60, 60)


def test_hours_that_may_be_ends_are_noted(pjm5, table):
    (note,) = read_tables(pjm5, loads=table(loads("date,hour", "2026-07-15,24"))).notes
    assert "call the column hour_ending" in note


def test_a_case_without_series_has_no_start(pjm5):
    with pytest.raises(gc.InputError, match="has none; give --loads"):
        read_tables(pjm5, Span(hours=2))
    with pytest.raises(gc.InputError, match="no series of its own"):
        read_tables(pjm5, Span("own"))
