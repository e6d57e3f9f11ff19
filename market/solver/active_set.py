"""The exact optimum of the quadratic problem, if the rows that bind in the linear one are right."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cases.arrays import Floats, Ints, Mask, Sparse
from market.solver.chords import Curves
from market.solver.standard_form import StandardForm

_MOST_STEPS = 8
_DENSE_ROWS = 2_500
_FEASIBLE = 3e-7  # MW
_OPTIMAL = 1e-6  # $/MWh


@dataclass(frozen=True, eq=False)
class Solution:
    """Values by column, and d(objective)/d(limit) by row."""

    x: Floats
    duals: Floats


def newton_finish(
    form: StandardForm,
    curved: Ints,
    curves: Curves,
    start: Solution,
    basic: Mask,
    binding: Mask,
    setting: Mask,
) -> Solution:
    """Solve the optimality conditions with the binding rows held at their limits.

    `basic` marks the linear columns that may move, and `setting` the curves that set prices. With
    A the curved and B the basic columns, Newton's step for the row prices y is

        A diag(1 / 2q) A' dy + B dz = A (x - wanted)        B' dy = 0

    It is repeated while curved variables meet or leave their bounds.
    """
    rows, columns = np.flatnonzero(binding), np.flatnonzero(basic)
    x, duals, linear = start.x.copy(), start.duals.copy(), form.matrix(rows, columns).tocsc()
    # A column in one row only, like a violation, fixes that row's price and takes up its change.
    alone = np.diff(linear.indptr) == 1
    entry = linear.indptr[:-1][alone]
    freed, kept = rows[linear.indices[entry]], np.ones(len(rows), dtype=bool)
    kept[linear.indices[entry]] = False
    rows, price = rows[kept], form.priced(duals)[curved]
    a, b = form.matrix(rows, curved), linear[:, ~alone].tocsr()[kept]
    count = a.shape[0]
    if count < _DENSE_ROWS:
        a, b = a.toarray(), b.toarray()

    low, high = np.where(setting, -np.inf, curves.lower), np.where(setting, np.inf, curves.upper)
    x[curved] = curves.wanted(price).clip(low, high)
    for _ in range(_MOST_STEPS):
        free = (x[curved] > low) & (x[curved] < high)
        lacking = a @ (start.x - x)[curved] + b @ (start.x - x)[columns[~alone]]
        if np.abs(lacking).max(initial=0) < _FEASIBLE / 30:
            break
        scaled = a[:, free] * np.sqrt(0.5 / curves.quadratic[free])
        try:
            step = _solve(scaled @ scaled.T, b, np.r_[lacking, np.zeros(b.shape[1])])
        except (RuntimeError, np.linalg.LinAlgError):
            break
        duals[rows] += step[:count]
        x[columns[~alone]] += step[count:]
        # Moving x by the price's change, rather than from the price, keeps its small digits.
        change = step[:count] @ a
        price += change
        wanted = np.where(free, x[curved] + change / (2 * curves.quadratic), curves.wanted(price))
        x[curved] = wanted.clip(low, high)
    x[columns[alone]] += form.times(start.x - x)[freed] / linear.data[entry]
    return Solution(x, duals)


def is_optimal(form: StandardForm, solution: Solution) -> bool:
    """Whether a solution meets all the optimality conditions of the quadratic problem."""
    x, duals = solution.x, solution.duals
    activity, price = form.times(x), form.priced(duals)
    reduced = form.cost + 2 * form.curvature * x - price
    scale = _OPTIMAL * np.maximum(1, 1e-3 * np.abs(price))
    return _complementary(x, form.lower, form.upper, reduced / scale) and _complementary(
        activity, form.row_lower, form.row_upper, duals / _OPTIMAL
    )


def _complementary(value: Floats, lower: Floats, upper: Floats, push: Floats) -> bool:
    """Within bounds, and at the bound that any push of more than 1 points to."""
    above, below = value - lower, upper - value
    within = (above >= -_FEASIBLE) & (below >= -_FEASIBLE)
    return bool(
        np.all(within & ((push < 1) | (above <= _FEASIBLE)) & ((push > -1) | (below <= _FEASIBLE)))
    )


def _solve(square: Sparse | Floats, border: Sparse | Floats, right: Floats) -> Floats:
    if sparse.issparse(square):
        matrix = sparse.block_array([[square, border], [border.T, None]], format="csc")
        return splu(matrix).solve(right)
    corner = np.zeros((border.shape[1], border.shape[1]))
    return np.linalg.solve(np.block([[square, border], [border.T, corner]]), right)
