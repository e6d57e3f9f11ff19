"""The series of a run: the case's own, loads, availability, a commitment and outages."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from cases.arguments import IntervalLabel, Tables
from cases.case import Case
from cases.errors import InputError, Problems, listing, require_choice
from cases.formats.matpower.change_tables import change_table_path, scenarios_from_change_table
from cases.intervals import Intervals
from cases.loading import own_snapshot
from cases.overlays import Overlay, joined_in_time
from cases.series import Series
from cases.series_building import build_series, highest, overlay_of
from cases.series_validation import validate_series
from cases.tables.forecasts import read_availability, read_commitment, read_loads
from cases.tables.outages import OutageSchedule, outage_overlays, read_outages
from cases.tables.reading.sheet import NoRowsError
from cases.tables.regions import RegionMap, read_region_map
from cases.tables.times import Timing, start_position
from cases.time_zones import in_zone, on_standard_time, unplaced
from gridclear.inputs.combining import sources_in
from gridclear.inputs.commitment import switched_off_must_run, with_must_run

log = logging.getLogger("gridclear.tables")

# Where several tables have intervals, the first of these gives the run's.
_LEADING_TOPICS = ("loads", "availability", "commitment")


@dataclass(frozen=True)
class Span:
    """Which of the case's own series to clear, if any, and which part of the run's intervals."""

    series: str | None = None
    start: IntervalLabel | None = None
    hours: float | None = None

    def __post_init__(self) -> None:
        hours = self.hours
        if hours is not None and not (isinstance(hours, Real) and 0 < float(hours) < math.inf):
            raise InputError(f"hours is {hours!r}; give a finite number above 0.")

    @property
    def is_partial(self) -> bool:
        """Whether only part of the intervals is wanted."""
        return self.start is not None or self.hours is not None

    def own_name(self, case: Case) -> str | None:
        """The name of the case's own series that is to be cleared; None if none is."""
        if case.own_series is None:
            if self.series is not None:
                raise InputError(
                    f"{case.name} has no series of its own; give --loads FILE in place of "
                    "--series, or a case that has some, such as an RTS-GMLC folder."
                )
            return None
        if self.series is None and not self.is_partial:
            return None
        require_choice("series", self.series or "own", ["own", *case.own_series.names])
        return case.own_series.names[0] if self.series in (None, "own") else self.series


def series_of(
    case: Case, loads: Tables | Series | None = None, availability: Tables | None = None
) -> Series | None:
    """The loads and availability of each interval; None for the case's own."""
    problems = Problems()
    tables = {"loads": loads, "availability": availability}
    series = read_run_series(case, tables, [], Span(), Timing(has_series=True), problems)
    problems.check()
    return series


def read_run_series(
    case: Case,
    tables: Mapping[str, Any],
    by_interval: Sequence[Overlay],
    span: Span,
    timing: Timing,
    problems: Problems,
    commit: bool = False,
    standing: Overlay | None = None,
) -> Series | None:
    """The series from the `tables` of loads, availability, commitment and outages.

    `by_interval` are the offers, bids and reserves that vary. What is wrong goes to `problems`.
    None means that nothing varies, or that the problems leave no series. With `commit`, a
    commitment table holds its units on or off, and leaves the others to be chosen. A `standing`
    overlay takes the place of the case's own series.
    """
    own, outages = None, []
    overlays: list[Overlay] = []
    with problems.gathered():
        own, overlays = _own_series(case, span, timing)
    if standing is not None:
        own, overlays = standing.intervals, [standing]
    overlays += by_interval
    for overlay in _read_overlays(case, tables, timing, problems):
        if commit and overlay.topic == "commitment":
            problems.add(*switched_off_must_run(case, overlay))
            overlay = with_must_run(overlay)
        overlays.append(overlay)
    for source in sources_in(tables.get("outages")):
        with problems.gathered():
            try:
                outages.append(read_outages(case, source, timing))
            except NoRowsError:  # a schedule of outages may well be empty
                log.warning("A table of outages has no rows, so it takes nothing out.")
    for overlay in overlays:
        problems.add(*overlay.problems)

    series = None
    has_intervals = own is not None or any(each.intervals is not None for each in overlays)
    # A table that could not be read may be the one that has the intervals.
    if has_intervals or (not problems and (overlays or outages or span.is_partial)):
        with problems.gathered():
            series = _series(case, own, joined_in_time(overlays), outages, span, timing)
    for table in outages:
        problems.add(*table.sheet.problems())
    return series


def _own_series(case: Case, span: Span, timing: Timing) -> tuple[Intervals | None, list[Overlay]]:
    name = span.own_name(case)
    if name is None or case.own_series is None:
        return None, own_snapshot(case)
    intervals, overlays = case.own_series.read(case, name)
    if (zone := timing.zone) is None:
        return intervals, overlays

    def placed(own: Intervals | None) -> Intervals | None:
        return None if own is None else replace(own, labels=on_standard_time(own.labels, zone))

    return placed(intervals), [replace(o, intervals=placed(o.intervals)) for o in overlays]


def _read_overlays(
    case: Case, tables: Mapping[str, Any], timing: Timing, problems: Problems
) -> list[Overlay]:
    """In the order in which they are laid, so that a change table's outage beats a commitment."""
    overlays, mapped = [], None
    with problems.gathered():
        mapped = read_region_map(case, sources_in(tables.get("regions")))
    if sources_in(tables.get("regions")) and not sources_in(tables.get("loads")):
        problems.add("regions places the regions of a table of loads; give --loads FILE too.")
    loads = partial(_loads, mapped=mapped)
    readers: dict[str, Callable[[Case, Any, Timing], Overlay]] = {
        "commitment": read_commitment,
        "loads": loads,
        "availability": read_availability,
    }
    if isinstance(tables.get("loads"), Series) and tables.get("availability") is not None:
        problems.add("A Series holds its own availability; leave availability out.")
    for name, read in readers.items():
        for source in sources_in(tables.get(name)):
            with problems.gathered():
                overlays.append(read(case, source, timing))
    return overlays


def _loads(case: Case, table: Any, timing: Timing, mapped: RegionMap | None) -> Overlay:
    if path := change_table_path(table):
        return scenarios_from_change_table(path, case)
    if not isinstance(table, Series):
        return read_loads(case, table, timing, mapped)
    validate_series(case, table)
    if timing.zone is not None and isinstance(stamps := table.intervals, pd.DatetimeIndex):
        placed = in_zone(stamps, timing.zone, np.zeros(len(stamps), dtype=bool))
        if placed.hasnans:
            raise InputError(f"The series: {unplaced(stamps[placed.isna()][0], timing.zone)}.")
        table = replace(table, intervals=placed)
    return overlay_of(table, case, "The series", "loads")


def _series(
    case: Case,
    own: Intervals | None,
    overlays: list[Overlay],
    outages: Sequence[OutageSchedule],
    span: Span,
    timing: Timing,
) -> Series:
    run = _run_intervals(case, own, overlays, span, timing)
    if outages:
        overlays = [*overlays, *outage_overlays(case, outages, run)]
    series = build_series(case, run, overlays)
    validate_series(case, series)
    notes = [*series.notes, *_unused_availability(case, series, overlays)]
    if own is None and case.own_series is not None and len(series) > 1:
        notes.append(f"The series of {case.name} itself are not used; add --series own for them.")
    return replace(series, notes=tuple(notes))


def _run_intervals(
    case: Case, own: Intervals | None, overlays: Sequence[Overlay], span: Span, timing: Timing
) -> Intervals:
    """Those of the case's own series, else of the leading table, cut to the span."""
    timed = [(each, each.intervals) for each in overlays if each.intervals is not None]
    leading = [pair for topic in _LEADING_TOPICS for pair in timed if pair[0].topic == topic]
    if own is not None:
        source, intervals = f"the series of {case.name}", own
    elif timed:
        overlay, intervals = leading[0] if leading else max(timed, key=lambda pair: len(pair[1]))
        source = overlay.source
        intervals = _with_lengths_of_others(intervals, [other for _, other in timed])
    elif span.is_partial:
        raise InputError(
            f"start and hours pick part of a series, and {case.name} has none; give --loads FILE."
        )
    else:
        source, intervals = "The run", Intervals(pd.Index([1]))
    intervals = intervals.with_lengths(source, timing.minutes)
    first = 0 if span.start is None else start_position(intervals, span.start, source)
    return intervals.window(first, span.hours, source)


def _with_lengths_of_others(intervals: Intervals, others: Sequence[Intervals]) -> Intervals:
    """Numbered intervals with the lengths that another table gives them, such as hours."""
    if intervals.minutes is None and not intervals.are_times:
        for other in others:
            if other.minutes is not None and (rows := other.positions_of(intervals)).min() >= 0:
                return replace(intervals, minutes=other.minutes[rows])
    return intervals


def _unused_availability(case: Case, series: Series, overlays: Sequence[Overlay]) -> list[str]:
    """Notes, which are also warnings, on availability given to units that never run."""
    runs, notes = highest(case, series.changes, "in_service") | case.generators.in_service, []
    for overlay in overlays:
        for cells in overlay.cells if overlay.topic == "availability" else ():
            if (idle := cells.rows[(cells.values > 0).any(axis=0) & ~runs[cells.rows]]).size:
                notes.append(
                    f"{overlay.source}: generator {listing(idle + 1)} is out of service, so its "
                    "availability is not used. Switch it on with --commitment, or with in_service "
                    "in an offers table."
                )
                log.warning("%s", notes[-1])
    return notes
