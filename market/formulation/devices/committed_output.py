"""What a unit may give, by whether it is on, starts or stops."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData

from cases.arrays import Floats, Ints, Mask, Objects
from market.constraint_row import ROUNDING_MW
from market.formulation.either_or import EitherOr
from market.formulation.sums import Sums, add_rows, as_array
from market.solvers.standard_form import Solution
from market.unit_states import (
    TIME_TOLERANCE,
    start_floor_mw,
    start_limit_mw,
    stop_floor_mw,
    stop_limit_mw,
)

_FAR_MW = 1e9  # stands in for the ramp of a unit that has none


class CommittedOutput:
    """With SU and SD the most that a unit gives as it starts and before it stops, and `stops` its
    stop in the next interval:

        output + up reserve <= Pmax * on - (Pmax - SU) * start - (Pmax - SD) * stops   upper_limit
        output - down reserve >= Pmin * on                                             lower_limit
        the same with a higher floor, if one is stated, at a start or a stop           start_floor
        the upper limit for each step of an offer, by its part of Pmax, SU and SD      step_limit
        output - before <= rise * on + (SU - rise) * start - Pmin * stop               ramp_up
        before - output <= fall * (on before) + (SD - fall) * stop - Pmin * start      ramp_down
        output <= Pmax * on, less what nearby starts and stops leave out of reach      trajectory

    A unit that may stop one interval after it starts has the two terms in separate rows. Most of
    this says nothing new of whole schedules, but it keeps the relaxation close to them. Rows
    that could never bind are left out. Arrays are in the order of the device's `rows`.
    """

    def __init__(self, block: BlockData, device: Any) -> None:
        """`device` is the `CommitmentDevice` that this is a part of."""
        self.block, self._device = block, device
        interval, context, rows = device.interval, device.context, device.rows
        with_ramps = context.horizon.ramps != "none"
        self._after: Any = context.later[0] if context.later else None
        self.output = as_array(device.units.block.output[g] for g in device.numbers)
        start_mw, stop_mw = start_limit_mw(interval, with_ramps), interval.max_mw
        if self._after:
            stop_mw = stop_limit_mw(interval, self._after.interval, with_ramps)
        self.min_mw, self.max_mw = interval.min_mw[rows], interval.max_mw[rows]
        self.start_mw, self.stop_mw = start_mw[rows], stop_mw[rows]
        rates = np.array(device.data.ramp_rates())[:, rows]
        ramp_mw = np.where(with_ramps, rates * interval.minutes, _FAR_MW)
        self._rise_mw, self._fall_mw = ramp_mw.clip(max=_FAR_MW)
        self._stays_on = device.data.min_up_hours[rows] > interval.hours + TIME_TOLERANCE
        self._up, self._down, self._ramped_reserve = self._reserves()

        self._add_limits()
        floor_mw = start_floor_mw(interval, with_ramps)[rows]
        self.can_start = floor_mw <= self.start_mw + ROUNDING_MW
        self._add_floor("start_floor", floor_mw, device.start)
        if self._after:
            floor_mw = stop_floor_mw(interval, self._after.interval, with_ramps)[rows]
            self._add_floor("stop_floor", floor_mw, self._after.stop)
        self._add_step_limits([interval.max_mw, start_mw, stop_mw])
        if device.before is not None:
            self._add_ramps()
        elif device.states.output_mw is not None:
            self._add_first_ramps()
        if with_ramps:
            self._add_trajectories()

    def _reserves(self) -> list[Sums]:
        """Each unit's upward reserve, its downward reserve, and that which shares its ramp."""
        device = self._device
        if (reserves := device.context.peers.get("reserves")) is None:
            return [Sums.none()] * 3
        holders = reserves.units
        awards = as_array(holders.block.reserve.values())
        place, chosen = np.searchsorted(device.rows, holders.rows), device.interval.chosen
        kinds = (holders.is_up, ~holders.is_up, holders.shares_ramp)
        counted = (kind & chosen[holders.rows] for kind in kinds)
        return [Sums.of(awards[each], place[each]) for each in counted]

    def _add_limits(self) -> None:
        device, output = self._device, Sums.of(self.output)
        ceilings = [self.max_mw, self.start_mw, self.stop_mw]
        each = np.arange(len(self.output))
        self._add_ceiling("upper_limit", device.numbers, output + self._up, each, ceilings)
        # The steps of a stepped offer hold it above Pmin already.
        needed = ~np.isin(device.rows, device.units.step_row)
        needed[self._down.place] = True
        below = self.min_mw * Sums.of(device.on) + self._down - output
        add_rows(self.block, "lower_limit", device.numbers, below, where=needed)

    def _add_floor(self, name: str, floor_mw: Floats, event: Objects) -> None:
        """Raise Pmin to `floor_mw` wherever `event`, each unit's start or next stop, is 1."""
        if (raised := floor_mw > self.min_mw).any():
            lowest = self.min_mw * Sums.of(self._device.on)
            lowest += (floor_mw - self.min_mw) * Sums.of(event)
            below = lowest + self._down - Sums.of(self.output)
            add_rows(self.block, name, self._device.numbers, below, where=raised)

    def _add_step_limits(self, levels: list[Floats]) -> None:
        """`levels` are Pmax, SU and SD, by generator row."""
        device, units = self._device, self._device.units
        ceilings = [units.step_mw(level) for level in levels]
        limited = np.flatnonzero(device.interval.chosen[units.step_row] & (ceilings[0] > 0))
        index = list(units.block.step)
        steps = as_array(units.block.step.values())
        self._add_ceiling(
            "step_limit",
            [index[k] for k in limited.tolist()],
            Sums.of(steps[limited]),
            np.searchsorted(device.rows, units.step_row[limited]),
            [mw[limited] for mw in ceilings],
            rarely_binds=True,
        )

    def _add_ceiling(
        self,
        name: str,
        index: Sequence[Hashable],
        held: Sums,
        unit: Ints,
        ceilings: list[Floats],
        rarely_binds: bool = False,
    ) -> None:
        """Hold each sum to its ceilings while its `unit` runs, as it starts and before it stops."""
        device, (full, starting, stopping) = self._device, ceilings
        over = held - full * Sums.of(device.on[unit])
        start = Sums.of(device.start[unit])
        stop = Sums.of(self._after.stop[unit]) if self._after else Sums.none()
        may_do_both = ~self._stays_on[unit] & (starting < full) & (stopping < full)
        for_stop = np.where(may_do_both, (starting - stopping).clip(0), full - stopping)
        first = over + (full - starting) * start + for_stop * stop
        second = over + (full - stopping) * stop + (stopping - starting).clip(0) * start
        add_rows(self.block, name, index, first, rarely_binds=rarely_binds)
        name = f"{name}_before_stop"
        add_rows(self.block, name, index, second, where=may_do_both, rarely_binds=rarely_binds)

    def _add_lazy_rows(self, name: str, over: Sums, can_bind: Mask) -> None:
        """over <= 0 for the units where it can bind, as rows that a solver may add late."""
        add_rows(self.block, name, self._device.numbers, over, where=can_bind, rarely_binds=True)

    def _add_first_ramps(self) -> None:
        """The ramps of the units that were on before the window, from their outputs then."""
        device = self._device
        output = Sums.of(self.output)
        on = Sums.of(self._device.on)
        before_mw, was_on = device.states.output_mw[device.rows], device.states.on[device.rows]
        highest = np.maximum(before_mw + self._rise_mw, self.min_mw)
        lowest = np.minimum(before_mw - self._fall_mw, self.max_mw)
        above = output + self._ramped_reserve - highest * on
        self._add_lazy_rows("ramp_up", above, was_on & (highest < self.max_mw))
        self._add_lazy_rows("ramp_down", lowest * on - output, was_on & (lowest > self.min_mw))

    def _add_ramps(self) -> None:
        device, before = self._device, self._device.before.output
        on, start, stop = Sums.of(device.on), Sums.of(device.start), Sums.of(device.stop)
        move = Sums.of(self.output) - Sums.of(before.output)
        rise = np.maximum(self._rise_mw, self.min_mw - before.min_mw)
        allowed = rise * on + (self.start_mw - rise) * start - before.min_mw * stop
        over = move + self._ramped_reserve - allowed
        self._add_lazy_rows("ramp_up", over, rise < self.max_mw - before.min_mw)
        fall = np.maximum(self._fall_mw, before.max_mw - self.max_mw)
        allowed = fall * Sums.of(device.before.on) + (before.stop_mw - fall) * stop
        over = -move - allowed + self.min_mw * start
        self._add_lazy_rows("ramp_down", over, fall < before.max_mw - self.min_mw)

    def _add_trajectories(self) -> None:
        """Within the minimum up time there is at most one of these starts and stops.

        Reserve that shares the ramp is held back by a recent start, but not by a coming stop.
        """
        device, interval, rows = self._device, self._device.interval, self._device.rows
        events = np.ceil(device.data.min_up_hours[rows] / interval.hours - TIME_TOLERANCE)
        events = np.where(interval.choosing.steady[rows] & self._stays_on, events, 0)
        if not (longest := int(events.max(initial=0))):
            return
        starts = [each.start for each in [device, *reversed(device.context.earlier)][:longest]]
        stops = [each.stop for each in device.context.later[:longest]]
        # The MW below Pmax at which each start or stop holds a unit that far from it.
        back, ahead = np.arange(len(starts))[:, None], np.arange(len(stops))[:, None]
        by_start = (self.max_mw - self.start_mw - back * self._rise_mw).clip(0) * (back < events)
        by_stop = (self.max_mw - self.stop_mw - ahead * self._fall_mw).clip(0) * (ahead < events)
        start_count, stop_count = (by_start > 0).sum(axis=0), (by_stop > 0).sum(axis=0)
        room = Sums.of(self.output) - self.max_mw * Sums.of(device.on)
        next_stop = Sums.over(stops[:1], by_stop[:1] * (start_count < events))
        over = room + self._ramped_reserve + Sums.over(starts, by_start) + next_stop
        self._add_lazy_rows("trajectory_after_start", over, start_count > 1)
        last_starts = Sums.over(starts, by_start * (back < events - stop_count))
        over = room + Sums.over(stops, by_stop) + last_starts
        self._add_lazy_rows("trajectory_before_stop", over, stop_count > 1)

    def conflicts(self, solution: Solution) -> list[EitherOr]:
        """Units that use a waiver of their ramp without ending at the limit that grants it."""
        device, before = self._device, self._device.before
        if before is None:
            return []
        runs_on = solution.values(device.on) * solution.values(before.on) > 1 - ROUNDING_MW
        output_mw, before_mw = solution.values(self.output), solution.values(before.output.output)
        span_mw = np.maximum(self.max_mw, before.output.max_mw).tolist()
        found = []
        for sign, name, ramp, limit, event in (
            (1, "rise", self._rise_mw, self.min_mw, device.start),
            (-1, "fall", self._fall_mw, self.max_mw, device.stop),
        ):
            beyond = np.minimum(sign * (output_mw - before_mw) - ramp, sign * (output_mw - limit))
            for k in np.flatnonzero((beyond > ROUNDING_MW) & runs_on).tolist():
                move = self.output[k] - before.output.output[k]
                keeps_ramp = sign * move - float(ramp[k]) - span_mw[k] * event[k]
                ends_at_limit = sign * (self.output[k] - float(limit[k]) * device.on[k])
                number = device.numbers[k]
                found.append(EitherOr(self.block, name, number, keeps_ramp, ends_at_limit))
        return found
