"""The general back end: the same model, given to any solver through Pyomo's public interface."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.environ import Block, Constraint, Objective, SolverFactory, Suffix, Var, quicksum
from pyomo.opt import TerminationCondition

from cases.arrays import Floats
from cases.errors import InputError, SolveError
from market.solvers.chords import MAX_REFINEMENTS, PRICE_TOLERANCE, SEGMENTS, Curves, not_converged
from market.solvers.protocol import UNBOUNDED, InfeasibleError
from market.solvers.reader import dual_suffix
from market.solvers.standard_form import Solution, StandardForm

# Solvers stop at a gap of about 1e-4 by default, which can be the wrong direction for a link.
_NO_GAP: dict[str, dict[str, float]] = {
    "highs": {"mip_rel_gap": 0},
    "appsi_highs": {"mip_rel_gap": 0},
    "gurobi": {"MIPGap": 0},
    "cplex": {"mipgap": 0},
}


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

    def solve(self, form: StandardForm, *, approximate: bool = False) -> Solution:
        """See `Solver`."""
        has_squares = any(terms.square.variables for terms in form.costs.values())
        if self._takes_squares or not has_squares:
            if self._last is None or self._last.form is not form:
                self._last = self._call(form)
        else:
            self._last = self._solve_with_chords(form, approximate)
        return self._last

    def _solve_with_chords(self, form: StandardForm, approximate: bool) -> Solution:
        curves, start = Curves.of(form), np.full(len(form.cost), np.nan)
        if self._last is not None and self._last.form.model is form.model:
            start = np.append(self._last.x, np.nan)[form.columns_in(self._last.form)]
        centre, chords = curves.first_chords(start[curves.columns])
        resolution = np.inf
        for _ in range(MAX_REFINEMENTS):
            with _chords_in_place(form, curves, centre, chords):
                solution = self._call(form)
            if approximate or not len(curves.columns):
                return solution
            if form.integer.any():  # there are no prices, so go by how far the solution moved
                error = float(
                    np.max(2 * curves.quadratic * abs(solution.x[curves.columns] - centre))
                )
                error = max(error, min(resolution, 1.0))
            else:
                error = curves.price_error(solution)
            if error <= PRICE_TOLERANCE:
                return solution
            centre, resolution = solution.x[curves.columns], curves.finer(resolution, error)
            chords = curves.chords(centre, resolution)
        raise not_converged(error)

    def _call(self, form: StandardForm) -> Solution:
        model, variables = form.model, form.columns.variables[: len(form.cost)]
        duals, is_continuous = dual_suffix(model), not form.integer.any()
        duals.direction = Suffix.IMPORT if is_continuous else Suffix.LOCAL
        for variable in variables:
            if not variable.fixed:
                variable.set_value(None)
        try:
            results = SolverFactory(self._name).solve(
                model,
                load_solutions=False,
                timelimit=math.ceil(self._time_limit),
                options=dict(_NO_GAP.get(self._name, {})),
            )
        except (ApplicationError, RuntimeError, ValueError) as error:
            raise SolveError(f"{self._name} failed: {error} Try --solver highs.") from error
        self._require_optimal(results.solver.termination_condition)
        model.solutions.load_from(results)

        # A solver is not told of a variable that stands in no row and has no cost.
        x = np.nan_to_num(np.array([variable.value for variable in variables], dtype=float))
        x = x.clip(form.lower, form.upper)
        if not is_continuous:
            return Solution(form, x, np.zeros(len(form.row_lower)), form.objective(x))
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
            raise SolveError(
                f"{self._name} stopped with status {condition}. Raise --time-limit, or try "
                "--solver highs."
            )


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

    def tie(block: Any, j: int) -> Any:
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
