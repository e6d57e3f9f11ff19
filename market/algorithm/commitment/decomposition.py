"""The relaxation of a very large commitment, by Dantzig-Wolfe decomposition.

With hundreds of units the simplex method takes many minutes over the whole program, but seconds
over the units alone. So each unit proposes its best schedule at some prices, and a small master
program mixes the proposals so as to meet the load, reserves and network limits. Its duals are the
next prices. Whatever the prices are, the units' answers give a Lagrangian bound.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pyomo.core import Constraint
from scipy import sparse

from cases.arrays import Floats, Mask, Sparse, selector
from market.algorithm.commitment.own_rows import (
    connected_parts,
    in_merit_order,
    joining_constraints,
    own_components,
    with_only,
)
from market.formulation.model import MarketModel
from market.solvers.highs import HighsSolver
from market.solvers.protocol import Search
from market.solvers.relaxation import RelaxationSolver
from market.solvers.simplex import Columns, Simplex
from market.solvers.standard_form import Solution, StandardForm

# With fewer units than this, or fewer units times intervals, the simplex method is faster.
_MIN_UNITS, _MIN_CHOICES = 250, 10_000
_GAP_SHARE = 0.2  # of the gap asked for, that the relaxation may leave
_MIN_TOLERANCE = 1e-4  # of the bound, so that the rounds also end when a gap of 0 is asked for
_MIN_ROUNDS = 5  # fewer proposals make no schedule worth having
_MAX_ROUNDS = 200  # the bound is valid after any number, so this only ends a crawl
# Prices move within a box around the best so far, or they would swing between penalties.
_FIRST_STEP = 0.3  # the box's half-width at first, as a share of the prices' mean size
_STEP_GROWTH = 1.5  # after a round that raised the bound by half of what the master expected
_STEP_SHRINKAGE = 0.6  # after a round that did not raise it
_STEP_WHEN_BOXED_IN = 4  # after the master has converged against the side of the box
_ROUNDING = 1e-6  # a smaller weight or reduced cost is the solver's tolerance
# The master starts from its last basis, which presolve would lose, and mixes MW with weights.
_MASTER_OPTIONS = {"presolve": "off", "simplex_scale_strategy": 2}


def is_worth_decomposing(model: MarketModel, units: int) -> bool:
    """Whether it is very large and linear, and has a penalty on each row that joins its units."""
    settings = model.horizon.settings
    is_large = units >= _MIN_UNITS and units * len(model.periods) >= _MIN_CHOICES
    if not is_large or settings.extend is not None or settings.solver != "highs":
        return False
    return not model.read().curvature.any()


class Decomposition:
    """A `Solver` for one model's relaxation, to which network limits may be added between solves.

    A solution is within a fraction of the gap of the optimum, and has a `bound` but no duals.
    `report` hears of each better bound, and `is_late` says when to make do.
    """

    def __init__(
        self, model: MarketModel, report: Callable[[float], None], is_late: Callable[[], bool]
    ) -> None:
        self._report, self._is_late, settings = report, is_late, model.horizon.settings
        self._tolerance = max(_GAP_SHARE * settings.gap, _MIN_TOLERANCE)
        self._usual = HighsSolver(settings.time_limit)
        self._master = Simplex(settings.time_limit)
        self._units = RelaxationSolver(self._usual, settings.time_limit)
        form = model.read()
        self._own_constraints = own_components(Constraint, model.periods)
        self._own = with_only(form, self._own_constraints)
        self._inner = np.unique(self._own.matrix.indices)  # the columns that proposals stand for
        unit = np.unique(connected_parts(self._own)[0][self._inner], return_inverse=True)[1]
        self._members = selector(unit, unit.max() + 1)  # (inner columns, units)
        self._proposals = sparse.csc_array((len(self._inner), 0))
        self._proposer = np.zeros(0, dtype=int)
        self._last: Solution | None = None
        self._prices = self._units.solve(
            in_merit_order(form, self._own_constraints)
        )  # the best yet

    def solve(self, form: StandardForm, *, approximate: bool = False) -> Solution:
        """See `Solver`."""
        if self._last is not None and self._last.form is form:
            return self._last
        self._joint = joint = with_only(form, joining_constraints(form, self._own_constraints))
        self._outer = np.setdiff1d(np.arange(len(form.cost)), self._inner)
        centre = prices = self._prices.duals_in(joint)
        step = _FIRST_STEP * max(np.abs(centre[centre != 0]).mean() if centre.any() else 0, 1.0)
        bound, expected, basis = -np.inf, np.inf, None
        worth = np.full(self._members.shape[1], np.inf)
        for rounds in range(1, _MAX_ROUNDS + 1):
            found = self._propose(prices, worth)
            if found > bound:
                step *= _STEP_GROWTH if found - bound > (expected - bound) / 2 else 1.0
                bound, centre = found, prices
                self._report(bound)
            else:
                step *= _STEP_SHRINKAGE
            self._load_master(centre, step, basis)
            weights, duals = self._master.solve()
            basis = self._master.basis()
            expected = float(self._columns.cost @ weights)
            prices, worth = np.split(duals, [len(centre)])
            is_close = expected - bound <= self._tolerance * abs(bound) < np.inf
            if is_close and weights[: 2 * len(centre)].max() > _ROUNDING:
                step *= _STEP_WHEN_BOXED_IN
            elif is_close or (self._is_late() and rounds >= _MIN_ROUNDS):
                break
        self._prices = Solution(joint, np.zeros(0), centre)
        self._master.set_bounds(np.arange(2 * len(centre)), *np.zeros((2, 2 * len(centre))))
        x = self._values(self._master.solve()[0])
        self._last = Solution(form, x, np.zeros(len(form.row_lower)), bound)
        return self._last

    def search(self, form: StandardForm, search: Search) -> Solution | None:
        """See `Solver`."""
        return self._usual.search(form, search)

    def _propose(self, prices: Floats, worth: Floats) -> float:
        """Keep each unit's best schedule at these prices if it costs less than its `worth`.

        That is the dual of the unit's row in the master. Returns the Lagrangian bound.
        """
        joint, inner, outer = self._joint, self._inner, self._outer
        reduced = joint.cost - prices @ joint.matrix
        cost = np.zeros(len(self._own.cost))
        cost[inner] = reduced[inner]
        x = self._units.solve(replace(self._own, cost=cost)).x[inner]
        schedules = sparse.csc_array(sparse.diags_array(x) @ self._members)
        net_costs = reduced[inner] @ schedules
        better = np.flatnonzero(net_costs < worth - _ROUNDING)
        self._proposals = sparse.hstack([self._proposals, schedules[:, better]], format="csc")
        self._proposer = np.append(self._proposer, better)
        others = _minimum(reduced[outer], joint.lower[outer], joint.upper[outer])
        return float(net_costs.sum() + others + _minimum(prices, joint.row_lower, joint.row_upper))

    def _load_master(self, centre: Floats, step: float, basis: tuple[Mask, Mask] | None) -> None:
        """Its columns: two for each joining row, the variables of no unit, and the proposals.

        The first kind buy and sell at `centre` and a `step`, so no price strays further than that.
        """
        joint, outer, count = self._joint, self._outer, len(self._proposer)
        units, trade = self._members.shape[1], sparse.eye_array(len(centre))
        proposed: Sparse = joint.matrix[:, self._inner] @ self._proposals
        matrix = sparse.block_array(
            [
                [trade, -trade, joint.matrix[:, outer], proposed],
                [None, None, None, selector(self._proposer, units).T],
            ],
            format="csr",
        )
        costs = [centre + step, step - centre, joint.cost[outer]]
        self._columns = Columns(
            lower=np.pad(joint.lower[outer], (2 * len(centre), count)),
            upper=np.pad(joint.upper[outer], (2 * len(centre), count), constant_values=np.inf),
            cost=np.concatenate([*costs, joint.cost[self._inner] @ self._proposals]),
        )
        lower, upper = (
            np.append(side, np.ones(units)) for side in (joint.row_lower, joint.row_upper)
        )
        self._master.load(self._columns, matrix, lower, upper, options=_MASTER_OPTIONS)
        if basis is not None:
            basic = np.pad(basis[0], (0, matrix.shape[1] - len(basis[0])))
            self._master.start_from(basic, np.zeros_like(basic), basis[1])

    def _values(self, weights: Floats) -> Floats:
        """The model's variables, from the master's."""
        x = np.zeros(len(self._joint.cost))
        first = len(weights) - len(self._proposer)
        x[self._inner] = self._proposals @ weights[first:]
        x[self._outer] = weights[first - len(self._outer) : first]
        return x


def _minimum(cost: Floats, lower: Floats, upper: Floats) -> float:
    """The lowest that cost @ x can be between these bounds."""
    at = np.where(cost > 0, lower, upper)
    counts = np.isfinite(at) | (np.abs(cost) > _ROUNDING)  # the rest are 0 but for rounding
    return float(cost[counts] @ at[counts])
