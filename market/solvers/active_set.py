"""The exact optimum of the quadratic problem, if the rows that bind in the linear one are right."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import splu

from cases.arrays import (
    Floats,
    Mask,
    Sparse,
    columns_of,
    entry_rows,
    from_entries,
    take_rows,
    weighted_rows,
)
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
    x, duals, held = start.x.copy(), start.y.copy(), take_rows(form.matrix, rows)
    linear = columns_of(held, columns)
    # A column in one row only, like a violation, fixes that row's price and takes up its change.
    alone = np.bincount(linear.indices, minlength=len(columns)) == 1
    entry = np.flatnonzero(alone[linear.indices])
    own_rows, takers = entry_rows(linear)[entry], columns[linear.indices[entry]]
    freed, kept = rows[own_rows], np.setdiff1d(np.arange(len(rows)), own_rows)
    rows, held, columns = rows[kept], take_rows(held, kept), columns[~alone]
    a, b = columns_of(held, curved), columns_of(held, columns)
    price, count = weighted_rows(duals, form.matrix)[curved], len(rows)
    is_dense = count < _FEW_ROWS or (
        count < _DENSE_ROWS and a.nnz > _SPARSE_SHARE * count * len(curved)
    )
    price_step = _dense_steps(a, b) if is_dense else _sparse_steps(a, b)

    low, high = np.where(setting, -np.inf, curves.lower), np.where(setting, np.inf, curves.upper)
    x[curved] = curves.wanted(price).clip(low, high)
    for _ in range(_MAX_STEPS):
        free = (x[curved] > low) & (x[curved] < high)
        lacking = a @ (start.x - x)[curved] + b @ (start.x - x)[columns]
        if np.abs(lacking).max(initial=0) < _FEASIBLE / 30:
            break
        try:
            step = price_step(free * 0.5 / curves.quadratic, lacking)
        except (RuntimeError, np.linalg.LinAlgError):
            break
        duals[rows] += step[:count]
        x[columns] += step[count:]
        # Moving x by the price's change, rather than from the price, keeps its small digits.
        change = weighted_rows(step[:count], a)
        price += change
        wanted = np.where(free, x[curved] + change / (2 * curves.quadratic), curves.wanted(price))
        x[curved] = wanted.clip(low, high)
    x[takers] += (form.matrix @ (start.x - x))[freed] / linear.data[entry]
    return Solution(form, x, duals)


def is_optimal(solution: Solution) -> bool:
    """Whether a solution meets all the optimality conditions of the quadratic problem."""
    form, x, duals = solution.form, solution.x, solution.y
    activity, price = form.matrix @ x, weighted_rows(duals, form.matrix)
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


def _dense_steps(a: Sparse, b: Sparse) -> Callable[[Floats, Floats], Floats]:
    """Gives Newton's [dy, dz], from each curve's MW per $/MWh and what each row lacks."""
    curved, linear = a.toarray(), b.toarray()
    corner = np.zeros((b.shape[1], b.shape[1]))

    def step(response: Floats, lacking: Floats) -> Floats:
        scaled = curved[:, response > 0] * np.sqrt(response[response > 0])
        system = np.block([[scaled @ scaled.T, linear], [linear.T, corner]])
        return np.linalg.solve(system, np.append(lacking, np.zeros(len(corner))))

    return step


def _sparse_steps(a: Sparse, b: Sparse) -> Callable[[Floats, Floats], Floats]:
    """The same for sparse rows. The curves' moves stay unknowns, so that nothing fills in."""
    count, first_curve = a.shape[0], a.shape[0] + b.shape[1]
    size = first_curve + a.shape[1]
    a_row, b_row, own = entry_rows(a), entry_rows(b), np.arange(first_curve, size)
    a_column, b_column = first_curve + a.indices, count + b.indices

    def step(response: Floats, lacking: Floats) -> Floats:
        root = np.sqrt(response)[a.indices]
        is_free = root > 0
        row, column = np.append(a_row[is_free], b_row), np.append(a_column[is_free], b_column)
        value = np.append((a.data * root)[is_free], b.data)
        system = from_entries(
            np.concatenate([value, value, np.full(len(own), -1.0)]),
            np.concatenate([row, column, own]),
            np.concatenate([column, row, own]),
            (size, size),
        )
        factors = splu(system.T, relax=1, panel_size=1)  # the columns are too short for panels
        return factors.solve(np.append(lacking, np.zeros(size - count)))[:first_curve]

    return step
