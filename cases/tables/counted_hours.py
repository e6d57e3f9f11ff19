"""Intervals that a table gives as hours of the day, by their start or by their end."""

import re

import numpy as np
import pandas as pd

from cases.arrays import Floats, Objects
from cases.intervals import HOUR, Intervals, gap_notes
from cases.tables import clock_changes
from cases.tables.reading.cells import for_each, shown
from cases.tables.reading.numbers import parse_numbers
from cases.tables.stamped_intervals import from_starts, start_stamps
from cases.tables.time_columns import RowIntervals, TimeColumns, as_clock, joined
from cases.tables.times import DIGITS_OF_A_DATE

_WHOLE_HOUR = re.compile(r"(?:he ?|1900-01-01T)?(\d\d?)(?::00){0,2}", re.IGNORECASE | re.ASCII)


def hours_alone(times: TimeColumns, name: str) -> RowIntervals | None:
    """From the hour column of this name, in a table without dates."""
    sheet, texts = times.sheet, times.text(name)
    if len(set(sheet.text("day")) - {""}) > 1:
        sheet.report(None, "the days have no year and month; give a date column")
        sheet.check()
    counts = parse_numbers(texts, sheet.notation).values
    if "minute" in sheet and not np.isnan(counts).any():
        minutes = (counts - int(name == "hour_ending")) * 60
        return start_stamps(times, as_clock(minutes + np.nan_to_num(sheet.numbers("minute"))), name)
    labels = times.read(texts, name)
    if not Intervals(labels).are_times:
        return times.ordered(labels, np.full(len(labels), 60.0))
    if name == "hour":
        return from_starts(times, labels, name, single_minutes=60.0)
    return times.ordered(times.placed(labels - HOUR, name), np.full(len(times.rows), 60.0))


def hours_beside_dates(
    times: TimeColumns, dates: Objects, name: str, column: str
) -> RowIntervals | None:
    """From the hour column of this name, and the `dates` of `column`."""
    sheet, texts = times.sheet, times.text(name)
    hours = parse_numbers(texts, sheet.notation).values
    if name == "hour_ending":
        hours = np.where(np.isnan(hours), for_each(texts, _whole_hour, float), hours)
        sheet.reject(
            np.isnan(hours) & (texts != ""),
            lambda row: f"{sheet.title(name)} is {shown(texts[row])}; give 1 to 24",
        )
    elif np.isnan(hours[texts != ""]).any():
        return start_stamps(times, joined(dates, texts), column)
    if "interval" in sheet and "minute" not in sheet:
        sheet.report(None, "intervals within an hour have no known length; give a time column")
        sheet.check()
    sheet.reject((dates == "") != (texts == ""), "give both the date and the hour")
    return dated_hours(times, dates, hours, column)


def dated_hours(
    times: TimeColumns, dates: Objects, hours: Floats, column: str
) -> RowIntervals | None:
    """From a date and a count of hours: 0 to 23 for starts, or 1 to 24 (or 25) for ends."""
    sheet, zone = times.sheet, times.timing.zone
    are_ends = "hour_ending" in sheet
    if not are_ends and "minute" not in sheet and (hours == 24).any() and not (hours == 0).any():
        times.notes.append(
            f"{sheet.name} counts hours up to 24, and each is read as its interval's start. If "
            "they are ends, call the column hour_ending."
        )
    hours = hours - int(are_ends) + np.nan_to_num(sheet.numbers("minute")) / 60
    outside = (hours < 0) | (hours > 24)
    allowed = "1 to 25" if are_ends else "0 to 24; if it is an end, call the column hour_ending"
    sheet.reject(outside, f"the hour is not from {allowed}")
    dates = np.where(outside | np.isnan(hours), "", dates)
    if "time_zone" in sheet or not are_ends or "minute" in sheet:
        labels = times.read(times.with_zones(joined(dates, as_clock(hours * 60))), column)
        if not are_ends or "minute" in sheet:
            return from_starts(times, labels, column, None if "minute" in sheet else 60.0)
        return times.ordered(times.placed(labels, column), np.full(len(times.rows), 60.0))

    days = times.read(dates, column)
    if not isinstance(days, pd.DatetimeIndex):
        sheet.report(None, f"{sheet.title(column)} holds no dates; write them like 2024-01-31")
        sheet.check()
    hours = hours[times.rows]
    if zone is None or days.tz is not None:
        if (hours >= 24).any():
            times.notes.append(f"{sheet.name} {clock_changes.REPEATED_HOUR_NOTE}")
        starts = times.placed(clock_changes.after_long_days(days, hours), column)
    else:
        counted = clock_changes.counted_hours(days, hours, zone)
        for row in times.rows[(hours >= 24) & counted.isna()]:
            sheet.report(row, f"hour 25 needs a whole day on which the clocks of {zone} go back")
        local = days + pd.to_timedelta(hours, unit="h").round("s")
        starts = times.placed(local, column, known=counted)
    found = times.ordered(starts, np.full(len(starts), 60.0))
    return found and _with_gap_notes(times, found)


def dates_and_hours(texts: Objects) -> tuple[Objects, Floats] | None:
    """Stamps such as 2026071514 as dates and hours; None for any others."""
    if not all(len(text) == 10 and DIGITS_OF_A_DATE.fullmatch(text) for text in set(texts)):
        return None
    return for_each(texts, lambda t: t[:8], object), for_each(texts, lambda t: t[8:], float)


def _with_gap_notes(times: TimeColumns, found: RowIntervals) -> RowIntervals:
    labels, minutes = found.intervals.labels, found.intervals.minutes
    if times.subjects is None or len(labels) < 2:
        return found
    notes = (*found.intervals.notes, *gap_notes(labels, times.sheet.name))
    return RowIntervals(Intervals(labels, minutes, notes), found.of_row)


def _whole_hour(text: str) -> float:
    """The hour that ends at "HE7" or "07:00"; NaN for other text. Midnight ends hour 24."""
    found = _WHOLE_HOUR.fullmatch(text)
    return (int(found[1]) or 24) if found else np.nan
