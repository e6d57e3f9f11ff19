"""How far a unit may move from one interval to the next."""

from dataclasses import dataclass

import numpy as np
from pyomo.core import Constraint, Expression, Param, Var, quicksum

from cases.arrays import Floats, Mask
from market.constraint_row import NO_PRICE, ROUNDING_MW, ConstraintRow, constraint_row
from market.formulation.devices.device import Device, Priced, Report, by_row
from market.formulation.either_or import EitherOr
from market.horizon import Horizon, Interval
from market.solvers.expressions import set_values
from market.solvers.pyomo_types import Term
from market.solvers.standard_form import Solution


@dataclass(frozen=True, eq=False)
class RampStart:
    """The outputs that a window ramps from, by generator row."""

    output_mw: Floats
    on: Mask | None = None  # None for the case's or the measured outputs, before any interval


class RampDevice(Device):
    """Indexed by generator number. With `before` the output in the interval before,

        output[g] - before[g] - violation[g] <= highest[g]           ramp_up
        output[g] - before[g] + fall_violation[g] >= lowest[g]       ramp_down

    A ramp is waived only as far as the unit's own limits force it:

        min(before - ramp, Pmax) <= output <= max(before + ramp, Pmin)

    A unit that starts rises by its `startup_ramp_mw`, if it states one. Reserve that shares the
    ramp counts as a rise.

    In a window's first interval `before` is a number, and is part of `highest` and `lowest`. In a
    later one the rule is not convex. The rows then allow the largest move that it ever could, and a
    unit that takes advantage of that gets a binary: it keeps to its ramp, or it ends at its limit.
    """

    name = "ramps"

    @classmethod
    def takes_part(cls, horizon: Horizon) -> bool:
        return horizon.ramps == "current" or (horizon.ramps == "free-start" and len(horizon) > 1)

    def build(self) -> None:
        block, self.units = self.block, self.context.peers["units"]
        up, down = self.interval.case.generators.ramp_rates()
        limited = np.isfinite(np.minimum(up, down)) & ~self.interval.chosen
        self.rows = self.units.rows[limited[self.units.rows]]
        reserves = self.context.peers.get("reserves")
        self._reserve = reserves.units.sharing_ramp if reserves else lambda g: 0
        self._rates = up[self.rows], down[self.rows]
        numbers = (self.rows + 1).tolist()
        block.highest = Param(numbers, mutable=True, initialize=np.inf)
        block.lowest = Param(numbers, mutable=True, initialize=-np.inf)
        block.violation = Var(numbers, bounds=(0, None))
        block.fall_violation = Var(numbers, bounds=(0, None))
        block.ramp_up = Constraint(
            numbers,
            rule=lambda b, g: self._move(g) + self._reserve(g) - b.violation[g] <= b.highest[g],
        )
        block.ramp_down = Constraint(
            numbers, rule=lambda b, g: self._move(g) + b.fall_violation[g] >= b.lowest[g]
        )
        violations = (*block.violation.values(), *block.fall_violation.values())
        block.penalty = Expression(
            expr=quicksum(self.settings.ramp_penalty * v for v in violations)
        )

    def _move(self, g: int) -> Term:
        """Output less that of the interval before, where that is a variable of this window."""
        output = self.units.block.output[g]
        if self.before is None or g not in self.before.units.block.output:  # or it was cut off
            return output
        return output - self.before.units.block.output[g]

    def update(self, carried: RampStart | None) -> None:
        interval, rows = self.interval, self.rows
        self._start = carried
        self._rise_mw, self._fall_mw = (rate * interval.minutes for rate in self._rates)
        self._floor_mw, self._ceiling_mw = interval.stated_min_mw[rows], interval.available_mw[rows]
        earlier = carried if self.before is None else self.before.interval
        was_on = None if earlier is None else earlier.on
        if was_on is not None:
            stated = interval.case.generators.startup_ramp_mw[rows]
            self._rise_mw = np.where(was_on[rows] | np.isnan(stated), self._rise_mw, stated)
        if self.before is not None:
            previous = self.before.interval
            highest = np.maximum(self._rise_mw, self._floor_mw - previous.stated_min_mw[rows])
            lowest = np.minimum(-self._fall_mw, self._ceiling_mw - previous.available_mw[rows])
        elif carried is not None:
            if carried.on is None:
                self._waive_only_what_changed(interval)
            lowest, highest = self._reach(carried.output_mw[rows])
        else:
            lowest, highest = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
        is_off = ~interval.on[rows]
        set_values(self.block.highest, np.where(is_off, np.inf, highest))
        set_values(self.block.lowest, np.where(is_off, -np.inf, lowest))

    def _waive_only_what_changed(self, interval: Interval) -> None:
        """A unit that the case itself has outside its limits gets no waiver for that."""
        stated, rows = self.context.horizon.case.generators, self.rows
        forced_up = (self._floor_mw > stated.min_mw[rows]) | ~stated.in_service[rows]
        self._floor_mw = np.where(forced_up, self._floor_mw, -np.inf)
        self._ceiling_mw = np.where(
            self._ceiling_mw < stated.max_mw[rows], self._ceiling_mw, np.inf
        )

    def _reach(self, before_mw: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest outputs that the rule allows after these."""
        return (
            np.minimum(before_mw - self._fall_mw, self._ceiling_mw),
            np.maximum(before_mw + self._rise_mw, self._floor_mw),
        )

    def _before_mw(self, solution: Solution) -> Floats | None:
        if self.before is not None:
            return self.before.units.output_mw(solution)
        return None if self._start is None else self._start.output_mw

    def _reserve_mw(self, solution: Solution) -> Floats:
        """Each generator's reserve that shares its ramp."""
        if reserves := self.context.peers.get("reserves"):
            return reserves.units.sharing_ramp_mw(solution)
        return np.zeros(len(self.interval.on))

    def priced_constraints(self) -> list[Constraint]:
        return list(self.block.component_objects(Constraint))

    def conflicts(self, solution: Solution) -> list[EitherOr]:
        if self.before is None:
            return []
        lowest, highest = self._reach(self.before.units.output_mw(solution)[self.rows])
        output_mw = self.units.output_mw(solution)[self.rows]
        above_mw = output_mw + self._reserve_mw(solution)[self.rows] - highest
        found = []
        for sign, name, beyond, ramp, limit in (
            (1, "rise", above_mw, self._rise_mw, self._floor_mw),
            (-1, "fall", lowest - output_mw, self._fall_mw, self._ceiling_mw),
        ):
            violations = self.block.violation if sign > 0 else self.block.fall_violation
            paid = solution.values(violations) + ROUNDING_MW / 10
            for index in np.flatnonzero(beyond > paid).tolist():
                g = int(self.rows[index]) + 1
                output = self.units.block.output[g]
                move = self._move(g)
                violation = violations[g]
                if sign > 0:
                    output, move = output + self._reserve(g), move + self._reserve(g)
                keeps_ramp = sign * move - violation - float(ramp[index])
                ends_at_limit = sign * (output - float(limit[index])) - violation
                identity = self.identity("generators", g, "bus", "max_mw")
                found.append(EitherOr(self.block, name, g, keeps_ramp, ends_at_limit, identity))
        return found

    def carry_over(self, solution: Solution) -> RampStart:
        return RampStart(self.units.output_mw(solution), self.interval.on)

    def report(self, priced: Priced) -> Report:
        solution = priced.solution
        output = self.units.block.output
        count = len(self.interval.on)
        before_mw = self._before_mw(solution)
        output_mw = self.units.output_mw(solution)
        own_price = self.units.by_generator(priced.shadow_costs(output, self.priced_constraints()))
        price = own_price.copy()
        for after in self.context.later[:1]:  # a higher output now also shortens the next move
            price += self.units.by_generator(
                priced.shadow_costs(output, after.priced_constraints())
            )
        price[np.abs(price) <= NO_PRICE] = 0
        rows = [] if before_mw is None else self._binding(priced, own_price, before_mw, output_mw)
        start_mw = np.full(count, np.nan) if before_mw is None else before_mw
        return Report(
            tables={"dispatch": {"ramp_price": price, "start_mw": start_mw}}, constraints=rows
        )

    def _binding(
        self, priced: Priced, net_price: Floats, before_mw: Floats, output_mw: Floats
    ) -> list[ConstraintRow]:
        """The ramps into this interval that have a price. The arrays are by generator row."""
        rise_price = self._rise_price(priced, net_price)
        if not len(units := np.flatnonzero(np.abs(net_price) + rise_price > NO_PRICE)):
            return []
        reach = self._reach(before_mw[self.rows])
        lowest, highest = (by_row(self.rows, mw, len(output_mw)) for mw in reach)
        ways = (
            (1, rise_price, output_mw + self._reserve_mw(priced.solution), highest),
            (-1, rise_price - net_price, output_mw, lowest),
        )
        return [
            constraint_row(
                "ramp",
                unit + 1,
                value=sign * (mw[unit] - before_mw[unit]),
                limit=sign * (limit_mw[unit] - before_mw[unit]),
                price=price[unit],
                direction=sign,
            )
            for unit in units.tolist()
            for sign, price, mw, limit_mw in ways
            if price[unit] > NO_PRICE
        ]

    def _rise_price(self, priced: Priced, net_price: Floats) -> Floats:
        """The price of each unit's limit on a rise.

        With reserve that shares the ramp, that limit can bind even while the unit falls as fast as
        it may. Only the rise holds the reserve, so the reserve's shadow cost tells the two apart.
        """
        price, reserves = net_price.clip(0), self.context.peers.get("reserves")
        if reserves and (awards := reserves.units.one_award_sharing_ramp()):
            rows = np.array(list(awards)) - 1
            price[rows] = priced.shadow_costs(
                list(awards.values()), self.priced_constraints()
            ).clip(0)
        return price
