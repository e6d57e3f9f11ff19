"""Whether a unit is on, with its starts, stops and minimum times.

The formulation is the tight one of Knueven, Ostrowski and Watson, "On Mixed-Integer Programming
Formulations for the Unit Commitment Problem", which pairs each start with the stop before it.
"""

import numpy as np
from pyomo.core import Block, Expression, Var
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from cases.arrays import Floats
from market.formulation.devices.committed_output import CommittedOutput
from market.formulation.devices.device import Device
from market.formulation.either_or import EitherOr
from market.formulation.sums import Sums, add_rows, as_array
from market.solvers.expressions import set_bounds
from market.solvers.standard_form import Solution
from market.unit_states import TIME_TOLERANCE, stop_limit_mw

_BEFORE_WINDOW = -1  # stands for the interval of a stop that the window did not see
_AT_LIMIT_MW = 1e-6  # in an output that the last window's solver left at a limit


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
    `on`, `start` and `stop` are arrays of variables, in the order of the generator `rows`.
    `lowest` and `highest` are the bounds on `on` that the units' states and availability set.
    """

    name = "commitment"

    def build(self) -> None:
        block, interval = self.block, self.interval
        assert interval.choosing is not None
        self.units, self.states = self.context.peers["units"], interval.choosing.states
        self.rows = np.flatnonzero(interval.choosing.units)
        self.numbers = numbers = (self.rows + 1).tolist()
        self.data = units = interval.case.generators
        self.begins = 0.0  # hours into the window
        if self.before is not None:
            self.begins = self.before.begins + self.before.interval.hours
        self._history = [self, *reversed(self.context.earlier)]  # the latest first
        # Hours since each of those began, as a column.
        self._ages = self.begins - np.array([[each.begins] for each in self._history])
        self.available, self.required = interval.on, units.must_run & interval.on
        block.start, block.stop = Var(numbers, bounds=(0, 1)), Var(numbers, bounds=(0, 1))
        self.start, self.stop = as_array(block.start.values()), as_array(block.stop.values())
        self.on = as_array(self.units.block.on[g] for g in numbers)

        change = Sums.of(self.on) - Sums.of(self.start) + Sums.of(self.stop)
        if self.before is None:
            was_on = self.states.on[self.rows].astype(float)
            add_rows(block, "transition", numbers, change, was_on, is_equation=True)
        else:
            change -= Sums.of(self.before.on)
            add_rows(block, "transition", numbers, change, is_equation=True)
        self._build_minimum_times()
        self._build_start_costs()

    def _build_minimum_times(self) -> None:
        """The arrays here are (this interval and those before it, units)."""
        block, rows, on = self.block, self.rows, Sums.of(self.on)
        within_up = self._ages < self.data.min_up_hours[rows] - TIME_TOLERANCE
        within_down = self._ages < self.data.min_down_hours[rows] - TIME_TOLERANCE
        count = max(int((within_up | within_down).any(axis=1).sum()), 1)
        recent = self._history[:count]
        available = np.array([each.available for each in recent])[:, rows]
        required = np.array([each.required for each in recent])[:, rows]
        holds_on = within_up[:count] & np.logical_and.accumulate(available)
        holds_off = within_down[:count] & (available | ~np.logical_or.accumulate(required))
        holds_on[0] = holds_off[0] = True
        starts = Sums.over([each.start for each in recent], holds_on)
        stops = Sums.over([each.stop for each in recent], holds_off)
        add_rows(block, "min_up", self.numbers, starts - on)
        add_rows(block, "min_down", self.numbers, stops + on, 1.0, rarely_binds=True)

    def _start_costs_after(self, off_hours: Floats) -> Floats:
        """$ for each unit's start once it has been off for so long: (..., units)."""
        units, rows = self.data, self.rows
        cost = units.startup_cost[rows]
        for from_hours, colder in (
            (units.warm_start_hours[rows], units.warm_start_cost[rows]),
            (units.cold_start_hours[rows], units.cold_start_cost[rows]),
        ):
            has_cooled = off_hours >= from_hours - TIME_TOLERANCE
            cost = np.where(has_cooled & ~np.isnan(colder), colder, cost)
        return cost

    def _build_start_costs(self) -> None:
        block, states, units, rows = self.block, self.states, self.data, self.rows
        # The stops that may have come before a start, named by their intervals: (stops, units).
        stops = np.array([*(each.interval.position for each in self._history[1:]), _BEFORE_WINDOW])
        off_hours = np.vstack(
            [self._ages[1:].repeat(len(rows), 1), states.hours[rows] + self.begins]
        )
        rested = np.where(self.required, 0.0, units.min_down_hours - TIME_TOLERANCE)[rows]
        may_pair = np.vstack([off_hours[:-1] >= rested, ~states.on[rows]])
        coldest = self._start_costs_after(np.array(np.inf))
        saving = (coldest - self._start_costs_after(off_hours)) * may_pair
        unit, stop = np.nonzero(saving.T > 0)
        self._paired_unit, self._paired_stop = unit, stops[stop]
        block.pair = Var(
            list(zip((rows[unit] + 1).tolist(), stops[stop].tolist(), strict=True)), bounds=(0, 1)
        )
        self._pairs, start = as_array(block.pair.values()), Sums.of(self.start)
        paired = Sums.of(self._pairs, unit)
        has_pairs = np.asarray((saving > 0).any(axis=0))
        add_rows(block, "one_stop", self.numbers, paired - start, where=has_pairs)

        dollars = coldest * start + units.shutdown_cost[rows] * Sums.of(self.stop)
        dollars -= Sums(unit, self._pairs, saving[stop, unit])
        terms: dict[int, list[MonomialTermExpression]] = {g: [] for g in self.numbers}
        rates = (dollars.factor / self.interval.hours).tolist()
        for place, rate, variable in zip(
            dollars.place.tolist(), rates, dollars.variables, strict=True
        ):
            if rate:
                terms[self.numbers[place]].append(MonomialTermExpression((rate, variable)))
        block.start_cost = Expression(self.numbers, rule=lambda _, g: LinearExpression(terms[g]))

    def _pairs_with(self, stop: int) -> Sums:
        """Each unit's pairs of this stop with a start in this interval or a later one."""
        variables, places = [], []
        for device in (self, *self.context.later):
            follows = device._paired_stop == stop
            variables.append(device._pairs[follows])
            places.append(device._paired_unit[follows])
        return Sums.of(np.concatenate(variables), np.concatenate(places))

    def finish(self) -> None:
        block, numbers = self.block, self.numbers
        paired = self._pairs_with(self.interval.position)
        has_pairs = np.bincount(paired.place, minlength=len(numbers)) > 0
        add_rows(block, "one_start", numbers, paired - Sums.of(self.stop), where=has_pairs)
        if self.before is None:
            paired = self._pairs_with(_BEFORE_WINDOW)
            has_pairs = np.bincount(paired.place, minlength=len(numbers)) > 0
            add_rows(block, "one_first_start", numbers, paired, 1.0, where=has_pairs)
        block.output = Block()
        self.output = CommittedOutput(block.output, self)

    def update(self, carried: None) -> None:
        interval, states, units = self.interval, self.states, self.data
        elapsed = states.hours + self.begins + TIME_TOLERANCE
        held_on = states.on & (elapsed < units.min_up_hours)
        held_off = ~states.on & (elapsed < units.min_down_hours)
        for each in self._history:
            held_on &= each.available
            held_off &= ~each.required
        if self.before is None and states.output_mw is not None:
            stop_mw = stop_limit_mw(interval, interval, with_ramps=True)
            too_high = states.output_mw > stop_mw + _AT_LIMIT_MW
            too_low = states.output_mw < units.shutdown_min_mw - _AT_LIMIT_MW
            held_on |= states.on & (too_high | too_low) & interval.on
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
        bounds = np.tile(self.interval.on.astype(float), (2, 1))
        bounds[:, self.rows] = lowest, highest
        set_bounds(self.units.block.on, *bounds[:, self.units.rows])

    def conflicts(self, solution: Solution) -> list[EitherOr]:
        return self.output.conflicts(solution)
