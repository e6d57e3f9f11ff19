"""What changes over one interval or many: loads, availability, and any column of the case."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.errors import InputError, listing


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


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """One row per interval, with columns in the case's row order.

    `intervals` holds labels, or rising time stamps. `load_mw` is (intervals, buses).
    `available_mw` is (intervals, generators), where NaN leaves a unit at its Pmax. `minutes` is
    each interval's length, where labels such as "08:15" tell it.

    `must_take_mw` is (intervals, generators): what the market must accept from a unit, in place of
    its Pmin, or NaN. `load_mvar` is (intervals, buses); without it, loads keep their power factor.
    `changes` hold everything else that varies. Where two set the same cell, the later one holds.
    """

    intervals: pd.Index
    load_mw: Floats
    available_mw: Floats
    minutes: tuple[float, ...] | None = field(default=None, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    must_take_mw: Floats | None = field(default=None, kw_only=True)
    load_mvar: Floats | None = field(default=None, kw_only=True)
    changes: tuple[Change, ...] = field(default=(), kw_only=True)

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
        for name in ("load_mw", "available_mw"):
            values = np.array(getattr(self, name), dtype=float)
            if values.ndim != 2 or len(values) != len(intervals):
                raise InputError(f"{name} needs a row for each of the {len(intervals)} intervals.")
            values.flags.writeable = False
            object.__setattr__(self, name, values)
        if not np.isfinite(self.load_mw).all():
            raise InputError("A load is missing or infinite; give every bus a load, if only 0.")

    def __len__(self) -> int:
        return len(self.intervals)

    def __repr__(self) -> str:
        total = self.load_mw.sum(axis=1)
        return (
            f"<Series: {len(self):,} intervals from {self.intervals[0]} to {self.intervals[-1]}, "
            f"{total.min():,.0f} to {total.max():,.0f} MW of load>"
        )
