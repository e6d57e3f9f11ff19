"""The series of a real-time market, made from the inputs of the day-ahead one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cases.arrays import Floats, Mask
from cases.case import Case
from cases.errors import InputError, Problems
from cases.intervals import USUAL_MINUTES, Intervals
from cases.overlays import OWN_TOPIC, Overlay
from cases.series import Change, Series, StorageSchedule
from cases.series_building import by_interval, overlay_of
from cases.tables.times import Timing
from cases.time_zones import find_zone
from gridclear.inputs.market import MarketInputs, read_market
from gridclear.inputs.run_series import Span, read_run_series
from market.two_settlement import day_ahead_positions

_OWN_SERIES = "real-time"
_DAY_AHEAD_MINUTES = 60.0  # of intervals that are only numbered
_ROUNDING = 6  # decimals of a count of minutes, so that evenly split lengths add up


@dataclass(frozen=True, eq=False)
class RealTimeInputs:
    """The case with its tables in it, and what changes in real time. Neither has the what-ifs."""

    case: Case
    series: Series
    default_ramps: str | None
    day_ahead_minutes: float | None  # to clear the day-ahead market with


def read_real_time(
    case: Case, options: Mapping[str, Any], tables: Mapping[str, Any], minutes: float | None
) -> RealTimeInputs:
    """Real time for the day-ahead market that has these keywords of `clear`.

    It has the case's own real-time series, or else the day-ahead values in steps of so many
    `minutes`. Its own `tables` of loads, availability and outages are laid over that.
    """
    if options.get("series") == _OWN_SERIES:
        raise InputError("operate clears both of a case's series; leave --series out.")
    span = Span(options.get("series"), options.get("start"), options.get("hours"))
    zone, given_minutes = options.get("time_zone"), options.get("minutes")
    if given_minutes is None and span.hours is not None and _is_numbered(case, options, span):
        given_minutes = _DAY_AHEAD_MINUTES  # before the hours are counted off
    day_ahead = read_market(case, options, {}, span, zone, given_minutes, commit=True)
    if day_ahead.series is None:
        raise InputError(
            "operate needs a day-ahead series; give --loads FILE, or --start and --hours with a "
            "case that has its own."
        )
    planned = day_ahead.series
    if given_minutes is None and _has_no_lengths(day_ahead, options):
        given_minutes = _DAY_AHEAD_MINUTES
        day_ahead = read_market(case, options, {}, span, zone, given_minutes, commit=True)
        planned = replace(planned, minutes=(given_minutes,) * len(planned))
    lengths = np.array(planned.minutes)

    if day_ahead.own_name and case.own_series and _OWN_SERIES in case.own_series.names:
        if minutes is not None:
            raise InputError(f"{case.name} has a real-time series; leave real_time_minutes out.")
        own = Span(_OWN_SERIES, planned.intervals[0], lengths.sum() / 60)
        series = read_market(case, options, {}, own, zone, None, commit=True).series
        assert series is not None
        _require_nested(lengths, np.array(series.minutes))
        standing = overlay_of(series, day_ahead.case, "The real-time series", OWN_TOPIC)
    else:
        standing = overlay_of(planned, day_ahead.case, "The day-ahead series", OWN_TOPIC)
        standing = _in_steps(standing, USUAL_MINUTES if minutes is None else minutes)

    problems, timing = Problems(), Timing(find_zone(zone), None, True)
    if tables.get("loads") is not None:
        tables = {**tables, "regions": options.get("regions")}
    bare = replace(day_ahead.case, own_series=None)
    series = read_run_series(bare, tables, [], Span(), timing, problems, standing=standing)
    problems.check()
    assert series is not None
    return RealTimeInputs(bare, series, day_ahead.default_ramps, given_minutes)


def on_commitment(case: Case, series: Series, planned_on: Mask) -> Series:
    """The series under a day-ahead schedule, which is (its own intervals, units).

    A unit that is scheduled on must run. One that is not stays off, unless it can start fast.
    """
    units = case.generators
    in_service = by_interval(case, series, "in_service") & (planned_on | units.is_fast_start)
    must_run = by_interval(case, series, "must_run") | (planned_on & in_service)
    rows = np.arange(len(units))
    held = (
        Change("generators", "in_service", rows, in_service),
        Change("generators", "must_run", rows, must_run),
    )
    return replace(series, changes=(*series.changes, *held))


def on_storage_schedule(series: Series, planned: pd.DataFrame, planned_minutes: Floats) -> Series:
    """The series with the `storage` table of a day-ahead market, whose intervals are so long.

    A store's energy moves evenly through each of those intervals.
    """
    if not len(planned):
        return series
    start_mwh, end_mwh, value = (
        planned[name].to_numpy(float).reshape(len(planned_minutes), -1)
        for name in ("start_mwh", "energy_mwh", "energy_price")
    )
    minutes = np.array(series.minutes)
    parent = day_ahead_positions(planned_minutes, minutes)
    still_to_come = (np.cumsum(planned_minutes)[parent] - np.cumsum(minutes)).clip(0)
    share_left = (still_to_come / planned_minutes[parent])[:, None]
    energy_mwh = end_mwh[parent] - share_left * (end_mwh - start_mwh)[parent]
    return replace(
        series, storage_schedule=StorageSchedule(start_mwh[0], energy_mwh, value[parent])
    )


def _is_numbered(case: Case, options: Mapping[str, Any], span: Span) -> bool:
    """Whether the run's first five minutes are a numbered interval of no stated length."""
    if case.own_series is not None:
        return False
    first = Span(span.series, span.start, USUAL_MINUTES / 60)
    try:
        market = read_market(case, options, {}, first, options.get("time_zone"), None, commit=True)
    except InputError:
        return False  # reading the whole run says what is wrong, if anything is
    if market.series is None or not _has_no_lengths(market, options):
        return False
    intervals = overlay_of(market.series, market.case, "", "").intervals
    return intervals is not None and not intervals.are_times


def _has_no_lengths(market: MarketInputs, options: Mapping[str, Any]) -> bool:
    """Whether the intervals last five minutes only because nothing says how long they are."""
    assert market.series is not None
    intervals = overlay_of(market.series, market.case, "", "").intervals
    is_stated = market.own_name or isinstance(options.get("loads"), Series)
    tell_their_length = intervals is not None and intervals.are_times and len(intervals) > 1
    are_usual = set(market.series.minutes or ()) == {USUAL_MINUTES}
    return are_usual and not is_stated and not tell_their_length


def _require_nested(day_ahead: Floats, real_time: Floats) -> None:
    long_ends, short_ends = (np.cumsum(each).round(_ROUNDING) for each in (day_ahead, real_time))
    if not np.isin(long_ends, short_ends).all():
        raise InputError(
            "The real-time intervals do not end where the day-ahead ones do; leave --minutes out."
        )


def _in_steps(overlay: Overlay, minutes: float) -> Overlay:
    """Each interval split evenly into steps of at most so many minutes, with the same values."""
    assert overlay.intervals is not None
    whole, notes = overlay.intervals, overlay.notes
    counts = np.ceil((whole.lengths() / minutes).round(_ROUNDING)).clip(1).astype(int)
    parent = np.repeat(np.arange(len(whole)), counts)
    lengths = (whole.lengths() / counts)[parent]
    if whole.are_times:
        steps_before = np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
        offsets = pd.to_timedelta(steps_before * lengths, unit="min").round("us")
        labels = whole.labels[parent] + offsets
    else:
        labels = pd.RangeIndex(1, len(parent) + 1)
        notes += (
            f"Real time has intervals 1 to {len(parent):,}, the first {counts[0]} of them in the "
            "first day-ahead one. Its own tables go by those numbers.",
        )
    cells = tuple(replace(each, values=each.values[parent]) for each in overlay.cells)
    return replace(overlay, intervals=Intervals(labels, lengths), cells=cells, notes=notes)
