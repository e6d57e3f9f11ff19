"""The point of least weighted norm in a polytope, by the augmented-Lagrangian solver QPALM.

The polytopes here are faces of an optimum, so they rarely have an interior. Interior-point methods
stall on that, and HiGHS's active-set method is slow on it. QPALM ends on the exact active set.
"""

from dataclasses import replace

import numpy as np
import qpalm
from scipy import sparse

from cases.arrays import Floats
from market.solvers.standard_form import Problem

# Each try has an accuracy in MW or $/MWh, QPALM's passes of scaling, and its most iterations. It
# takes 15 to 50, or else stalls at its own rounding, which depends on the scaling. 1e-9 makes
# answers agree to 1e-6 whatever the order of the rows. 1e-7 is what HiGHS holds its rows to, and
# is for a problem whose numbers are too large for more.
_TRIES = (
    (1e-10, 0, 60),
    (1e-9, 10, 60),
    (1e-9, 0, 400),
    (1e-7, 10, 1_000),
    (1e-7, 0, 1_000),
)
_FEW_UNKNOWNS = 80  # with the rows; one dense solve then costs less than QPALM's set-up
_MANY_ENTRIES, _DENSE_ROW = 100_000, 100  # from here on, dense rows are left out until violated
_ROWS_AT_ONCE = 100  # the worst; most of the others are mended along with them
_SLACK = 1e-4  # MW; a row with more room is left out again
_MAX_DROPPING_PASSES = 20  # after which rows only come, so that the passes must end
_FEASIBLE = 1e-8  # MW; a tenth of what HiGHS allows
_NO_LIMIT = 1e20  # QPALM's infinity
_SNAP = 1e-9  # a variable this near a bound is at it


def least_norm(problem: Problem) -> Floats | None:
    """The least cost @ x + curvature @ x^2, with no cost where there is no curvature; or None."""
    x = _inside(problem)
    if x is None:
        x = _adding_rows(problem) if problem.matrix.nnz > _MANY_ENTRIES else _by_qpalm(problem)
    if x is None:
        return None
    x = np.where(x < problem.lower + _SNAP, problem.lower, x)
    return np.where(x > problem.upper - _SNAP, problem.upper, x)


def _inside(problem: Problem) -> Floats | None:
    """The optimum under the equations alone, if that keeps the other limits, as it mostly does."""
    size, rows = len(problem.cost), problem.matrix.shape[0]
    if not rows:
        best = np.divide(
            -problem.cost, 2 * problem.curvature, out=np.zeros(size), where=problem.curvature > 0
        )
        return best.clip(problem.lower, problem.upper)
    if size + rows > _FEW_UNKNOWNS:
        return None
    matrix = problem.matrix.toarray()
    is_equation = problem.row_lower == problem.row_upper
    equations = matrix[is_equation]
    system = np.zeros((size + len(equations),) * 2)
    system[size:, :size], system[:size, size:] = equations, equations.T
    system[range(size), range(size)] = 2 * problem.curvature
    right = np.concatenate([-problem.cost, problem.row_lower[is_equation]])
    solved = np.linalg.lstsq(system, right)[0]
    x = solved[:size]
    activity = matrix @ x
    errors = (
        np.abs(system @ solved - right),
        problem.lower - x,
        x - problem.upper,
        problem.row_lower - activity,
        activity - problem.row_upper,
    )
    return x if np.concatenate(errors).max() < _SNAP / 10 else None


def _adding_rows(problem: Problem) -> Floats | None:
    """`_by_qpalm` with the equations, and with only those other rows that prove to be violated.

    Its time grows with the square of the dense rows, and few of them bind.
    """
    matrix, lower, upper = problem.matrix, problem.row_lower, problem.row_upper
    is_held, passes = (lower == upper) | (np.diff(matrix.indptr) < _DENSE_ROW), 0
    always = is_held.copy()
    while True:
        rows = np.flatnonzero(is_held)
        held = replace(problem, matrix=matrix[rows], row_lower=lower[rows], row_upper=upper[rows])
        if (x := _by_qpalm(held)) is None:
            return None
        activity = matrix @ x
        excess = np.maximum(activity - upper, lower - activity)
        violated = np.flatnonzero(~is_held & (excess > _FEASIBLE))
        if not len(violated):
            return x
        if (passes := passes + 1) < _MAX_DROPPING_PASSES:
            is_held &= always | (excess > -_SLACK)
        is_held[violated[np.argsort(-excess[violated], kind="stable")[:_ROWS_AT_ONCE]]] = True


def _by_qpalm(problem: Problem) -> Floats | None:
    size, matrix = len(problem.cost), problem.matrix
    places = np.arange(size + 1, dtype=np.int32)
    with_bounds = (
        np.append(matrix.data, np.ones(size)),
        np.append(matrix.indices, places[:-1]),
        np.append(matrix.indptr, matrix.nnz + places[1:]),
    )
    data = qpalm.Data(size, matrix.shape[0] + size)
    data.Q = sparse.csc_matrix((2 * problem.curvature, places[:-1], places), shape=(size, size))
    data.q = problem.cost
    data.A = sparse.csr_matrix(with_bounds, shape=(matrix.shape[0] + size, size)).tocsc()
    data.bmin = np.append(problem.row_lower, problem.lower).clip(-_NO_LIMIT)
    data.bmax = np.append(problem.row_upper, problem.upper).clip(max=_NO_LIMIT)
    settings = qpalm.Settings()
    settings.verbose = 0
    settings.eps_prim_inf = settings.eps_dual_inf = 1e-14  # the problem is known to have a solution
    for accuracy, scaling, iterations in _TRIES:
        settings.eps_abs, settings.eps_rel = accuracy, accuracy / 1000
        settings.scaling, settings.max_iter = scaling, iterations
        solver = qpalm.Solver(data, settings)
        solver.solve()
        if solver.info.status_val == qpalm.Info.SOLVED:
            return np.array(solver.solution.x)
    return None
