"""Which interval each row of a table belongs to."""

import numpy as np
import pandas as pd

from cases.arrays import Ints, Objects
from cases.intervals import MINUTES_A_DAY, Intervals, steps_between
from cases.tables.clock_changes import second_passes
from cases.tables.counted_hours import dated_hours, dates_and_hours, hours_alone, hours_beside_dates
from cases.tables.reading.cells import texts_of
from cases.tables.reading.columns import Column
from cases.tables.reading.numbers import parse_numbers
from cases.tables.reading.sheet import Sheet
from cases.tables.stamped_intervals import end_stamps, start_stamps
from cases.tables.time_columns import RowIntervals, TimeColumns, as_clock, joined
from cases.tables.times import Timing, past_midnight, read_times
from cases.time_zones import in_zone, unplaced

# Of tables that have a row for each step of an offer, where "step" and "minutes" mean other things.
ROW_INTERVAL_COLUMNS = {
    "interval": Column("period snapshot"),
    "time": Column(
        "timestamp date_time datetime_utc time_utc interval_start interval_start_utc start"
        " start_time interval_beginning period_start"
    ),
    "end": Column("interval_end interval_end_utc end_time interval_ending period_end"),
    "date": Column("operating_day"),
    "year": Column(),
    "month": Column(),
    "day": Column(),
    "hour": Column("hr hour_beginning"),
    "hour_ending": Column("he"),
    "time_zone": Column("tz"),
    "repeated_hour": Column("repeated_hour_flag dst_flag"),
}
INTERVAL_COLUMNS = {
    **ROW_INTERVAL_COLUMNS,
    "interval": Column("period step t snapshot"),
    "minute": Column(),
}
_PERIODS_A_DAY = (24, 48, 96, 288)  # of 60, 30, 15 and 5 minutes


def read_intervals(sheet: Sheet, timing: Timing, subjects: Ints) -> RowIntervals | None:
    """The intervals of a table whose every row names one; None without a time column.

    `subjects` tell apart the rows of one interval. So a stamp that comes again for the same
    subject is in the repeat of an hour, where the clocks go back.
    """
    return _intervals_in(TimeColumns(sheet, timing, subjects))


def read_row_intervals(sheet: Sheet, timing: Timing) -> RowIntervals | None:
    """The intervals of a table of offers, bids or reserves; None if it holds for the whole run.

    A row may leave its interval empty. Without stated ends, a stamp's rows last for the table's
    shortest step, and no longer than an hour, or than a day where the table gives only dates.
    """
    columns = [sheet.text(name) for name in ROW_INTERVAL_COLUMNS if name in sheet]
    if not timing.has_series and all(len(set(texts)) == 1 for texts in columns):
        return None
    found = _intervals_in(TimeColumns(sheet, timing, None))
    if found is None or found.intervals.minutes is not None or not found.intervals.are_times:
        return found
    labels, notes = found.intervals.labels, found.intervals.notes
    if not timing.has_series:  # then these are the run's intervals
        return found
    is_midnight = isinstance(labels, pd.DatetimeIndex) and (labels == labels.normalize()).all()
    has_clock = any(name in sheet for name in ("time", "interval"))
    if is_midnight and (len(labels) > 1 or not has_clock):
        minutes = MINUTES_A_DAY
    elif len(labels) > 1:
        minutes = min(steps_between(labels).min(), 60.0)
    else:
        return found
    return RowIntervals(Intervals(labels, np.full(len(labels), minutes), notes), found.of_row)


def read_title_intervals(sheet: Sheet, titles: Objects, hint: str, timing: Timing) -> RowIntervals:
    """The intervals that the titles of columns name, and each title's position among them."""
    labels, codes = read_times(titles, lambda _, text: sheet.report(None, text), hint)
    sheet.check()
    starts = past_midnight(labels)[codes]
    if isinstance(starts, pd.DatetimeIndex) and timing.zone is not None:
        placed = in_zone(starts, timing.zone, second_passes(starts, np.zeros(len(starts), int)))
        for stamp in starts[placed.isna()]:
            sheet.report(None, unplaced(stamp, timing.zone))
        sheet.check()
        starts = placed
    positions, ordered = pd.factorize(starts, sort=starts.inferred_type != "string")
    return RowIntervals(Intervals(ordered), positions)


def _intervals_in(times: TimeColumns) -> RowIntervals | None:
    """The intervals, by whichever time columns the sheet has."""
    sheet = times.sheet
    dates, date_column = times.dates()
    hour = next((name for name in ("hour_ending", "hour") if name in sheet), "")
    if "time" in sheet:
        texts = times.text("time")
        if dates is None and (split := dates_and_hours(texts)):
            return dated_hours(times, *split, "time")
        return start_stamps(times, joined(dates, texts), date_column or "time")
    if "end" in sheet and not hour:
        return end_stamps(times, joined(dates, times.text("end")), date_column or "end")
    if dates is not None and hour:
        return hours_beside_dates(times, dates, hour, date_column)
    if dates is not None:
        clock = _periods_of_day(times) if "interval" in sheet else None
        return start_stamps(times, dates if clock is None else joined(dates, clock), date_column)
    if "interval" in sheet:
        return start_stamps(times, times.text("interval"), "interval")
    if hour:
        return hours_alone(times, hour)
    if "minute" in sheet:
        return start_stamps(times, as_clock(sheet.numbers("minute", required=True)), "minute")
    if times.subjects is not None and sheet.others[:1] == [0] and not sheet.header.titles[0]:
        return start_stamps(times, texts_of(sheet.cells(0)), "")  # a DataFrame's unnamed index
    return None


def _periods_of_day(times: TimeColumns) -> Objects:
    """The interval column beside a date as times of day, if it counts a whole day's periods."""
    texts = times.text("interval")
    counts = parse_numbers(texts, times.sheet.notation).values
    if np.isnan(counts[texts != ""]).any() or (texts == "").all():
        return texts
    if np.nanmax(counts) not in _PERIODS_A_DAY or np.nanmin(counts) != 1:
        problem = "the periods do not run from 1 over a whole day; give a time column"
        times.sheet.report(None, problem)
        times.sheet.check()
    return as_clock((counts - 1) * MINUTES_A_DAY / np.nanmax(counts))
