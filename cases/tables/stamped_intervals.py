"""Intervals that a table gives by their starts, by their ends, or by both."""

import numpy as np
import pandas as pd

from cases.arrays import Floats, Objects
from cases.intervals import (
    HOUR,
    MINUTE,
    MINUTES_A_DAY,
    USUAL_MINUTES,
    Intervals,
    gap_notes,
    kind_of,
    refuse_skipped_hour,
    steps_without_gaps,
)
from cases.tables.time_columns import RowIntervals, TimeColumns, joined
from cases.tables.times import read_times
from cases.time_zones import in_zone


def start_stamps(times: TimeColumns, texts: Objects, column: str) -> RowIntervals | None:
    """From the text of each row's start. `column` is where it came from."""
    return from_starts(times, times.read(times.with_zones(texts), column), column)


def from_starts(
    times: TimeColumns, labels: pd.Index, column: str, single_minutes: float | None = None
) -> RowIntervals | None:
    """From each row's start. `single_minutes` is the length of an interval that stands alone."""
    starts = times.placed(labels, column)
    if "end" in times.sheet and "time" in times.sheet and Intervals(starts).are_times:
        return times.ordered(starts, _minutes_to_ends(times, starts))
    is_single = single_minutes is not None and starts.nunique() == 1
    return times.ordered(starts, np.full(len(starts), single_minutes) if is_single else None)


def end_stamps(times: TimeColumns, texts: Objects, column: str) -> RowIntervals | None:
    """An interval runs to its stamp from the one before. The first is like its neighbour."""
    ends = times.placed(times.read(times.with_zones(texts), column), column, are_ends=True)
    if not len(ends) or not Intervals(ends).are_times:
        return times.ordered(ends, None)
    distinct = ends.unique().sort_values()
    if times.timing.minutes is not None or len(distinct) < 2:
        lengths = np.full(len(distinct), times.timing.minutes or USUAL_MINUTES)
    else:
        refuse_skipped_hour(distinct, times.sheet.name)
        times.notes += gap_notes(distinct, times.sheet.name)
        steps = steps_without_gaps(distinct)
        lengths = np.r_[steps[0], steps]
    minutes = lengths[distinct.get_indexer(ends)]
    return times.ordered(ends - pd.to_timedelta(minutes, unit="min").round("us"), minutes)


def _minutes_to_ends(times: TimeColumns, starts: pd.Index) -> Floats | None:
    """Each row's length, from the end that stands beside its start."""
    sheet, (dates, _) = times.sheet, times.dates()
    texts = times.with_zones(joined(dates, sheet.text("end")))[times.rows]
    hint = sheet.header.name_and_unit(sheet.position["end"])[1] or times.hint("time")
    labels, codes = read_times(texts, lambda k, text: sheet.report(times.rows[k], text), hint)
    if (codes < 0).any() or not Intervals(labels).are_times:
        return None
    ends = labels[codes]
    if isinstance(starts, pd.DatetimeIndex) and isinstance(ends, pd.TimedeltaIndex):
        ends = starts.tz_localize(None).normalize() + ends
    if getattr(ends, "tz", None) is None and getattr(starts, "tz", None) is not None:
        starts = starts.tz_convert("UTC") if times.is_utc("end") else starts
        starts = starts.tz_localize(None)
    if kind_of(starts) != kind_of(ends):
        sheet.report(None, "the starts and the ends are of different forms; write them alike")
        return None
    minutes = ((ends - starts) / MINUTE).to_numpy()
    if dates is not None or not isinstance(labels, pd.DatetimeIndex):
        minutes = np.where(minutes < 0, minutes % MINUTES_A_DAY, minutes)  # ends after midnight
    if getattr(labels, "tz", None) is None:
        minutes = _without_clock_changes(times, starts, minutes)
    for row in times.rows[minutes <= 0]:
        sheet.report(row, "the interval ends no later than it starts; correct it")
    return None if (minutes <= 0).any() else minutes


def _without_clock_changes(times: TimeColumns, starts: pd.Index, minutes: Floats) -> Floats:
    """Lengths between local stamps, less the hour that the clocks moved in between."""
    usual = np.median(minutes) if len(minutes) else 0.0
    moved = np.abs(minutes - usual) == 60
    if times.timing.zone is None or not isinstance(starts, pd.DatetimeIndex):
        if times.timing.minutes is None and starts.nunique() > 1 and moved.any():
            refuse_skipped_hour(starts.unique().sort_values(), times.sheet.name)
        return minutes
    # The clocks changed near a start if six hours around it on the wall are not six hours long.
    before, after = (
        in_zone(starts + shift, times.timing.zone, np.zeros(len(starts), dtype=bool))
        for shift in (-3 * HOUR, 3 * HOUR)
    )
    return np.where(moved & (after - before != 6 * HOUR), usual, minutes)
