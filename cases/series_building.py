"""Overlays laid over each other, and over the case, to make the series of one run."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.case import Case
from cases.errors import InputError, Problems, listing
from cases.intervals import Intervals, kind_of
from cases.overlays import OWN_TOPIC, Overlay
from cases.series import Change, Series
from cases.tables.reading.limits import VALUES_IN_MEMORY


class _Placed(NamedTuple):
    """One column of an overlay, with a row for each interval of the run."""

    overlay: Overlay
    change: Change


def build_series(case: Case, run: Intervals, overlays: Sequence[Overlay]) -> Series:
    """The series over the intervals of `run`. Where overlays set the same cell, the later holds.

    Raises one `InputError` for all overlays that do not cover the run or contradict each other.
    """
    if len(run) * max(len(case.buses), len(case.generators)) > VALUES_IN_MEMORY:
        raise InputError(
            f"A run of {len(run):,} intervals has more than {VALUES_IN_MEMORY:,} values in all, "
            "which is the limit; clear part of it with --start and --hours."
        )
    problems, notes = Problems(), list(run.notes)
    columns: dict[tuple[str, str], list[_Placed]] = defaultdict(list)
    for overlay in overlays:
        with problems.gathered():
            rows, remarks = _rows_for(overlay, run)
            notes += [
                *(overlay.intervals.notes if overlay.intervals else ()),
                *overlay.notes,
                *remarks,
            ]
            for cells in overlay.cells:
                placed = _Placed(overlay, _at_rows(cells, rows))
                earlier = columns[cells.table, cells.column]
                _refuse_contradiction(case, run, earlier, placed)
                earlier.append(placed)
    problems.check()

    stated = {key: _merged(placed) for key, placed in columns.items()}
    buses, unstated = case.buses, np.full(len(case.generators), np.nan)
    load_mw = _table(stated.pop(("buses", "load_mw"), None), buses.load_mw, len(run))
    available = _table(stated.pop(("generators", "available_mw"), None), unstated, len(run))
    must_take = load_mvar = None
    if cells_stated := stated.pop(("generators", "must_take_mw"), None):
        must_take = _table(cells_stated, unstated, len(run))
    if cells_stated := stated.pop(("buses", "load_mvar"), None):
        in_proportion = np.array([buses.at_same_power_factor(mw).load_mvar for mw in load_mw])
        load_mvar = _table(cells_stated, in_proportion, len(run))
    changes = tuple(_completed(case, change, in_a_run=True) for change in stated.values())
    return Series(
        run.shown(),
        load_mw,
        available,
        minutes=tuple(run.lengths().tolist()),
        notes=tuple(dict.fromkeys(notes)),
        must_take_mw=must_take,
        load_mvar=load_mvar,
        changes=changes,
    )


def changed_case(case: Case, overlays: Sequence[Overlay]) -> Case:
    """The case with overlays that have no intervals, and that set only columns of its tables."""
    run = Intervals(pd.Index([1]))
    columns: dict[tuple[str, str], list[_Placed]] = defaultdict(list)
    for overlay in sorted(overlays, key=lambda each: each.ceiling):
        for cells in overlay.cells:
            placed, earlier = _Placed(overlay, cells), columns[cells.table, cells.column]
            _refuse_contradiction(case, run, earlier, placed)
            earlier.append(placed)
    tables: dict[str, Any] = {}
    for (name, column), stated in columns.items():
        change, table = _completed(case, _merged(stated)), tables.get(name, getattr(case, name))
        tables[name] = table.changed(table.labels[change.rows], **{column: change.values[0]})
    return replace(case, **tables)


def highest(case: Case, changes: Sequence[Change], column: str) -> np.ndarray:
    """The highest value that a column of the generators takes in any interval."""
    values = getattr(case.generators, column).copy()
    for change in changes:
        if (change.table, change.column) == ("generators", column):
            values[change.rows] = change.values.max(axis=0)
    return values


def by_interval(case: Case, series: Series, column: str) -> np.ndarray:
    """A column of the generators in every interval: (intervals, generators)."""
    values = np.tile(getattr(case.generators, column), (len(series), 1))
    for change in series.changes:
        if (change.table, change.column) == ("generators", column):
            values[:, change.rows] = change.values
    return values


def overlay_of(series: Series, case: Case, source: str, topic: str) -> Overlay:
    """A series as an overlay. Of its changes, it states only what differs from the case."""
    buses, units = np.arange(len(case.buses)), np.arange(len(case.generators))
    arrays = (
        ("buses", "load_mw", buses),
        ("buses", "load_mvar", buses),
        ("generators", "available_mw", units),
        ("generators", "must_take_mw", units),
    )
    cells = [
        Change(table, column, rows, values)
        for table, column, rows in arrays
        if (values := getattr(series, column)) is not None
    ]
    latest: dict[tuple[str, str], np.ndarray] = {}
    for change in series.changes:
        standing = _case_column(case, change)
        key = (change.table, change.column)
        latest.setdefault(key, np.tile(standing, (len(series), 1)))[:, change.rows] = change.values
    for (table, column), values in latest.items():
        change = Change(table, column, np.arange(values.shape[1]), values)
        differs = values != _case_column(case, change)
        rows = np.flatnonzero(differs.any(axis=0))
        cells.append(Change(table, column, rows, np.where(differs, values, np.nan)[:, rows]))
    intervals = Intervals(_times_of_day(series.intervals), np.array(series.minutes))
    return Overlay(source, topic, intervals, tuple(cells), notes=series.notes)


def _times_of_day(labels: pd.Index) -> pd.Index:
    """Labels such as "08:15" as the times that they stand for. Any others stay as they are."""
    if labels.inferred_type == "string" and labels.str.fullmatch(r"\d{2,4}:[0-5]\d").all():
        times = pd.to_timedelta([f"{label}:00" for label in labels])
        return times if times.is_monotonic_increasing else labels
    return labels


def _rows_for(overlay: Overlay, run: Intervals) -> tuple[Ints, list[str]]:
    """The overlay's row for each interval of the run, or -1; and notes on how they match."""
    own, source = overlay.intervals, overlay.source
    if own is None:
        return np.zeros(len(run), dtype=int), []
    rows = own.positions_of(run)
    missing = run.shown()[rows < 0]
    if overlay.sparse and len(own) == 1 and len(missing) == len(run):
        note = f"{source} names one interval, which the run lacks, so it holds for the whole run."
        return np.zeros(len(run), dtype=int), [note] if len(run) > 1 else []
    if len(missing) == len(run) or (len(missing) and not overlay.sparse):
        cure = "Give the tables the same intervals, or clear part of them with --start and --hours"
        if kind_of(own.labels) != kind_of(run.labels):
            cure = f"It has {kind_of(own.labels)}, and the run has {kind_of(run.labels)}; "
            both_stamps = all(isinstance(each.labels, pd.DatetimeIndex) for each in (own, run))
            cure += "give --time-zone" if both_stamps else "write them alike"
        raise InputError(
            f"{source} has no interval {listing(missing, 3)}; its own go {own.span()}, and the "
            f"run's {run.span()}. {cure}."
        )
    notes = []
    if len(missing):
        notes.append(
            f"{source} has no interval {listing(missing, 3)}, so it changes nothing there."
        )
    used = rows[rows >= 0]
    if overlay.topic != OWN_TOPIC:
        if (np.diff(used) == 0).any():
            notes.append(
                f"{source} has longer intervals than the run; each holds for all it spans."
            )
        if (np.diff(used) > 1).any():
            skipped = own.shown()[np.setdiff1d(np.arange(used.min(), used.max()), used)]
            if len(skipped):
                notes.append(f"{source}: the run has no interval {listing(skipped, 3)} to use.")
    return rows, notes


def _at_rows(cells: Change, rows: Ints) -> Change:
    values = cells.values[rows]
    values[rows < 0] = np.nan
    return replace(cells, values=values)


def _refuse_contradiction(
    case: Case, run: Intervals, earlier: Sequence[_Placed], placed: _Placed
) -> None:
    overlay, change = placed
    for other, theirs in earlier:
        if other.topic != overlay.topic or overlay.ceiling or overlay.topic == OWN_TOPIC:
            continue
        rows, here, there = np.intersect1d(change.rows, theirs.rows, return_indices=True)
        new, old = change.values[:, here], theirs.values[:, there]
        if len(clashes := np.argwhere(pd.notna(new) & pd.notna(old) & (new != old))):
            elements = [_element(case, change.table, row) for row in rows[np.unique(clashes[:, 1])]]
            when = f" in interval {run.shown()[clashes[0, 0]]}" if len(run) > 1 else ""
            raise InputError(
                f"{other.source} and {overlay.source} disagree on {change.column} of "
                f"{listing(elements, 5)}{when}; keep one value for each."
            )


def _element(case: Case, table: str, row: int) -> str:
    if table == "reserve_zones":
        return f"zone {case.reserve_zones[row].name}"
    elements = getattr(case, table)
    return f"{elements.noun} {elements.labels[row]}"


def _merged(placed: Sequence[_Placed]) -> Change:
    """One column of several overlays as one, still with NaN where none says anything."""
    first = placed[0].change
    rows = np.unique(np.concatenate([change.rows for _, change in placed]))
    merged = np.full((len(first.values), len(rows)), np.nan, dtype=first.values.dtype)
    for overlay, change in placed:
        at = np.searchsorted(rows, change.rows)
        if overlay.ceiling:
            merged[:, at] = np.fmin(merged[:, at], change.values)
        else:
            merged[:, at] = np.where(pd.notna(change.values), change.values, merged[:, at])
    return replace(first, rows=rows, values=merged)


def _table(stated: Change | None, otherwise: Floats, count: int) -> Floats:
    """Values for every element, (intervals, elements): those stated, and else `otherwise`."""
    table = np.array(np.broadcast_to(otherwise, (count, otherwise.shape[-1])))
    if stated is not None:
        table[:, stated.rows] = np.where(
            np.isnan(stated.values), table[:, stated.rows], stated.values
        )
    return table


def _completed(case: Case, stated: Change, *, in_a_run: bool = False) -> Change:
    """A change with the case's own value wherever none is stated."""
    standing = _case_column(case, stated)
    if (stated.table, stated.column) == ("branches", "in_service") and in_a_run:
        # `Timeline` keeps open what the case has open, and measurements may yet find it closed.
        standing = np.ones_like(standing)
    values = np.where(pd.notna(stated.values), stated.values, standing[stated.rows])
    return replace(stated, values=values.astype(standing.dtype))


def _case_column(case: Case, change: Change) -> np.ndarray:
    if change.table == "reserve_zones":
        return np.array([zone.requirement_mw for zone in case.reserve_zones], dtype=float)
    return getattr(getattr(case, change.table), change.column)
