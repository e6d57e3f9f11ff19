"""Outages and deratings by time, from a table."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cases.arguments import TableSource
from cases.arrays import Floats, Ints, Mask
from cases.case import Case
from cases.errors import listing
from cases.intervals import Intervals, kind_of
from cases.overlays import Overlay
from cases.ratings import rated_columns
from cases.references import TABLE_OF, Element, Finder
from cases.series import Change
from cases.tables.element_columns import (
    BRANCH_COLUMNS,
    GENERATOR,
    LINK,
    STORAGE,
    branch_lists,
    element_lists,
    mixed_lists,
)
from cases.tables.reading.cells import PLACEHOLDERS, key_of, shown
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import Sheet, read_sheet
from cases.tables.times import Timing, is_stamp_like, on_clock_of, read_times
from cases.time_zones import in_zone, unplaced

_COLUMNS = {
    **BRANCH_COLUMNS,
    "generator": GENERATOR,
    "link": LINK,
    "storage": STORAGE,
    "element": Column("outage equipment facility"),
    "kind": Column("type element_type"),
    "name": Column(fallbacks="label id ticket reason comment"),
    "start": Column("start_time start_date starts begin outage_start"),
    "end": Column("end_time end_date ends until stop outage_end"),
    "rating_mw": Column("rating derating_mw limit limit_mw max_mw available_mw", "power"),
}
_NOUNS = ("branch", "generator", "link", "storage")
_KINDS = {noun: noun for noun in _NOUNS} | {"line": "branch", "transformer": "branch"}
_KINDS |= {"unit": "generator", "gen": "generator", "hvdc": "link", "battery": "storage"}


@dataclass(frozen=True, eq=False)
class OutageSchedule:
    """The rows of one table: what each takes out or derates, and from when to when.

    `start` and `end` are positions in `times`, or -1 for an open end. `rating_mw` is 0 for an
    outage. The sheet holds the problems found so far.
    """

    sheet: Sheet
    elements: list[list[Element]]
    times: pd.Index
    start: Ints
    end: Ints
    rating_mw: Floats


def read_outages(case: Case, table: TableSource, timing: Timing) -> OutageSchedule:
    """Each row's elements, `start`, `end` and `rating_mw`. The caller checks the sheet."""
    sheet = read_sheet(table, "outages", _COLUMNS)
    if _from_and_to_are_times(sheet, case):
        for bus, time in (("from_bus", "start"), ("to_bus", "end")):
            if bus in sheet:
                sheet.rename(bus, time)
    if not any(name in sheet for name in (*_NOUNS, "from_bus", "element")) and "name" in sheet:
        sheet.rename("name", "element")
    sheet.require(*_NOUNS, "from_bus", "element")
    elements = _elements(sheet, case)
    rating_mw = sheet.numbers("rating_mw")
    sheet.reject(
        rating_mw < 0, f"{sheet.title('rating_mw')} is negative; give the MW that are left"
    )
    times, start, end = _times(sheet, timing)
    if times.inferred_type != "string" and len(times):
        backwards = (start >= 0) & (end >= 0) & (times[end] <= times[start])
        texts = sheet.text("start"), sheet.text("end")
        sheet.reject(
            backwards,
            lambda row: (
                f"the outage ends at {texts[1][row]}, no later than it starts at "
                f"{texts[0][row]}; correct one, and note that the end is not included"
            ),
        )
    return OutageSchedule(sheet, elements, times, start, end, np.nan_to_num(rating_mw))


def outage_overlays(case: Case, tables: Sequence[OutageSchedule], run: Intervals) -> list[Overlay]:
    """What the outages of all tables do in each interval. Where they overlap, the lowest holds.

    Times that do not fit the run are reported on their sheets, which the caller checks.
    """
    lowest: dict[Element, Floats] = defaultdict(lambda: np.full(len(run), np.inf))
    notes: list[str] = []
    for outages in tables:
        during, remarks = _during(outages, run)
        notes += remarks
        for row in np.flatnonzero(during.any(axis=1)):
            for element in outages.elements[row]:
                rating = np.where(during[row], outages.rating_mw[row], np.inf)
                lowest[element] = np.minimum(lowest[element], rating)

    columns: dict[tuple[str, str], dict[int, Floats]] = defaultdict(dict)
    for element, ratings in sorted(lowest.items()):
        for mw in np.unique(ratings[np.isfinite(ratings)]).tolist():
            for column, value in _derated(case, element, mw).items():
                by_row = columns[TABLE_OF[element.noun], column]
                by_interval = by_row.setdefault(element.position, np.full(len(run), np.nan))
                by_interval[ratings == mw] = value
    cells = [
        Change(table, column, np.array(list(by_row)), np.column_stack(list(by_row.values())))
        for (table, column), by_row in columns.items()
    ]
    source = listing(outages.sheet.name for outages in tables)
    switching = tuple(change for change in cells if change.column != "available_mw")
    deratings = tuple(change for change in cells if change.column == "available_mw")
    plain = Intervals(run.labels, run.minutes)
    return [
        Overlay(source, "outages", plain, switching, notes=tuple(notes)),
        Overlay(source, "outages", plain, deratings, ceiling=True),
    ]


def _derated(case: Case, element: Element, mw: float) -> dict[str, float]:
    """The columns that change when an element is left with so many MW; 0 MW is an outage."""
    if mw == 0:
        return {"in_service": 0.0}
    if element.noun == "generator" and case.generators.max_mw[element.position] > 0:
        return {"available_mw": mw}
    rated = rated_columns(case, element, mw)
    if element.noun == "branch":
        return rated
    # A link's or a store's other direction may be the weaker one, and must not gain.
    table = getattr(case, TABLE_OF[element.noun])
    return {name: float(np.clip(getattr(table, name)[element.position], -mw, mw)) for name in rated}


def _from_and_to_are_times(sheet: Sheet, case: Case) -> bool:
    """Whether columns titled From and To hold an outage's times, and not a branch's buses."""
    if "start" in sheet or "end" in sheet:
        return False
    buses, texts = Finder(case, "bus"), {*sheet.text("from_bus"), *sheet.text("to_bus")}
    return any(is_stamp_like(text) and not buses.is_name(text) for text in texts)


def _elements(sheet: Sheet, case: Case) -> list[list[Element]]:
    elements = [[Element("branch", k) for k, _ in row] for row in branch_lists(sheet, case)]
    for noun in _NOUNS[1:]:
        for row, listed in enumerate(element_lists(sheet, Finder(case, noun), noun)):
            elements[row] += [Element(noun, position) for position in listed]
    texts, named = sheet.text("kind"), sheet.text("element") != ""
    kinds = np.array([_KINDS.get(key_of(text), "") for text in texts])
    sheet.reject(
        named & (texts != "") & (kinds == ""),
        lambda row: f"{sheet.title('kind')} is {shown(texts[row])}; use one of {listing(_NOUNS)}",
    )
    for kind in set(kinds[named].tolist()):
        nouns = [kind] if kind else _NOUNS
        for row, found in enumerate(mixed_lists(sheet, case, nouns, "element", kinds == kind)):
            elements[row] += found
    cells = zip(*(sheet.text(name) for name in (*_NOUNS, "from_bus", "element")), strict=True)
    empty = np.array([PLACEHOLDERS.issuperset(map(str.lower, row)) for row in cells])
    sheet.reject(empty, "nothing is out; name a branch, generator or link")
    return elements


def _times(sheet: Sheet, timing: Timing) -> tuple[pd.Index, Ints, Ints]:
    """The distinct starts and ends, read together so that one date can prove the order of all."""
    texts, count = np.r_[sheet.text("start"), sheet.text("end")], len(sheet)
    texts[[text.lower() in PLACEHOLDERS for text in texts]] = ""
    titled = [sheet.position[name] for name in ("start", "end") if name in sheet]
    hint = next(filter(None, (sheet.header.name_and_unit(k)[1] for k in titled)), "")
    times, codes = read_times(
        texts, lambda k, text: sheet.report(k % count, text), hint, sheet.separator
    )
    if isinstance(times, pd.DatetimeIndex) and timing.zone is not None:
        placed = in_zone(times, timing.zone)
        for k in np.flatnonzero((codes >= 0) & placed.isna()[codes]):
            sheet.report(k % count, unplaced(times[codes[k]], timing.zone))
        times = placed
    return times, codes[:count], codes[count:]


def _during(outages: OutageSchedule, run: Intervals) -> tuple[Mask, list[str]]:
    """Whether each row touches each interval, (rows, intervals); and notes on poor fits."""
    sheet, times = outages.sheet, on_clock_of(run, outages.times)
    if (axis := _common_axis(outages, times, run)) is None:
        return np.zeros((len(sheet), len(run)), dtype=bool), []
    moments, starts, ends = axis
    # An open start or end is at position -1, where it finds the infinity that is appended.
    begin = np.append(moments, -np.inf)[outages.start, None]
    finish = np.append(moments, np.inf)[outages.end, None]
    sheet.reject(
        (finish <= begin)[:, 0] & (times.inferred_type == "string"),
        "the outage ends no later than it starts; correct it",
    )
    during = (begin <= starts) & (starts < finish) | (starts < begin) & (begin < ends)
    partly = during & ((starts < begin) | (finish < ends))
    notes = []
    for rows, remark in (
        (~during.any(axis=1), f"lies outside the run, which goes {run.span()}"),
        (partly.any(axis=1), "covers part of an interval, and counts for all of that interval"),
    ):
        if rows.any():
            notes.append(f"{sheet.name}: the outage in row {listing(sheet.rows[rows])} {remark}.")
    return during, notes


def _common_axis(
    outages: OutageSchedule, times: pd.Index, run: Intervals
) -> tuple[Floats, Floats, Floats] | None:
    """The table's times, and the run's starts and ends, as numbers; None if they are unlike."""
    sheet, labels, order = outages.sheet, run.labels, np.arange(len(run), dtype=float)
    if not len(times):
        return np.zeros(0), order, order
    if kind_of(times) != kind_of(labels):
        cure = "write them alike"
        if isinstance(times, pd.DatetimeIndex) and isinstance(labels, pd.DatetimeIndex):
            cure = "give --time-zone"
        elif len(run) == 1 and not run.are_times:
            cure = "give loads with times, or take an element out for good with --outage NAME"
        problem = (
            f"start and end are {kind_of(times)}, but the run's intervals are {kind_of(labels)}"
        )
        sheet.report(None, f"{problem}; {cure}")
        return None
    if run.are_times:
        moments, starts, ends = (
            (each - labels[0]).total_seconds().to_numpy() for each in (times, labels, run.ends)
        )
        return moments, starts, ends
    if times.dtype.kind in "iuf" and labels.dtype.kind in "iuf":
        return times.to_numpy(float), labels.to_numpy(float), labels.to_numpy(float)
    places = pd.Index(list(map(str, labels))).get_indexer(list(map(str, times)))
    for codes, name in ((outages.start, "start"), (outages.end, "end")):
        problem = f"{name} is no interval of the run, which goes {run.span()}; name one"
        sheet.reject((codes >= 0) & (places[codes] < 0), problem)
    return None if (places < 0).any() else (places.astype(float), order, order)
