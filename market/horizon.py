"""The intervals of a run, each with its length and its own view of the case."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cases.arguments import IntervalLabel
from cases.arrays import Floats, Mask
from cases.case import Case, unvalidated_copy
from cases.element_table import with_whole_columns
from cases.errors import InputError
from cases.generators import Generators
from cases.series import Change, Series
from cases.series_building import by_interval
from cases.timeline import Timeline
from market.settings import Settings

_DAY_MINUTES = 24 * 60
_ROUNDING_MINUTES = 1e-6  # sums of interval lengths are not exact

# What a model that is already built can be told. Any other change needs a new model.
_ADJUSTABLE = {
    "generators": ("in_service", "min_mw", "max_mw", "must_run"),
    "storage": ("in_service", "charge_mw", "discharge_mw"),
    "reserve_zones": ("requirement_mw",),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Interval:
    """One interval. Arrays are by generator row.

    `case` has this interval's loads, offers, requirements and topology, and its units' limits after
    availability. `network` stays the same object for as long as the branches and links do.
    """

    position: int  # in the run, from 0
    label: IntervalLabel
    minutes: float
    case: Case
    network: Case
    on: Mask  # live, switched on, and with some availability
    min_mw: Floats  # 0 for a unit that is not on
    max_mw: Floats
    available_mw: Floats  # `max_mw` before a start or a stop lowered it
    choosing: Any = None  # a `Choosing`, where the model is to choose which units are on
    left_out: tuple[int, ...] = ()  # rows of units that stay off, and need no place in the model

    @property
    def hours(self) -> float:
        """The interval's length."""
        return self.minutes / 60

    @property
    def chosen(self) -> Mask:
        """The units whose `on` the model is to choose."""
        return np.zeros(len(self.on), dtype=bool) if self.choosing is None else self.choosing.units

    @property
    def stated_min_mw(self) -> Floats:
        """`min_mw` before a start or a stop raised it."""
        return np.where(self.on, self.case.generators.min_mw, 0.0)

    def committed(self, switched_off: Mask, min_mw: Floats, max_mw: Floats) -> "Interval":
        """The interval with these units off, and the others held between these MW.

        Its case keeps the MW that are available, as those give each unit's share of a pickup.
        """
        case, on = self.case, self.on & ~switched_off
        units = replace(case.generators, in_service=case.generators.in_service & ~switched_off)
        topology = case.topology.with_in_service(units.in_service, case.storage.in_service)
        return replace(
            self,
            case=unvalidated_copy(case, topology, generators=units),
            on=on,
            min_mw=np.where(on, np.minimum(min_mw, max_mw), 0.0),
            max_mw=np.where(on, max_mw, 0.0),
            available_mw=np.where(on, self.max_mw, 0.0),
            choosing=None,
        )


class Window(NamedTuple):
    """Intervals that are cleared together. The first `kept` are published; the rest look on."""

    positions: range
    kept: int


class Horizon:
    """Makes each interval's view when it is asked for. One snapshot is a horizon of one."""

    def __init__(self, case: Case, settings: Settings, series: Series | None = None) -> None:
        units = case.generators
        self.case, self.settings = case, settings
        self.ramps = settings.ramps or ("current" if series or settings.minutes else "none")
        if series is None:
            unstated = np.full((1, len(units)), np.nan)
            series = Series(pd.Index([1]), case.buses.load_mw[None], unstated)
        if (series.load_mw.shape[1], series.available_mw.shape[1]) != (len(case.buses), len(units)):
            raise InputError(
                f"The series was made for another case; read it again for {case.name}."
            )
        if settings.commit:
            series = _with_must_take_running(case, series)
        self.series, self.minutes = series, np.array(series.minutes, dtype=float)
        if settings.minutes is not None:
            self.minutes = np.full(len(series), float(settings.minutes))
        if settings.commit is True:
            self.windows = _commitment_windows(self.minutes)
        else:
            self.windows = _rolling_windows(len(series), settings.look_ahead)
        self.labels = series.intervals.tolist()
        self._timeline = Timeline(case, series.changes)

    def __len__(self) -> int:
        return len(self.series)

    def ever(self, table: str, *, in_service: bool) -> Mask:
        """Which rows of a table have this status in the case or in some interval."""
        found = getattr(self.case, table).in_service == in_service
        for change in self.series.changes:
            if (change.table, change.column) == (table, "in_service"):
                found[change.rows] |= (change.values == in_service).any(axis=0)
        return found

    @cached_property
    def hours_to_must_run(self) -> Floats:
        """From each interval's start to that of a unit's next must-run: (intervals, units)."""
        must_run = by_interval(self.case, self.series, "must_run")
        must_run &= by_interval(self.case, self.series, "in_service")
        must_run &= self.series.available_mw != 0
        begins = (np.cumsum(self.minutes) - self.minutes)[:, None] / 60
        return np.minimum.accumulate(np.where(must_run, begins, np.inf)[::-1])[::-1] - begins

    def interval(self, position: int) -> Interval:
        """The interval at this position."""
        view, network = self._timeline.at(position)
        units, series = self._limited_units(view.generators, position), self.series
        load_mw, buses = series.load_mw[position], view.buses
        if series.load_mvar is None:
            buses = buses.at_same_power_factor(load_mw)
        else:
            buses = with_whole_columns(buses, load_mw=load_mw, load_mvar=series.load_mvar[position])
        # A Pmax of 0 in the case itself marks a bid or a condenser, which is not off.
        has_capacity = np.maximum(self.case.generators.max_mw, view.generators.max_mw) > 0
        on = view.topology.live_generator & ~(has_capacity & (units.max_mw == 0))
        return Interval(
            position=position,
            label=self.labels[position],
            minutes=float(self.minutes[position]),
            case=unvalidated_copy(view, buses=buses, generators=units),
            network=network,
            on=on,
            min_mw=np.where(on, units.min_mw, 0.0),
            max_mw=np.where(on, units.max_mw, 0.0),
            available_mw=np.where(on, units.max_mw, 0.0),
        )

    def same_model(self, first: Interval, second: Interval) -> bool:
        """Whether two intervals differ only in loads, limits, requirements and what is on."""
        same_parts = first.network is second.network and first.left_out == second.left_out
        return same_parts and all(
            np.array_equal(
                change.values[first.position],
                change.values[second.position],
                equal_nan=change.values.dtype == float,
            )
            for change in self.series.changes
            if change.column not in _ADJUSTABLE.get(change.table, ())
        )

    def _limited_units(self, units: Generators, position: int) -> Generators:
        """Availability lowers Pmax, and Pmin where that is higher. Must-take replaces Pmin."""
        max_mw = np.fmin(units.max_mw, self.series.available_mw[position])
        min_mw = units.min_mw
        if self.series.must_take_mw is not None:
            must_take = self.series.must_take_mw[position]
            min_mw = np.where(np.isnan(must_take), min_mw, must_take)
        return with_whole_columns(units, min_mw=np.minimum(min_mw, max_mw), max_mw=max_mw)


def _with_must_take_running(case: Case, series: Series) -> Series:
    """A unit must run wherever the market must take some of its output."""
    if series.must_take_mw is None:
        return series
    taken = series.must_take_mw > 0
    rows = np.flatnonzero(taken.any(axis=0))
    must_run = (by_interval(case, series, "must_run") | taken)[:, rows]
    change = Change("generators", "must_run", rows, must_run)
    return replace(series, changes=(*series.changes, change))


def _rolling_windows(count: int, look_ahead: int) -> list[Window]:
    """Only a window's first interval is kept, until it reaches the run's end."""
    size = min(look_ahead, count)
    moving = [Window(range(first, first + size), 1) for first in range(count - size)]
    return [*moving, Window(range(count - size, count), size)]


def _commitment_windows(minutes: Floats) -> list[Window]:
    """Up to two days are one problem. A longer run goes day by day, looking a day further."""
    begins, windows, first = np.cumsum(minutes) - minutes, [], 0
    while minutes[first:].sum() > 2 * _DAY_MINUTES + _ROUNDING_MINUTES:
        days = begins[first] + np.array([1, 2]) * _DAY_MINUTES - _ROUNDING_MINUTES
        kept_to, seen_to = np.searchsorted(begins, days).tolist()
        if kept_to == len(minutes):
            break
        windows.append(Window(range(first, seen_to), kept_to - first))
        first = kept_to
    return [*windows, Window(range(first, len(minutes)), len(minutes) - first)]
