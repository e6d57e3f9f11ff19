"""The general back end: the same model, given to any solver through Pyomo's public interface."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.block import BlockData
from pyomo.environ import (
    Block,
    Constraint,
    Integers,
    Objective,
    SolverFactory,
    Suffix,
    Var,
    quicksum,
)
from pyomo.opt import TerminationCondition

from cases.arrays import Floats
from cases.errors import InputError, SolveError
from market.solvers.chords import MAX_REFINEMENTS, PRICE_TOLERANCE, SEGMENTS, Curves, not_converged
from market.solvers.expressions import variable_bounds
from market.solvers.protocol import UNBOUNDED, InfeasibleError, Search, TimeLimitError
from market.solvers.pyomo_types import Term
from market.solvers.reader import dual_suffix
from market.solvers.standard_form import Solution, StandardForm

# What each solver calls its relative gap. Its default may be the wrong direction for a link.
_GAP_OPTIONS = {
    "highs": "mip_rel_gap",
    "appsi_highs": "mip_rel_gap",
    "cbc": "ratioGap",
    "glpk": "mipgap",
    "gurobi": "MIPGap",
    "cplex": "mipgap",
    "scip": "limits/gap",
}
_STOPPED_EARLY = (TerminationCondition.maxTimeLimit, TerminationCondition.feasible)


class _NothingFoundError(Exception):
    """A search ran out of time before it had a solution."""


class PyomoSolver:
    """Calls `SolverFactory(name).solve(model)`, and reads the values and duals that it loads.

    A solver that takes no quadratic objective, such as CBC or GLPK, gets chords in its place. They
    are narrowed from one solve to the next until their prices are the curves' own.
    """

    def __init__(self, name: str, time_limit: float) -> None:
        self._name, self._time_limit = name, time_limit
        with LoggingIntercept(module="pyomo", level=logging.WARNING):  # the error below says it
            solver = SolverFactory(name)
            available = solver.available(exception_flag=False)
        if not available:
            raise InputError(
                f"Pyomo finds no solver called {name!r}. Install it and put it on the PATH, or "
                "use --solver highs."
            )
        has_capability = getattr(solver, "has_capability", lambda capability: False)
        self._takes_squares = has_capability("quadratic_objective")
        self._last: Solution | None = None
        self._search: Search | None = None  # while one is going on

    def solve(self, form: StandardForm, *, approximate: bool = False) -> Solution:
        """See `Solver`."""
        has_squares = any(terms.square.variables for terms in form.costs.values())
        if self._takes_squares or not has_squares:
            if self._last is None or self._last.form is not form:
                self._last = self._call(form)
        else:
            self._last = self._solve_with_chords(form, approximate)
        return self._last

    def search(self, form: StandardForm, search: Search) -> Solution | None:
        """See `Solver`. Chords lie above the curves, so with them the solver's bound is none."""
        self._search, self._last = search, None
        try:
            found = self.solve(form, approximate=search.gap > 0)
        except (InfeasibleError, _NothingFoundError):
            return None
        finally:
            self._search = self._last = None
        if self._takes_squares or not form.curvature.any() or not search.gap:
            search.bound = found.bound
        return found

    def _solve_with_chords(self, form: StandardForm, approximate: bool) -> Solution:
        curves, start = Curves.of(form), np.full(len(form.cost), np.nan)
        if self._last is not None and self._last.form.model is form.model:
            start = self._last.values_in(form, missing=np.nan)
        centre, chords = curves.first_chords(start[curves.columns])
        resolution = np.inf
        for _ in range(MAX_REFINEMENTS):
            with _chords_in_place(form, curves, centre, chords):
                solution = self._call(form)
            if approximate or not len(curves.columns):
                return solution
            if form.integer.any():  # there are no prices, so go by how far the solution moved
                moved = abs(solution.x[curves.columns] - centre)
                error = max(float(np.max(2 * curves.quadratic * moved)), min(resolution, 1.0))
            else:
                error = curves.price_error(solution)
            if error <= PRICE_TOLERANCE:
                return solution
            centre = solution.x[curves.columns]
            resolution = curves.finer(resolution, error)
            chords = curves.chords(centre, resolution)
        raise not_converged(error)

    def _call(self, form: StandardForm) -> Solution:
        with _bounds_in_place(form):
            return self._call_as_it_is(form)

    def _call_as_it_is(self, form: StandardForm) -> Solution:
        model, variables = form.model, form.columns.variables[: len(form.cost)]
        duals, is_continuous = dual_suffix(model), not form.integer.any()
        duals.direction = Suffix.IMPORT if is_continuous else Suffix.LOCAL
        for variable in variables:
            if not variable.fixed:
                variable.set_value(None)
        search = self._search
        gap_option = None if is_continuous else _GAP_OPTIONS.get(self._name)
        try:
            results = SolverFactory(self._name).solve(
                model,
                load_solutions=False,
                timelimit=max(math.ceil(search.seconds if search else self._time_limit), 1),
                options={gap_option: search.gap if search else 0} if gap_option else {},
            )
        except (ApplicationError, RuntimeError, ValueError) as error:
            raise SolveError(f"{self._name} failed: {error} Try --solver highs.") from error
        condition = results.solver.termination_condition
        if search is None or condition not in _STOPPED_EARLY:
            self._require_optimal(condition)
        elif not len(results.solution):
            raise _NothingFoundError
        model.solutions.load_from(results)

        # A solver is not told of a variable that stands in no row and has no cost.
        x = np.nan_to_num(np.array([variable.value for variable in variables], dtype=float))
        x = x.clip(form.lower, form.upper)
        if not is_continuous:
            bound = form.objective(x)
            if search is not None:
                is_proved = condition == TerminationCondition.optimal
                proved = bound - search.gap * abs(bound) if is_proved else -np.inf
                stated = results.problem.lower_bound
                bound = min(bound, max(proved, -np.inf if stated is None else stated))
            return Solution(form, x, np.zeros(len(form.row_lower)), bound)
        if not len(duals):
            raise SolveError(f"{self._name} returns no duals, so no prices; use another solver.")
        members = (p.component[name] for p in form.pieces.values() for name in p.rows.names)
        return Solution(form, x, np.array([duals.get(member, 0.0) for member in members], float))

    def _require_optimal(self, condition: TerminationCondition) -> None:
        if condition in (
            TerminationCondition.infeasible,
            TerminationCondition.infeasibleOrUnbounded,
        ):
            raise InfeasibleError()
        if condition == TerminationCondition.unbounded:
            raise SolveError(UNBOUNDED)
        if condition != TerminationCondition.optimal:
            is_late = condition == TerminationCondition.maxTimeLimit
            raise (TimeLimitError if is_late else SolveError)(
                f"{self._name} stopped with status {condition}. Raise --time-limit, or try "
                "--solver highs."
            )


@contextmanager
def _bounds_in_place(form: StandardForm) -> Iterator[None]:
    """For a while, give the model the bounds and whole values that a search has put in its form."""
    variables = form.columns.variables[: len(form.cost)]
    lower, upper, _ = variable_bounds(variables)
    differs = (lower != form.lower) | (upper != form.upper) | form.integer
    changed = {column: variables[column] for column in np.flatnonzero(differs).tolist()}
    before = {column: (variable.domain, variable.bounds) for column, variable in changed.items()}
    for column, variable in changed.items():
        variable.bounds = float(form.lower[column]), float(form.upper[column])
        variable.domain = Integers if form.integer[column] else variable.domain
    try:
        yield
    finally:
        for column, variable in changed.items():
            variable.domain, variable.bounds = before[column]


@contextmanager
def _chords_in_place(
    form: StandardForm, curves: Curves, centre: Floats, chords: tuple[Floats, Floats, Floats]
) -> Iterator[None]:
    """For a while, give the model a linear objective: x = centre + sum(segment), at the slopes."""
    model, variables = form.model, form.columns.variables
    lower, upper, slope = (part.tolist() for part in chords)
    indices, segments = range(len(centre)), range(SEGMENTS)
    cost = form.cost.copy()
    cost[curves.columns] = 0

    def tie(block: BlockData, j: int) -> Term:
        taken = quicksum(block.segment[j, k] for k in segments)
        return variables[curves.columns[j]] - taken == float(centre[j])

    model.chords = block = Block(concrete=True)
    block.segment = Var(indices, segments, bounds=lambda _, j, k: (lower[j][k], upper[j][k]))
    block.tie = Constraint(indices, rule=tie)
    block.objective = Objective(
        expr=quicksum(float(cost[j]) * variables[j] for j in np.flatnonzero(cost))
        + quicksum(slope[j][k] * segment for (j, k), segment in block.segment.items())
    )
    model.objective.deactivate()
    try:
        yield
    finally:
        model.del_component(block)
        model.objective.activate()
