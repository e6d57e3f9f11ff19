"""Whether each unit is on, and for how long it has been so."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cases.arrays import Floats, Mask
from market.horizon import Horizon, Interval

TIME_TOLERANCE = 1e-6  # hours; sums of interval lengths are not exact


@dataclass(frozen=True, eq=False)
class UnitStates:
    """The units as a window finds them, by generator row."""

    on: Mask
    hours: Floats  # since the last start or stop
    output_mw: Floats | None  # None where ramps start freely

    @classmethod
    def at_start(cls, horizon: Horizon, output_mw: Floats | None) -> "UnitStates":
        """`initial_hours` alone says what is on. Without it, a unit has been on long enough."""
        units = horizon.case.generators
        stated_on = (units.initial_hours > 0) & horizon.ever("generators", in_service=True)
        on = np.where(np.isnan(units.initial_hours), units.in_service, stated_on)
        hours = np.where(np.isnan(units.initial_hours), np.inf, np.abs(units.initial_hours))
        if output_mw is not None:
            output_mw = np.where(on, output_mw.clip(units.min_mw, units.max_mw), 0.0)
        return cls(on, hours, output_mw)

    def after(self, on: Mask, hours: float, output_mw: Floats | None) -> "UnitStates":
        """The states once an interval has passed with these units on."""
        return UnitStates(on, hours + np.where(on == self.on, self.hours, 0.0), output_mw)


@dataclass(frozen=True, eq=False)
class Choosing:
    """Which units a window's commitment decides, and how it finds them, by generator row."""

    units: Mask  # whose `on` is chosen
    steady: Mask  # those whose limits and ramps, like the intervals' lengths, never change in it
    states: UnitStates

    @classmethod
    def of(cls, intervals: Sequence[Interval], states: UnitStates) -> "Choosing":
        """A unit is chosen if being on can matter. The others, such as wind, are simply on."""
        matters, steady = np.zeros_like(states.on), np.ones_like(states.on)
        first, offers = intervals[0], None
        for interval in intervals:
            units = interval.case.generators
            if offers is None or not np.array_equal(offers, units.offer):
                offers = units.offer
                no_load = np.array([offer is not None and offer.cost(0.0) != 0 for offer in offers])
            costs = np.fmax(
                units.startup_cost, np.fmax(units.warm_start_cost, units.cold_start_cost)
            )
            has_times = (units.min_up_hours > 0) | (units.min_down_hours > 0)
            ramps = [units.startup_ramp_mw, units.shutdown_ramp_mw]
            floors = [units.startup_min_mw, units.shutdown_min_mw]
            has_ramps = ~np.isnan(ramps + floors).all(axis=0)
            has_costs = no_load | (costs != 0) | (units.shutdown_cost != 0)
            can_supply = interval.max_mw > 0
            has_minimum = (interval.min_mw > 0) & ~units.must_run
            matters |= can_supply & (has_minimum | has_costs | has_times | has_ramps)
            matters |= states.on & ~interval.on & (units.shutdown_cost != 0)
            steady &= _ramp_data(interval) == _ramp_data(first)
        return cls(matters, steady, states)


def _ramp_data(interval: Interval) -> np.ndarray:
    """A record for each unit of all that its trajectory rows take to be the same throughout."""
    units = interval.case.generators
    limits = (interval.min_mw, interval.max_mw, start_limit_mw(interval, with_ramps=True))
    stop_mw = stop_limit_mw(interval, interval, with_ramps=True)
    length = np.full(len(units), interval.minutes)
    return np.rec.fromarrays([*limits, stop_mw, *units.ramp_rates(), units.min_up_hours, length])


def start_limit_mw(interval: Interval, with_ramps: bool) -> Floats:
    """The most that each unit can give in this interval, if it starts in it."""
    units = interval.case.generators
    ramp_mw = units.ramp_rates()[0] * interval.minutes
    return _within_limits(units.startup_ramp_mw, ramp_mw, interval, with_ramps)


def stop_limit_mw(last: Interval, following: Interval, with_ramps: bool) -> Floats:
    """The most that each unit can give in `last`, if it is off in the `following` interval.

    A unit that an outage or its availability takes off has no such limit.
    """
    units = following.case.generators
    ramp_mw = units.ramp_rates()[1] * following.minutes
    limit_mw = _within_limits(units.shutdown_ramp_mw, ramp_mw, last, with_ramps)
    return np.where(following.on, limit_mw, last.max_mw)


def start_floor_mw(interval: Interval, with_ramps: bool) -> Floats:
    """The least that each unit gives in this interval, if it starts in it.

    Where that is more than it can give, it cannot start, unless it must.
    """
    units = interval.case.generators
    floor_mw = np.fmax(
        interval.min_mw, np.where(with_ramps & interval.on, units.startup_min_mw, np.nan)
    )
    limit_mw = start_limit_mw(interval, with_ramps)
    return np.where(units.must_run, np.minimum(floor_mw, limit_mw), floor_mw)


def stop_floor_mw(last: Interval, following: Interval, with_ramps: bool) -> Floats:
    """The least that each unit gives in `last`, if it chooses to be off in the `following`."""
    stated = following.case.generators.shutdown_min_mw
    return np.fmax(last.min_mw, np.where(with_ramps & last.on & following.on, stated, np.nan))


def _within_limits(stated: Floats, ramp_mw: Floats, interval: Interval, with_ramps: bool) -> Floats:
    """The `stated` MW, or the ramp where none is stated, between Pmin and Pmax."""
    if not with_ramps:
        return interval.max_mw
    return np.where(np.isnan(stated), ramp_mw, stated).clip(interval.min_mw, interval.max_mw)
