"""A unit commitment as one mixed-integer program, with no code or formulation of `market`.

Every on/off pattern that a unit could follow is listed, and is checked and costed by walking
through it with a clock. The program picks one pattern for each unit. So it has no start or stop
variables, no sums over minimum times and no start types, which is where a formulation goes wrong.
"""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import gridclear as gc
from tests.market.reference.optimum import BIG_MW, RAMP_PENALTY, Optimum, column
from tests.market.reference.program import Linear

LONG_HOURS = 1e6  # how long a unit has been on, if the case does not say
ROUNDING_HOURS = 1e-9


def initial_state(units, g):
    """Whether a unit is on as the run starts, and for how many hours it has been so."""
    if np.isnan(units.initial_hours[g]):
        return bool(units.in_service[g]), LONG_HOURS
    return bool(units.initial_hours[g] > 0), abs(units.initial_hours[g])


def pattern_cost(market, intervals, g, pattern):
    """Dollars for the starts and stops of a pattern; None if the unit may not follow it."""
    units, dollars = market.case.generators, 0.0
    (was_on, hours), was_forced = initial_state(units, g), True
    for t, (now, is_on) in enumerate(zip(intervals, pattern, strict=True)):
        takes = market.series.must_take_mw[t, g] > 0
        is_held = now.case.generators.must_run[g] or takes or units.max_mw[g] <= 0
        is_forced = not now.on[g] or is_held
        if is_forced and is_on != now.on[g]:
            return None
        if is_on != was_on:
            least = units.min_up_hours[g] if was_on else units.min_down_hours[g]
            # An outage ends a minimum up time, and a must-run a down time that was no choice.
            if hours < least - ROUNDING_HOURS and not (is_forced and (was_on or was_forced)):
                return None
            dollars += units.shutdown_cost[g] if was_on else _start_cost(units, g, hours)
            hours, was_forced = 0.0, is_forced
        was_on, hours = is_on, hours + now.hours
    return dollars


def _start_cost(units, g, hours_off):
    if hours_off >= units.cold_start_hours[g] - ROUNDING_HOURS:
        return units.cold_start_cost[g]
    if hours_off >= units.warm_start_hours[g] - ROUNDING_HOURS:
        return units.warm_start_cost[g]
    return units.startup_cost[g]


class _Loading(NamedTuple):
    """By unit: its output, all its upward reserve, and the part of that which shares its ramp."""

    output: list
    reserve: dict
    ramped_reserve: dict

    def top(self, g):
        return self.output[g] + self.reserve.get(g, 0.0)


class Commitment(Optimum):
    """The whole run. `schedule` is (intervals, units) of on and off, to hold the units to.

    While the market chooses, every available unit picks up a lost one's output. Once it has
    `chosen`, only those that the schedule has on do.
    """

    def __init__(self, market, schedule=None, chosen=False, held=None):
        self.intervals = market.intervals
        self.schedule, self.chosen = schedule, chosen
        self.patterns, self.start_dollars, self.loadings = [], 0.0, []
        super().__init__(market, held=held)

    def _choose_patterns(self):
        for g in range(len(self.market.case.generators)):
            listed = itertools.product((False, True), repeat=len(self.intervals))
            if self.schedule is not None:
                listed = [tuple(self.schedule[:, g])]
            costs = {each: pattern_cost(self.market, self.intervals, g, each) for each in listed}
            costs = {each: dollars for each, dollars in costs.items() if dollars is not None}
            assert costs, f"unit {g + 1} breaks a minimum time or a must-run"
            free = len(costs) > 1
            picks = {each: self.variable(0, 1, price=costs[each], binary=free) for each in costs}
            self.equal(sum(picks.values()), 1)
            self.patterns.append(picks)
            self.start_dollars += min(costs.values())  # that of the schedule, if there is one

    def _follows(self, g, t, before=None, now=None):
        """1 if unit g has these states in intervals t - 1 and t, else 0. None is either state."""
        first = initial_state(self.market.case.generators, g)[0]
        picks = (
            pick
            for pattern, pick in self.patterns[g].items()
            if now in (None, pattern[t]) and before in (None, pattern[t - 1] if t else first)
        )
        return sum(picks, Linear())

    def _add_interval(self, t, now, before):
        if t == 0:
            self._choose_patterns()
        if self.chosen:
            now = self._as_scheduled(t, now)
        self.t, self.reserve, self.ramped_reserve = t, {}, {}
        output = super()._add_interval(t, now, before)
        self.loadings.append(_Loading(output, self.reserve, self.ramped_reserve))
        self._add_moves(t)
        return output

    def _add_units(self, now, injection):
        units = now.case.generators
        output = [Linear() for _ in range(len(units))]
        for g in np.flatnonzero(now.on):
            on, offer = self._follows(g, self.t, now=True), units.offer[g]
            output[g] = self.variable(-np.inf, np.inf)
            self.at_most(on * now.min_mw[g], output[g])
            self.at_most(output[g], on * now.max_mw[g])
            injection[now.at(units.bus[g])[0]] += output[g]
            cost = self.variable(-np.inf, np.inf, price=now.hours)
            if isinstance(offer, gc.Piecewise):
                for mw, dollars, price in zip(offer.mw, offer.costs, offer.prices, strict=False):
                    self.at_most(output[g] * price + on * (dollars - mw * price), cost)
            else:
                self.equal(cost, output[g] * offer.coefficients[1] + on * offer.coefficients[0])
        return output

    def _unit_reserve(self, now, g, output):
        held = super()._unit_reserve(replace(now, min_mw=now.min_mw.clip(max=0)), g, output)
        on = self._follows(g, self.t, now=True)
        up, down = (sum(mw for k, mw in held.items() if k[0] == way) for way in ("up", "down"))
        self.at_most(output + up, on * now.max_mw[g])
        self.at_most(on * now.min_mw[g], output - down)
        zones = [zone for zone in now.case.reserve_zones if zone.direction == "up"]
        shared = {("up", z.minutes) for z in zones if z.shares_ramp and g + 1 in z.generators}
        self.reserve[g], self.ramped_reserve[g] = up, sum(held[product] for product in shared)
        return held

    def _add_ramps(self, t, now, before, output):
        """Ramps wait for `_add_moves`, since they may share in the reserve."""

    def _start_and_stop_mw(self, t):
        """The most that each unit gives as it starts in interval t, and before it stops in t."""
        units, now = self.market.case.generators, self.intervals[t]
        up, down = (rate * now.hours * 60 for rate in units.ramp_rates())
        start_mw = np.where(np.isnan(units.startup_ramp_mw), up, units.startup_ramp_mw)
        stop_mw = np.where(np.isnan(units.shutdown_ramp_mw), down, units.shutdown_ramp_mw)
        least_before = self.intervals[max(t - 1, 0)].min_mw
        return start_mw.clip(now.min_mw, BIG_MW), stop_mw.clip(least_before, BIG_MW)

    def _as_scheduled(self, t, now):
        """The interval once the schedule stands. A start or stop limit is then the unit's Pmax."""
        units, on, max_mw = self.market.case.generators, self.schedule[t], now.max_mw
        if self.market.options["ramps"] != "none":
            first = np.array([initial_state(units, g)[0] for g in range(len(units))])
            starts = ~(self.schedule[t - 1] if t else first)
            max_mw = np.where(starts, np.minimum(max_mw, self._start_and_stop_mw(t)[0]), max_mw)
            for later in range(t + 1, len(self.intervals))[:1]:
                stops = ~self.schedule[later] & self.intervals[later].on
                stop_mw = self._start_and_stop_mw(later)[1]
                max_mw = np.where(stops, np.minimum(max_mw, stop_mw), max_mw)
        return replace(
            now, on=on, min_mw=now.min_mw * on, max_mw=max_mw * on, available_mw=now.max_mw * on
        )

    def _add_moves(self, t):
        """Limits on the move into interval t: a start, a stop, or the ramp of a unit that stays."""
        mode, units, now = (
            self.market.options["ramps"],
            self.market.case.generators,
            self.intervals[t],
        )
        if mode == "none":
            return
        this, last = self.loadings[t], self.loadings[t - 1]
        if t == 0:
            was_on = [initial_state(units, g)[0] for g in range(len(units))]
            last = _Loading(units.output_mw.clip(units.min_mw, units.max_mw) * was_on, {}, {})
        start_mw, stop_mw = self._start_and_stop_mw(t)
        up, down = (rate * now.hours * 60 for rate in units.ramp_rates())
        for g in np.flatnonzero(now.on):
            starts, stops = self._follows(g, t, False, True), self._follows(g, t, True, False)
            self.at_most(this.top(g), start_mw[g] + BIG_MW * (1 - starts))
            if t == 0 and mode == "free-start":
                continue
            self.at_most(last.top(g), stop_mw[g] + BIG_MW * (1 - stops))
            risen = this.output[g] + this.ramped_reserve.get(g, 0.0)
            for sign, mw, ramp, limit in (
                (1, risen, up[g], now.min_mw[g]),
                (-1, this.output[g], down[g], now.max_mw[g]),
            ):
                if ramp < np.inf:
                    self._add_ramp(t, g, sign, mw, last.output[g], ramp, limit)

    def _add_ramp(self, t, g, sign, mw, before, ramp, limit):
        """A unit that stays on keeps to its ramp, or else ends at the limit that forces it on.

        Its dispatch may break that at the ramp penalty, but no schedule is chosen to.
        """
        is_bid = self.market.case.generators.max_mw[g] <= 0
        may_break = self.chosen or is_bid
        price = RAMP_PENALTY * self.intervals[t].hours
        slack = self.variable(0, np.inf if may_break else 0, price=price)
        if not is_bid:  # which has no start limit, and ramps from 0 MW when it returns
            slack += BIG_MW * (1 - self._follows(g, t, True, True))
        if self.held is None:
            waived = self.variable(0, 1, binary=True)
        else:
            was = column(self.held, "dispatch", "mw")[t - 1, g] if t else before
            waived = self._held_waiver(sign * (limit - was) - ramp, before, was)
        self.at_most(sign * (mw - before), ramp + slack + BIG_MW * waived)
        self.at_most(sign * (mw - limit), slack + BIG_MW * (1 - waived))
