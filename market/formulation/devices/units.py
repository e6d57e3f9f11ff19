"""Generating units and what they cost. A bid is a unit with negative output."""

from itertools import accumulate

import numpy as np
from pyomo.core import Expression, Var
from pyomo.core.base.var import VarData
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from cases.arrays import Floats, Ints, Mask, Objects
from cases.case import Case
from cases.offers import Offer, Piecewise
from market.cleared_case import with_outputs
from market.constraint_row import ROUNDING_MW
from market.formulation.devices.device import Device, Priced, Report, by_row
from market.formulation.injections import Injection
from market.formulation.sums import Sums, add_rows, as_array
from market.solvers.expressions import set_bounds
from market.solvers.pyomo_types import Term, Variables
from market.solvers.standard_form import Solution


class UnitDevice(Device):
    """Indexed by generator number.

        on[g] * Pmin <= output[g] <= on[g] * Pmax
        cost[g] = c0 * on[g] + c1 * output[g] + c2 * output[g]^2

    `on` is given, or a `CommitmentDevice` chooses it. A unit that is off costs nothing.
    For a stepped offer,

        output[g] = base * on[g] + sum(step[g, k])                  stepped_output
        cost[g] = (cost at the base) * on[g] + sum(price[k] * step[g, k])

    The base is 0 MW, so a bid's steps are negative; or Pmin, where `on` is chosen. Rising prices
    fill the steps in order.
    """

    name = "units"
    shares_ties_first = True

    def build(self) -> None:
        block, case = self.block, self.interval.case
        energised = case.topology.live_bus[case.topology.generator_bus]
        may_run = energised & self.context.horizon.ever("generators", in_service=True)
        may_run[list(self.interval.left_out)] = False
        self.rows = np.flatnonzero(may_run | self.interval.chosen)
        numbers = (self.rows + 1).tolist()
        offers = dict(zip(numbers, case.generators.offer[self.rows], strict=True))
        stepped = {g: offer for g, offer in offers.items() if isinstance(offer, Piecewise)}
        # The first and the last step stretch to the unit's limits.
        edges = {g: (-np.inf, *offer.mw[1:-1], np.inf) for g, offer in stepped.items()}
        steps = [(g, k) for g in stepped for k in range(len(edges[g]) - 1)]
        self.step_row = np.array([g - 1 for g, _ in steps], dtype=int)
        self._step_from = np.array([edges[g][k] for g, k in steps], dtype=float)
        self._step_to = np.array([edges[g][k + 1] for g, k in steps], dtype=float)

        self._base_mw = np.where(self.interval.chosen, self.interval.min_mw, 0.0)
        block.on, block.output, block.step = Var(numbers), Var(numbers), Var(steps)

        on, output = as_array(block.on.values()), as_array(block.output.values())
        step = as_array(block.step.values())
        place = np.searchsorted(self.rows, self.step_row)
        gap = self._base_mw[self.rows] * Sums.of(on) + Sums.of(step, place) - Sums.of(output)
        is_stepped = np.bincount(place, minlength=len(numbers)) > 0
        add_rows(block, "stepped_output", numbers, gap, where=is_stepped, is_equation=True)
        own_steps = np.split(step, np.searchsorted(place, np.arange(1, len(numbers))))
        base_mw = self._base_mw[self.rows].tolist()
        costs = map(_cost, offers.values(), on, output, own_steps, base_mw)
        block.cost = Expression(numbers, initialize=dict(zip(numbers, costs, strict=True)))
        self._unstepped = output[~is_stepped].tolist()

    def update(self, carried: None) -> None:
        block, interval, rows = self.block, self.interval, self.rows
        on, self._lowest_mw = interval.on[rows].astype(float), interval.min_mw
        set_bounds(block.on, on, on)
        set_bounds(block.output, interval.min_mw[rows], interval.max_mw[rows])
        set_bounds(block.step, self.step_mw(interval.min_mw), self.step_mw(interval.max_mw))

    def allow_off(self, rows: Ints) -> None:
        """Widen the bounds of these units to take in 0 MW, as a commitment then limits them."""
        interval, may_stop = self.interval, np.isin(np.arange(len(self.interval.on)), rows)
        lowest = np.where(may_stop, interval.min_mw.clip(max=0), interval.min_mw)
        set_bounds(self.block.output, lowest[self.rows], interval.max_mw[self.rows])
        self._lowest_mw = lowest

    def step_mw(self, output_mw: Floats) -> Floats:
        """The MW of each step that lie between the base and these outputs."""
        edges = self._step_from, self._step_to
        return output_mw[self.step_row].clip(*edges) - self._base_mw[self.step_row].clip(*edges)

    def injections(self) -> list[Injection]:
        return [
            Injection.at(self.block.output, self.interval.case.topology.generator_bus[self.rows])
        ]

    def tied_variables(self) -> list[Variables]:
        return [self._unstepped, self.block.step]

    def applied_to(self, case: Case, values: list[Floats]) -> Case:
        return with_outputs(case, self.by_generator(values[0]))

    def stated_in(self, case: Case) -> list[Floats]:
        return [(case.generators.output_mw * case.topology.live_generator)[self.rows]]

    def by_generator(self, values: Floats) -> Floats:
        """Values of the units in the model, as a column for all of the case's."""
        return by_row(self.rows, values, len(self.interval.on))

    def output_mw(self, solution: Solution) -> Floats:
        """Each generator's output."""
        output_mw = self.by_generator(solution.values(self.block.output))
        return output_mw.clip(self._lowest_mw, self.interval.max_mw) + 0.0

    def report(self, priced: Priced) -> Report:
        interval, output_mw = self.interval, self.output_mw(priced.solution)
        columns = {
            "bus": interval.case.generators.bus,
            "mw": output_mw,
            "min_mw": interval.min_mw,
            "max_mw": interval.max_mw,
            "cost": self.by_generator(priced.solution.evaluate(self.block.cost)),
            "lmp": priced.lmp[interval.case.topology.generator_bus],
            "marginal": self._between_steps(output_mw),
            "on": interval.on,
        }
        return Report(tables={"dispatch": columns})

    def _between_steps(self, output_mw: Floats) -> Mask:
        """Units that stand neither at a limit nor at a step in their offer."""
        interval, near = self.interval, 10 * ROUNDING_MW
        inside = (output_mw > interval.min_mw + near) & (output_mw < interval.max_mw - near)
        inside[self.step_row[np.abs(output_mw[self.step_row] - self._step_to) <= near]] = False
        return inside


def _cost(
    offer: Offer | None, on: VarData, output: VarData, steps: Objects, base_mw: float
) -> Term:
    """One unit's $/h, in its variables."""
    if offer is None:
        return 0.0
    if isinstance(offer, Piecewise):
        prices = accumulate(offer.prices.tolist(), max)  # levels a rounding error
        terms, square = [(offer.cost(base_mw), on), *zip(prices, steps, strict=True)], 0.0
    else:
        fixed, linear, square = offer.coefficients
        terms = [(fixed, on), (linear, output)]
    running = LinearExpression([MonomialTermExpression(term) for term in terms if term[0]])
    return running + square * output**2 if square else running
