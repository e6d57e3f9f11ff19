"""A clearing's tables, and the case that it was given, as (intervals, elements) arrays."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints, Mask
from cases.timeline import Timeline
from cases.topology import Topology
from market.clearing import Clearing, interval_positions

# $/MWh. Quadratic offers are priced to 1e-4, and prices are quoted to the cent.
_PRICE_TOLERANCE = 1e-3
# Of an interval's highest price. Solvers that answer through a text file keep eight digits, and
# every price is a sum of terms that large.
_PRICE_SHARE = 1e-6


class IntervalTable:
    """`table["mw"]` is a column as (intervals, elements). It is read once."""

    def __init__(self, frame: pd.DataFrame, intervals: int) -> None:
        self.frame, self.index = frame, frame.index
        self.shape = intervals, len(frame) // intervals
        self._read: dict[str, Floats] = {}

    def __getitem__(self, column: str) -> Floats:
        if column not in self._read:
            self._read[column] = self.frame[column].to_numpy(float).reshape(self.shape)
        return self._read[column]

    def get(self, column: str) -> Floats:
        """A column that only some markets publish, or zeros."""
        return self[column] if column in self.frame else np.zeros(self.shape)


class Constraints:
    """The constraints table as arrays, with each row's interval as a 0-based position."""

    def __init__(self, clearing: Clearing) -> None:
        frame = clearing.constraints
        self.index, self.interval = frame.index, interval_positions(clearing, frame.index)
        self.kind, self.monitored, self.outage, self.component = (
            frame[name].to_numpy(object) for name in ("kind", "monitored", "outage", "component")
        )
        self.value, self.limit, self.violation, self.price, self.direction = (
            frame[name].to_numpy(float)
            for name in ("value", "limit", "violation", "shadow_price", "direction")
        )

    def of_kind(self, *kinds: str) -> Ints:
        """The rows of these kinds."""
        return np.flatnonzero([kind in kinds for kind in self.kind])

    def cells(self, rows: Ints) -> tuple[Ints, Ints]:
        """The interval and the 0-based row of the element that each of these rows monitors."""
        return self.interval[rows], self.monitored[rows].astype(int) - 1

    def summed(self, kinds: Sequence[str], values: Floats, shape: tuple[int, ...]) -> Floats:
        """A column summed over the rows of these kinds, by interval and monitored element."""
        rows, total = self.of_kind(*kinds), np.zeros(shape)
        np.add.at(total, self.cells(rows), values[rows])
        return total

    def worst_violation(self, kinds: Sequence[str], shape: tuple[int, ...]) -> Floats:
        """The largest violation among the rows of these kinds, by interval and element."""
        rows, worst = self.of_kind(*kinds), np.zeros(shape)
        np.maximum.at(worst, self.cells(rows), self.violation[rows])
        return worst


class Published:
    """All that the audit may look at. `unsolved` intervals follow, if the run stopped early."""

    def __init__(self, clearing: Clearing, unsolved: int = 0) -> None:
        self.clearing, self.case, self.settings = clearing, clearing.case, clearing.settings
        self.count = count = len(clearing.intervals)
        self.intervals = IntervalTable(clearing.intervals, count)
        self.prices = IntervalTable(clearing.prices, count)
        self.buses = IntervalTable(clearing.buses, count)
        self.units = IntervalTable(clearing.dispatch, count)
        self.flows = IntervalTable(clearing.flows, count)
        self.links = IntervalTable(clearing.links, count)
        self.stores = IntervalTable(clearing.storage, count)
        self.zones = IntervalTable(clearing.reserves, count)
        self.constraints = Constraints(clearing)
        self.hours = self.intervals["minutes"] / 60  # (intervals, 1)
        self.energised = self.buses["island"] > 0
        self.lmp = np.where(self.energised, self.prices["lmp"], 0.0)
        self.unsolved = unsolved
        self._timeline = Timeline(self.case, clearing.changes)

    @cached_property
    def window(self) -> int:
        """How many intervals were cleared together.

        A commitment by days has windows of several lengths. The checks only tell apart one
        interval, the whole run and anything between, so any length between stands for those.
        """
        total = self.count + self.unsolved
        if self.settings.get("commit") is not True:
            return min(self.settings["look_ahead"], total)
        is_whole = not self.unsolved and (self.intervals["window"] == 1).all()
        return total if is_whole else max(total - 1, 2)

    def stated(self, table: str, column: str) -> np.ndarray:
        """A column of the case in every interval."""
        if table == "reserve_zones":
            values = np.array([getattr(zone, column) for zone in self.case.reserve_zones])
        else:
            values = getattr(getattr(self.case, table), column)
        changes = [c for c in self.clearing.changes if (c.table, c.column) == (table, column)]
        if not changes:
            return np.broadcast_to(values, (self.count, len(values)))
        values = np.tile(values, (self.count, 1))
        for change in changes:
            values = values.astype(np.result_type(values, change.values), copy=False)
            values[:, change.rows] = change.values
        return values

    def topology(self, position: int) -> Topology:
        """The islands and bridges of one interval."""
        return self._timeline.at(position)[0].topology

    @cached_property
    def began_on(self) -> Mask:
        """The units that were on before a committed run. One that is out throughout was not."""
        units = self.case.generators
        ever = units.in_service.copy()
        for change in self.clearing.changes:
            if (change.table, change.column) == ("generators", "in_service"):
                ever[change.rows] |= change.values.any(axis=0)
        is_stated = ~np.isnan(units.initial_hours)
        return np.where(is_stated, ever & (units.initial_hours > 0), units.in_service)

    @cached_property
    def joins_next(self) -> Mask:
        """Intervals whose successor is published from the same window: (intervals, 1).

        Only the last window publishes more than its first interval. The others looked ahead at
        intervals that were then cleared again, so what they saw there cannot be checked.
        """
        if self.settings.get("commit") is True:
            window = self.intervals["window"]
            return np.vstack([window[1:] == window[:-1], [[False]]])
        left = np.arange(self.count)[::-1, None] + self.unsolved
        return (left > self.unsolved) & (left < self.window)

    @cached_property
    def price_tolerance(self) -> Floats:
        """$/MWh by which two prices may differ and count as one: (intervals, 1)."""
        highest = np.abs(np.nan_to_num(self.lmp)).max(axis=1, initial=0.0)
        rows = self.constraints
        in_mw = rows.kind != "custom"  # a user's row may be in any unit
        np.maximum.at(highest, rows.interval[in_mw], np.abs(rows.price[in_mw]))
        return _PRICE_TOLERANCE + _PRICE_SHARE * highest[:, None]

    @cached_property
    def gain_tolerance(self) -> Floats:
        """$/MWh that a device may leave unearned. The SQP's last step adds its own error."""
        return self.price_tolerance + self.intervals.get("price_error")

    @cached_property
    def ramps(self) -> str:
        """One of `RAMP_MODES`. Left unsaid, ramps hold once there is a series."""
        has_time = self.count > 1 or self.settings["minutes"]
        has_start = has_time or not np.isnan(self.units["start_mw"]).all()
        return self.settings["ramps"] or ("current" if has_start else "none")

    @cached_property
    def ramp_rates(self) -> dict[str, Floats]:
        """MW a minute, "up" and "down", from the shortest ramp that each unit states."""
        rate = np.full(self.units.shape, np.inf)
        for column, minutes in (("ramp_30_mw", 30), ("ramp_10_mw", 10), ("ramp_mw_per_min", 1)):
            stated = self.stated("generators", column)
            rate = np.where(stated > 0, stated / minutes, rate)
        one_way = {
            way: self.stated("generators", f"ramp_{way}_mw_per_min") for way in ("up", "down")
        }
        return {way: np.where(np.isnan(stated), rate, stated) for way, stated in one_way.items()}
