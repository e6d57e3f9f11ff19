"""Whether a unit is on, with its starts, stops and minimum times.

The formulation is the tight one of Knueven, Ostrowski and Watson, "On Mixed-Integer Programming
Formulations for the Unit Commitment Problem", which pairs each start with the stop before it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core import Block, Constraint, Expression, Var

from cases.arrays import Floats
from market.formulation.devices.committed_output import CommittedOutput
from market.formulation.devices.device import Device
from market.formulation.either_or import EitherOr
from market.solvers.expressions import set_bounds
from market.solvers.standard_form import Solution
from market.unit_states import TIME_TOLERANCE, UnitStates, stop_limit_mw

_BEFORE_WINDOW = -1  # stands for the interval of a stop that the window did not see


class CommitmentDevice(Device):
    """Indexed by generator number, for the units whose `on` the model chooses.

        on[g] - (on[g] before) = start[g] - stop[g]                                   transition
        sum(start[g] within the minimum up time) <= on[g]                             min_up
        sum(stop[g] within the minimum down time) <= 1 - on[g]                        min_down
        sum(pair[g, s] over the earlier stops s) <= start[g]                          one_stop
        sum(pair[g, this stop] over the later starts) <= stop[g]                      one_start
        start_cost[g] = (coldest cost * start[g] - sum(saving[s] * pair[g, s])
                         + stop cost * stop[g]) / hours

    Times are hours, from the start of one interval to the start of another. An outage ends a
    minimum up time, and `must_run` ends a minimum down time that the model did not choose. The
    block `output` ties MW to these decisions. The data are numbers, so each window has a new model.
    """

    name = "commitment"

    def build(self) -> None:
        block, interval = self.block, self.interval
        assert interval.choosing is not None
        self.units, self.states = self.context.peers["units"], interval.choosing.states
        self.rows = np.flatnonzero(interval.choosing.units)
        self.numbers = numbers = (self.rows + 1).tolist()
        self.on = {g: self.units.block.on[g] for g in numbers}
        self.data = units = interval.case.generators
        self.begins = (
            0.0 if self.before is None else self.before.begins + self.before.interval.hours
        )
        self._history = [self, *reversed(self.context.earlier)]  # the latest first
        self.available, self.required = (
            interval.on.tolist(),
            (units.must_run & interval.on).tolist(),
        )
        block.start, block.stop = Var(numbers, bounds=(0, 1)), Var(numbers, bounds=(0, 1))
        self.start, self.stop = dict(block.start.items()), dict(block.stop.items())
        up_hours, down_hours = units.min_up_hours.tolist(), units.min_down_hours.tolist()

        def transition(_: Any, g: int) -> Any:
            if self.before is None:
                return self.on[g] - self.start[g] + self.stop[g] == int(self.states.on[g - 1])
            return self.on[g] - self.before.on[g] - self.start[g] + self.stop[g] == 0

        def min_up(_: Any, g: int) -> Any:
            starts = [self.start[g]]
            for earlier in self._within(up_hours[g - 1]) if self.available[g - 1] else ():
                if not earlier.available[g - 1]:
                    break
                starts.append(earlier.start[g])
            return sum(starts) - self.on[g] <= 0

        def min_down(_: Any, g: int) -> Any:
            stops, overruled = [self.stop[g]], self.required[g - 1]
            for earlier in self._within(down_hours[g - 1]):
                if earlier.available[g - 1] or not overruled:
                    stops.append(earlier.stop[g])
                overruled |= earlier.required[g - 1]
            return sum(stops) + self.on[g] <= 1

        block.transition = Constraint(numbers, rule=transition)
        block.min_up = Constraint(numbers, rule=min_up)
        block.min_down = Constraint(numbers, rule=min_down)
        self._build_start_costs()

    def _within(self, hours: float) -> Iterator["CommitmentDevice"]:
        """The earlier intervals that began less than so many hours ago, the latest first."""
        for earlier in self._history[1:]:
            if self.begins - earlier.begins >= hours - TIME_TOLERANCE:
                return
            yield earlier

    def _build_start_costs(self) -> None:
        block, states, units, hours = self.block, self.states, self.data, self.interval.hours
        types = {g: units.start_types(g - 1) for g in self.numbers}
        # What a start saves by each stop that may have come before it, named by its interval.
        savings: dict[int, dict[int, float]] = {}
        for g, own in types.items():
            coldest_hours, coldest = own[-1]
            rested = 0.0 if self.required[g - 1] else units.min_down_hours[g - 1] - TIME_TOLERANCE
            off_hours = {
                earlier.interval.position: self.begins - earlier.begins
                for earlier in self._within(coldest_hours)
                if self.begins - earlier.begins >= rested
            }
            if not states.on[g - 1]:
                off_hours[_BEFORE_WINDOW] = states.hours[g - 1] + self.begins
            for stop, off in off_hours.items():
                cost = next(c for least, c in reversed(own) if off >= least - TIME_TOLERANCE)
                if cost < coldest:
                    savings.setdefault(g, {})[stop] = coldest - cost
        block.pair = Var([(g, stop) for g in savings for stop in savings[g]], bounds=(0, 1))
        self.pairs = dict(block.pair.items())

        def start_cost(_: Any, g: int) -> Any:
            cost = types[g][-1][1] / hours * self.start[g]
            if units.shutdown_cost[g - 1]:
                cost += float(units.shutdown_cost[g - 1]) / hours * self.stop[g]
            saved = savings.get(g, {}).items()
            return sum((-saving / hours * self.pairs[g, stop] for stop, saving in saved), cost)

        block.one_stop = Constraint(
            list(savings),
            rule=lambda _, g: sum(self.pairs[g, stop] for stop in savings[g]) - self.start[g] <= 0,
        )
        block.start_cost = Expression(self.numbers, rule=start_cost)

    def finish(self) -> None:
        block, position = self.block, self.interval.position
        stops = (position, _BEFORE_WINDOW) if self.before is None else (position,)
        following: dict[tuple[int, int], list[Any]] = {}
        for device in (self, *self.context.later):
            for key, pair in device.pairs.items():
                if key[1] in stops:
                    following.setdefault(key, []).append(pair)

        def one_start(_: Any, g: int, stop: int) -> Any:
            paired = sum(following[g, stop])
            return paired <= 1 if stop == _BEFORE_WINDOW else paired - self.stop[g] <= 0

        block.one_start = Constraint(list(following), rule=one_start)
        block.output = Block()
        self.output = CommittedOutput(block.output, self)

    def update(self, carried: Any) -> None:
        interval, states, units = self.interval, self.states, self.data
        elapsed = states.hours + self.begins + TIME_TOLERANCE
        held_on = states.on & (elapsed < units.min_up_hours)
        held_off = ~states.on & (elapsed < units.min_down_hours)
        for each in self._history:
            held_on &= each.available
            held_off &= ~np.array(each.required)
        if self.before is None and states.output_mw is not None:
            too_high = states.output_mw > stop_limit_mw(interval, interval, with_ramps=True) + 1e-6
            held_on |= states.on & too_high & interval.on
        self.lowest = (held_on | self.required)[self.rows].astype(float)
        self.highest = (interval.on & ~held_off)[self.rows].astype(float)
        # A must-run may lie beyond the window. A unit may not stop too late to be back for it.
        hours_left = self.context.horizon.hours_to_must_run[interval.position]
        stays_on = interval.on & (hours_left < units.min_down_hours - TIME_TOLERANCE)
        set_bounds(self.block.stop, np.zeros(len(self.rows)), 1.0 - stays_on[self.rows])
        self.units.allow_off(self.rows)
        self.set_on(self.lowest, self.highest)

    def set_on(self, lowest: Floats, highest: Floats) -> None:
        """Bound each unit's `on`. The search says when it must be whole."""
        set_bounds(self.on, lowest, highest)

    def conflicts(self, solution: Solution) -> list[EitherOr]:
        return self.output.conflicts(solution)


def every_unit_on(devices: list[CommitmentDevice], states: UnitStates) -> Floats:
    """A schedule that is always allowed: each unit runs whenever it may. (intervals, units)"""
    schedule = []
    for device in devices:
        interval = device.interval
        rested = states.hours >= device.data.min_down_hours - TIME_TOLERANCE
        on = interval.on & (states.on | rested | device.required)
        states = states.after(on, interval.hours, None)
        schedule.append(on[device.rows])
    return np.array(schedule, dtype=float)
