"""Integer variables for HiGHS, whose branch and bound takes linear costs only."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from cases.arrays import Floats, selector
from market.solvers.chords import Curves
from market.solvers.simplex import Columns, branch_and_bound
from market.solvers.standard_form import Solution, StandardForm

_FIRST_TANGENTS_MW = (0, 1, -1, 4, -4, 16, -16, 64, -64, 256, -256)  # from the relaxed optimum
_RELATIVE_GAP = 1e-9  # the digits that the exact quadratic solve can tell apart


def solve_mixed_integer(
    form: StandardForm, solve_continuous: Callable[[StandardForm], Solution], time_limit: float
) -> Solution:
    """The best whole values, by outer approximation where some costs are quadratic.

    Tangents lie below a convex cost, so the problem with tangents gives a bound and a choice. The
    quadratic problem with that choice fixed gives a solution, and new tangents there. Once a choice
    comes up twice, its tangents are exact and it is the best.
    """
    curves, no_duals = Curves.of(form), np.zeros(len(form.row_lower))
    if not len(curves.columns):
        columns = Columns(form.lower, form.upper, form.cost)
        x, bound = branch_and_bound(
            columns, form.integer, form.matrix, form.row_lower, form.row_upper, time_limit
        )
        return Solution(form, x, no_duals, bound + _fixed_squares(form))

    relaxed = replace(form, integer=np.zeros_like(form.integer))
    centre = solve_continuous(relaxed).x[curves.columns]
    points = [(centre + mw).clip(curves.lower, curves.upper) for mw in _FIRST_TANGENTS_MW]
    tried: dict[bytes, Floats] = {}
    while True:
        x, bound = _with_tangents(form, curves, points, time_limit)
        choice = x.round() + 0.0
        if is_new := choice[form.integer].tobytes() not in tried:
            lower = np.where(form.integer, choice, form.lower)
            upper = np.where(form.integer, choice, form.upper)
            exact = solve_continuous(replace(relaxed, lower=lower, upper=upper)).x
            tried[choice[form.integer].tobytes()] = exact
            points.append(exact[curves.columns])
        best = min(tried.values(), key=form.objective)
        if not is_new or form.objective(best) - bound <= _RELATIVE_GAP * abs(bound):
            return Solution(form, best, no_duals, bound)


def _with_tangents(
    form: StandardForm, curves: Curves, points: list[Floats], time_limit: float
) -> tuple[Floats, float]:
    """Each quadratic term becomes a variable, with term >= q * (2 * point * x - point^2)."""
    size, count = len(form.cost), len(curves.columns)
    tangents = [
        [selector(curves.columns, size, 2 * curves.quadratic * point), -sparse.eye_array(count)]
        for point in points
    ]
    limits = np.concatenate([curves.quadratic * point**2 for point in points])
    x, bound = branch_and_bound(
        Columns(
            lower=np.append(form.lower, np.zeros(count)),
            upper=np.append(form.upper, np.full(count, np.inf)),
            cost=np.append(form.cost, np.ones(count)),
        ),
        np.append(form.integer, np.zeros(count, dtype=bool)),
        sparse.block_array([[form.matrix, None], *tangents], format="csr"),
        np.append(form.row_lower, np.full(len(limits), -np.inf)),
        np.append(form.row_upper, limits),
        time_limit,
    )
    return x[:size], bound + _fixed_squares(form)


def _fixed_squares(form: StandardForm) -> float:
    """The quadratic cost of the variables that have no room, which branch and bound never sees."""
    fixed = form.lower == form.upper
    return float(form.curvature[fixed] @ form.lower[fixed] ** 2)
