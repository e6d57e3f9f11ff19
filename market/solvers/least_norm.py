"""The point of least weighted norm in a polytope, by the augmented-Lagrangian solver QPALM.

The polytopes here are faces of an optimum, so they rarely have an interior. Interior-point methods
stall on that, and HiGHS's active-set method is slow on it. QPALM ends on the exact active set.
"""

from itertools import product

import numpy as np
import qpalm
from scipy import sparse

from cases.arrays import Floats
from market.solvers.standard_form import Problem

# MW or $/MWh. The first makes answers agree to 1e-6 whatever the order of the rows. The second is
# for a problem whose numbers are too large for that, and is what HiGHS holds its rows to.
_ACCURACIES = (1e-10, 1e-7)
_MAX_ITERATIONS = 1_000  # it takes 15 to 50
_NO_LIMIT = 1e20  # QPALM's infinity
_SNAP = 1e-9  # a variable this near a bound is at it


def least_norm(problem: Problem) -> Floats | None:
    """The optimum of a convex, separable quadratic problem; None if QPALM reaches none."""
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
    settings.verbose, settings.max_iter = 0, _MAX_ITERATIONS
    settings.eps_prim_inf = settings.eps_dual_inf = 1e-14  # the problem is known to have a solution
    # QPALM's own scaling can stall it where penalty prices stand beside ordinary ones.
    for accuracy, scaling in product(_ACCURACIES, (settings.scaling, 0)):
        settings.eps_abs, settings.eps_rel, settings.scaling = accuracy, accuracy / 1000, scaling
        solver = qpalm.Solver(data, settings)
        solver.solve()
        if solver.info.status_val == qpalm.Info.SOLVED:
            x = np.array(solver.solution.x)
            x = np.where(x < problem.lower + _SNAP, problem.lower, x)
            return np.where(x > problem.upper - _SNAP, problem.upper, x)
    return None
