"""The exact optimum of the quadratic problem, if the rows that bind in the linear one are right."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cases.arrays import Floats, Mask, Sparse
from market.solvers.chords import Curves
from market.solvers.standard_form import Solution

_MAX_STEPS = 8  # if the set of free curves has not stopped changing by then, the guess was wrong
_DENSE_ROWS = 2_500  # up to here a dense solve is faster, as the limit rows are dense anyway
_FEW_ROWS, _SPARSE_SHARE = 150, 0.25  # but not where most of many rows are the devices' short ones
_FEASIBLE = 3e-7  # MW; a little above HiGHS's own tolerance
_OPTIMAL = 1e-6  # $/MWh


def newton_finish(
    start: Solution, curves: Curves, basic: Mask, binding: Mask, setting: Mask
) -> Solution:
    """Solve the optimality conditions with the binding rows held at their limits.

    `basic` marks the linear columns that may move, and `setting` the curves that set prices. With
    A the curved and B the basic columns, Newton's step for the row prices y is

        A diag(1 / 2q) A' dy + B dz = A (x - wanted)        B' dy = 0

    It is repeated while curved variables meet or leave their bounds.
    """
    form, curved = start.form, curves.columns
    rows, columns = np.flatnonzero(binding), np.flatnonzero(basic)
    x, duals, held = start.x.copy(), start.y.copy(), form.matrix[rows]
    linear = held[:, columns].tocsc()
    # A column in one row only, like a violation, fixes that row's price and takes up its change.
    alone = np.diff(linear.indptr) == 1
    entry = linear.indptr[:-1][alone]
    freed, kept = rows[linear.indices[entry]], np.ones(len(rows), dtype=bool)
    kept[linear.indices[entry]] = False
    rows, price = rows[kept], (duals @ form.matrix)[curved]
    a, b = held[:, curved][kept], linear[:, ~alone].tocsr()[kept]
    count = a.shape[0]
    if count < _FEW_ROWS or (count < _DENSE_ROWS and a.nnz > _SPARSE_SHARE * count * a.shape[1]):
        a, b = a.toarray(), b.toarray()

    low, high = np.where(setting, -np.inf, curves.lower), np.where(setting, np.inf, curves.upper)
    x[curved] = curves.wanted(price).clip(low, high)
    for _ in range(_MAX_STEPS):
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
    x[columns[alone]] += (form.matrix @ (start.x - x))[freed] / linear.data[entry]
    return Solution(form, x, duals)


def is_optimal(solution: Solution) -> bool:
    """Whether a solution meets all the optimality conditions of the quadratic problem."""
    form, x, duals = solution.form, solution.x, solution.y
    activity, price = form.matrix @ x, duals @ form.matrix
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
