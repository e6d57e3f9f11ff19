"""A Newton step on the face of a solution: what binds stays binding, and the rest may move."""

import numpy as np
from pyomo.core.base.var import VarData
from scipy import linalg, sparse

from cases.arrays import Floats, Ints, Sparse
from market.pricing.freedom import Entries, free_directions, is_nonzero
from market.solvers.standard_form import Solution

_INSIDE = 1e-6  # MW; a variable or a row that is further from its limit does not bind
_NO_PRICE = 1e-7  # $/MWh; the solver's tolerance
_MIN_CURVATURE = 1e-6  # $/MWh per MW; about what the losses between two nearby plants give
_FIRM = 0.5  # a smaller coefficient is a shift factor, which may be too near 0 to divide by
_DEPENDENT = 1e-9  # the share of the largest singular value below which an equation is redundant


class Face:
    """The moves that keep a solution's priced rows, and its variables at a bound, where they are.

    Such a move is `directions @ u` for any u, and changes only the form's `columns`. The algebra
    is dense, so a face on which more than `max_free` variables can move is given no directions.
    """

    def __init__(self, solution: Solution, max_free: int) -> None:
        self._solution = solution
        form, x = solution.form, solution.x
        inside = np.minimum(x - form.lower, form.upper - x) > _INSIDE
        inside &= np.bincount(form.matrix.indices, minlength=len(x)) > 0  # not a spare mode
        self._held = (np.abs(solution.y) > _NO_PRICE) | (form.row_lower == form.row_upper)
        free = is_nonzero(free_directions(Entries.of(form.matrix, self._held, inside), inside))
        self.columns: Ints = np.flatnonzero(free)
        self._matrix = form.matrix[:, self.columns]
        self.directions = _null_space(self._matrix[np.flatnonzero(self._held)], max_free)

    def directions_of(self, variables: list[VarData]) -> Floats:
        """How these Pyomo variables change along each direction: (variables, directions)."""
        asked = self._solution.form.columns.find(variables)
        moves = np.isin(asked, self.columns)
        result = np.zeros((len(asked), self.directions.shape[1]))
        result[moves] = self.directions[np.searchsorted(self.columns, asked[moves])]
        return result

    def best_move(self, gradient: Floats, hessian: Floats) -> Floats | None:
        """The u of least gradient @ u + u @ hessian @ u / 2 that breaks no other limit, or None.

        Where the cost bends downwards it is taken as flat, so the move runs on to a limit.
        """
        if not np.isfinite(gradient.sum() + hessian.sum()):
            return None
        curvature, axes = np.linalg.eigh(hessian)
        scaled = axes / np.sqrt(curvature.clip(_MIN_CURVATURE))  # makes the Hessian the identity
        newton = -scaled @ (gradient @ scaled)
        normals, room = self._limits()
        back = _shortest(normals @ scaled, room - normals @ newton)
        return None if back is None else newton + scaled @ back

    def _limits(self) -> tuple[Floats, Floats]:
        """The limits that do not bind, as normals @ u <= room."""
        form, x, columns = self._solution.form, self._solution.x, self.columns
        rows = np.flatnonzero(~self._held & (np.diff(self._matrix.indptr) > 0))
        change = np.vstack([self.directions, self._matrix[rows] @ self.directions])
        value = np.append(x[columns], (form.matrix @ x)[rows])
        lower = np.append(form.lower[columns], form.row_lower[rows])
        upper = np.append(form.upper[columns], form.row_upper[rows])
        room = np.append(upper - value, value - lower).clip(_INSIDE)
        return np.vstack([change, -change])[np.isfinite(room)], room[np.isfinite(room)]


def _null_space(equations: Sparse, max_free: int) -> Floats:
    """Orthonormal columns that span the solutions of equations @ x = 0; none if it is too large."""
    size = equations.shape[1]
    # A column in one equation only, like a violation, follows the others. That equation can go.
    by_column = equations.tocsc()
    alone = np.flatnonzero(np.diff(by_column.indptr) == 1)
    entry = by_column.indptr[alone]
    is_firm = np.abs(by_column.data[entry]) > _FIRM
    own_rows, first = np.unique(by_column.indices[entry[is_firm]], return_index=True)
    followers, pivots = alone[is_firm][first], by_column.data[entry[is_firm]][first]
    leaders = np.setdiff1d(np.arange(size), followers)
    if not 0 < len(leaders) <= max_free:
        return np.zeros((size, 0))
    on_leaders = sparse.csr_array(by_column[:, leaders])
    others = np.setdiff1d(np.flatnonzero(np.diff(on_leaders.indptr)), own_rows)
    core = np.eye(len(leaders))
    if len(others):
        core = linalg.null_space(on_leaders[others].toarray(), rcond=_DEPENDENT)
    directions = np.empty((size, core.shape[1]))
    directions[leaders] = core
    directions[followers] = -(on_leaders[own_rows] @ core) / pivots[:, None]
    return np.linalg.qr(directions)[0]


def _shortest(normals: Floats, room: Floats) -> Floats | None:
    """The shortest z with normals @ z <= room, or None if none was found.

    This is algorithm LDP in Lawson and Hanson, "Solving Least Squares Problems", chapter 23.
    """
    if (room >= 0).all():
        return np.zeros(normals.shape[1])
    from scipy.optimize import nnls  # takes a tenth of a second to import

    length = np.linalg.norm(normals, axis=1).clip(_DEPENDENT)
    scale = np.max(-room / length)  # the distance to the furthest broken limit
    system = -np.vstack([normals.T, room / scale]) / length
    target = np.append(np.zeros(normals.shape[1]), 1.0)
    try:
        residual = system @ nnls(system, target)[0] - target
    except RuntimeError:  # too many iterations
        return None
    return -scale * residual[:-1] / residual[-1] if residual[-1] < -_DEPENDENT else None
