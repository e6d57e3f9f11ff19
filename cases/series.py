"""What changes over one interval or many: loads, availability, and any column of the case."""

from dataclasses import dataclass, field, fields

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.elements import Branches, Links, Storage
from cases.errors import InputError, listing, require_choice
from cases.generators import Generators
from cases.intervals import Intervals

_CHANGING_TABLES = {
    "generators": Generators,
    "branches": Branches,
    "links": Links,
    "storage": Storage,
}
_PLACES = ("bus", "from_bus", "to_bus")


@dataclass(frozen=True, eq=False)
class Change:
    """One column of the case, at some of its rows, in every interval.

    `table` is "generators", "branches", "links", "storage" or "reserve_zones". `rows` are 0-based,
    and `values` is (intervals, rows), complete and of the column's type. A commitment is a change
    of the generators' `in_service`, and a derating one of the branches' ratings. Of a reserve
    zone only `requirement_mw` may change, and no element may move to another bus.
    """

    table: str
    column: str
    rows: Ints
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class StorageSchedule:
    """What an earlier market planned for the stores, in MWh and $/MWh.

    `initial_mwh` is by store. `energy_mwh`, and the `value` of one MWh more, are for the end of
    each interval: (intervals, stores).
    """

    initial_mwh: Floats
    energy_mwh: Floats
    value: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """The loads, the availability and whatever else changes over the intervals of a run.

    Each array has a row for each interval, and its columns are in the case's row order. `clear`
    takes a series as its `loads`.

    Parameters
    ----------
    intervals
        A distinct label for each interval, or rising time stamps of their starts.
    load_mw
        The load at each bus: (intervals, buses).
    available_mw
        The most that each unit can give: (intervals, generators). NaN leaves a unit at its Pmax.
    minutes
        Each interval's length. By default it follows from the time stamps, or else is 5.
    notes
        Sentences on how the series was read, which the result repeats.
    must_take_mw
        What the market must accept from each unit, in place of its Pmin: (intervals, generators).
        NaN leaves Pmin as it is.
    load_mvar
        The reactive load: (intervals, buses). By default loads keep their power factor.
    changes
        Any other column of the case that varies. Where two set the same cell, the later one holds.
    storage_schedule
        An earlier market's plan for the stores, which steers a look-ahead window that cannot see
        the whole run.

    Raises
    ------
    InputError
        If the intervals are repeated or out of order, an array has the wrong shape, or a load is
        not finite.
    """

    intervals: pd.Index
    load_mw: Floats
    available_mw: Floats
    minutes: tuple[float, ...] | None = field(default=None, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    must_take_mw: Floats | None = field(default=None, kw_only=True)
    load_mvar: Floats | None = field(default=None, kw_only=True)
    changes: tuple[Change, ...] = field(default=(), kw_only=True)
    storage_schedule: StorageSchedule | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        intervals = pd.Index(self.intervals, name="interval")
        object.__setattr__(self, "intervals", intervals)
        if not len(intervals):
            raise InputError("A series needs at least one interval.")
        if intervals.has_duplicates:
            repeated = listing(intervals[intervals.duplicated()].unique())
            raise InputError(f"Interval {repeated} is given twice; give each interval once.")
        if isinstance(intervals, pd.DatetimeIndex) and not intervals.is_monotonic_increasing:
            raise InputError("The intervals' time stamps are out of order; sort them.")
        for name in ("load_mw", "available_mw", "must_take_mw", "load_mvar"):
            if name in ("load_mw", "available_mw") or getattr(self, name) is not None:
                object.__setattr__(self, name, _frozen(name, getattr(self, name), len(intervals)))
        for name, like in (("must_take_mw", "available_mw"), ("load_mvar", "load_mw")):
            values = getattr(self, name)
            if values is not None and values.shape != getattr(self, like).shape:
                raise InputError(f"{name} needs as many columns as {like}.")
        for loads in (self.load_mw, self.load_mvar):
            if loads is not None and not np.isfinite(loads).all():
                raise InputError("A load is missing or infinite; give every bus a load, if only 0.")
        if self.must_take_mw is not None and np.isinf(self.must_take_mw).any():
            raise InputError("must_take_mw is infinite; give MW, or NaN to leave Pmin as it is.")
        self._set_minutes()
        changes = tuple(_checked(change, len(intervals)) for change in self.changes)
        object.__setattr__(self, "changes", changes)

    def _set_minutes(self) -> None:
        if self.minutes is None or not np.size(self.minutes):
            timed = Intervals(self.intervals).with_lengths("The series")
            object.__setattr__(self, "notes", tuple(dict.fromkeys((*self.notes, *timed.notes))))
            minutes = timed.lengths()
        else:
            minutes = np.array(self.minutes, dtype=float)
        if minutes.shape != (len(self),) or not (np.isfinite(minutes) & (minutes > 0)).all():
            raise InputError(
                f"minutes needs a length above 0 for each of the {len(self)} intervals."
            )
        object.__setattr__(self, "minutes", tuple(minutes.tolist()))

    def __len__(self) -> int:
        return len(self.intervals)

    def __repr__(self) -> str:
        total = self.load_mw.sum(axis=1)
        return (
            f"<Series: {len(self):,} intervals from {self.intervals[0]} to {self.intervals[-1]}, "
            f"{total.min():,.0f} to {total.max():,.0f} MW of load>"
        )


def _frozen(name: str, given: object, intervals: int) -> Floats:
    values = np.array(given, dtype=float)
    if values.ndim != 2 or len(values) != intervals:
        raise InputError(f"{name} needs a row for each of the {intervals} intervals.")
    values.flags.writeable = False
    return values


def _checked(change: Change, intervals: int) -> Change:
    """A change with read-only arrays of the right shape and type."""
    require_choice("A change's table", change.table, [*_CHANGING_TABLES, "reserve_zones"])
    types: dict[str, type] = {"requirement_mw": float}
    if change.table != "reserve_zones":
        specs = fields(_CHANGING_TABLES[change.table])
        types = {spec.name: spec.metadata["dtype"] for spec in specs if spec.name not in _PLACES}
    require_choice(f"A changed column of {change.table}", change.column, types)
    place, dtype = f"The change of {change.column} in {change.table}", types[change.column]
    rows = np.array(change.rows, ndmin=1)
    is_whole = rows.dtype.kind in "iu" or not rows.size
    if rows.ndim != 1 or not is_whole or (rows < 0).any() or len(set(rows)) < len(rows):
        raise InputError(f"{place} needs rows counted from 0, each once.")
    try:
        values = np.array(change.values, dtype=object if dtype is object else float)
    except (TypeError, ValueError):
        raise InputError(f"{place} needs a table of numbers.") from None
    if values.shape != (intervals, len(rows)):
        raise InputError(f"{place} needs values for {intervals} intervals by {len(rows)} rows.")
    if dtype is bool and not np.isin(values, (0, 1)).all():
        raise InputError(f"{place} needs True or False in every interval.")
    if change.table == "reserve_zones" and not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"{place} needs 0 MW or more in every interval.")
    rows, values = rows.astype(np.int64), values.astype(dtype, copy=False)
    rows.flags.writeable = values.flags.writeable = False
    return Change(change.table, change.column, rows, values)
