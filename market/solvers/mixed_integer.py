"""Integer variables for HiGHS, whose branch and bound takes linear costs only."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Mask, Sparse, selector
from market.solvers.chords import Curves
from market.solvers.protocol import InfeasibleError, Search
from market.solvers.simplex import Columns, branch_and_bound, search_integers
from market.solvers.standard_form import Solution, StandardForm

_FIRST_TANGENTS_MW = (0, 1, -1, 4, -4, 16, -16, 64, -64, 256, -256)  # from the relaxed optimum
_FEW_BINARIES = 2  # four solves from the last basis take less than branch and bound needs to start
_RELATIVE_GAP = 1e-9  # the digits that the exact quadratic solve can tell apart


class _Milp(NamedTuple):
    """A mixed-integer linear program, with lower <= matrix @ x <= upper."""

    columns: Columns
    integer: Mask
    matrix: Sparse
    lower: Floats
    upper: Floats


_Continuous = Callable[[StandardForm], Solution]


def solve_mixed_integer(
    form: StandardForm, solve_continuous: _Continuous, time_limit: float
) -> Solution:
    """The best whole values, proved to the last digits."""
    lower, upper = form.lower[form.integer], form.upper[form.integer]
    if len(lower) <= _FEW_BINARIES and (lower == 0).all() and (upper == 1).all():
        return _best_of_all(form, solve_continuous)
    x, bound = _optimise(form, solve_continuous, lambda milp: branch_and_bound(*milp, time_limit))
    assert x is not None
    return Solution(form, x, np.zeros(len(form.row_lower)), bound)


def _best_of_all(form: StandardForm, solve_continuous: _Continuous) -> Solution:
    """Try every choice of the binaries."""
    relaxed, found = replace(form, integer=np.zeros_like(form.integer)), []
    for choice in product((0, 1), repeat=int(form.integer.sum())):
        with suppress(InfeasibleError):
            found.append(solve_continuous(relaxed.with_fixed(form.integer, choice)).x)
    if not found:
        raise InfeasibleError
    best = min(found, key=form.objective)
    return Solution(form, best, np.zeros(len(form.row_lower)), form.objective(best))


def search_mixed_integer(
    form: StandardForm, solve_continuous: _Continuous, search: Search
) -> Solution | None:
    """The best whole values found before the search stops."""
    start, deadline = None, time.monotonic() + search.seconds
    if search.start is not None:
        start = search.start.values_in(form)

    def find(milp: _Milp) -> tuple[Floats | None, float]:
        search.seconds = 0 if search.was_interrupted else deadline - time.monotonic()
        rows = milp.matrix, milp.lower, milp.upper
        x = search_integers(milp.columns, milp.integer, rows, search, start)
        return x, search.bound

    x, search.bound = _optimise(form, solve_continuous, find, search.gap)
    return None if x is None else Solution(form, x, np.zeros(len(form.row_lower)), search.bound)


def _optimise(
    form: StandardForm,
    solve_continuous: _Continuous,
    solve_milp: Callable[[_Milp], tuple[Floats | None, float]],
    gap: float = 0.0,
) -> tuple[Floats | None, float]:
    """A solution and a bound, by outer approximation where some costs are quadratic.

    Tangents lie below a convex cost, so the problem with tangents gives a bound and a choice. The
    quadratic problem with that choice fixed gives a solution, and new tangents there. Once a choice
    comes up twice, its tangents are exact and no other is better.
    """
    curves, is_fixed = Curves.of(form), form.lower == form.upper
    constant = float(form.curvature[is_fixed] @ form.lower[is_fixed] ** 2)
    if not len(curves.columns):
        columns = Columns(form.lower, form.upper, form.cost)
        x, bound = solve_milp(
            _Milp(columns, form.integer, form.matrix, form.row_lower, form.row_upper)
        )
        return x, bound + constant

    relaxed = replace(form, integer=np.zeros_like(form.integer))
    centre = solve_continuous(relaxed).x[curves.columns]
    points = [(centre + mw).clip(curves.lower, curves.upper) for mw in _FIRST_TANGENTS_MW]
    tried: dict[bytes, Floats] = {}
    best, bound = None, -np.inf
    while True:
        x, lower_bound = solve_milp(_with_tangents(form, curves, points))
        bound = max(bound, lower_bound + constant)
        if x is None:
            return best, bound
        choice = x[: len(form.cost)][form.integer].round() + 0.0  # so that no 0 has a sign
        if choice.tobytes() in tried:
            return best, bound
        exact = solve_continuous(relaxed.with_fixed(form.integer, choice)).x
        tried[choice.tobytes()] = exact
        points.append(exact[curves.columns])
        best = min(tried.values(), key=form.objective)
        if form.objective(best) - bound <= max(gap, _RELATIVE_GAP) * abs(bound):
            return best, bound


def _with_tangents(form: StandardForm, curves: Curves, points: list[Floats]) -> _Milp:
    """Each quadratic term becomes a variable, with term >= q * (2 * point * x - point^2)."""
    size, count = len(form.cost), len(curves.columns)
    tangents = [
        [selector(curves.columns, size, 2 * curves.quadratic * point), -sparse.eye_array(count)]
        for point in points
    ]
    limits = np.concatenate([curves.quadratic * point**2 for point in points])
    return _Milp(
        Columns(
            lower=np.append(form.lower, np.zeros(count)),
            upper=np.append(form.upper, np.full(count, np.inf)),
            cost=np.append(form.cost, np.ones(count)),
        ),
        np.append(form.integer, np.zeros(count, dtype=bool)),
        sparse.block_array([[form.matrix, None], *tangents], format="csr"),
        np.append(form.row_lower, np.full(len(limits), -np.inf)),
        np.append(form.row_upper, limits),
    )
