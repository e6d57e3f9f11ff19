"""The linear programs of a large commitment, which one search solves again and again.

Two things make them several times faster than HiGHS's own defaults do. Each variable is scaled by
its size, so that MW count as shares of a unit, as `on` does. And rows that rarely bind stay out of
the program until a solution violates them.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, entry_rows
from market.solvers.protocol import Search, Solver
from market.solvers.simplex import Columns, Simplex
from market.solvers.standard_form import Solution, StandardForm

_MIN_ROWS = 2_000  # a smaller program is solved in milliseconds as it stands
_UNBOUNDED_SIZE = 100.0  # MW; a usual unit's size stands in for a variable with no bound
_MAX_SIZE = 1e4  # MW; a further bound says nothing of a variable's real size
_VIOLATED = 1e-7  # of a scaled row; HiGHS's own tolerance
_OPTIONS = {
    "presolve": "off",  # it removes a tenth of the rows, and doubles the time
    "simplex_dual_edge_weight_strategy": 1,  # Devex needs no set-up after rows are added
    "simplex_scale_strategy": 0,  # it is scaled already
}


class RelaxationSolver:
    """A `Solver` that takes large linear programs itself, and leaves the rest to `usual`.

    With `approximate`, a solution may still violate some of the rows that rarely bind.
    """

    def __init__(self, usual: Solver, time_limit: float) -> None:
        self._usual, self._simplex = usual, Simplex(time_limit)
        self._form: StandardForm | None = None  # that is loaded
        self._last: Solution | None = None  # of that form
        self._loaded: Ints  # the form's row at each of the program's
        self._sizes: Floats  # of the variables
        self._row_sizes: Floats
        self._cost_size: float

    def solve(self, form: StandardForm, *, approximate: bool = False) -> Solution:
        """See `Solver`."""
        if len(form.row_lower) < _MIN_ROWS or form.integer.any() or form.curvature.any():
            return self._usual.solve(form, approximate=approximate)
        solution, self._last = self._last, None
        if solution is None or solution.form is not form:
            loaded = self._form
            if loaded is not None and loaded.matrix is form.matrix and loaded.cost is not form.cost:
                self._form = loaded = replace(loaded, cost=form.cost)
                self._simplex.set_costs(np.arange(len(form.cost)), self._columns(slice(None)).cost)
            kept = None if loaded is None else form.rows_kept_from(loaded)
            if kept is None:
                self._load(form)
            else:
                self._update(form, kept, solution)
            solution = self._run()
        while not approximate and self._add_violated(solution.x):
            solution = self._run()
        self._last = solution
        return solution

    def search(self, form: StandardForm, search: Search) -> Solution | None:
        """See `Solver`."""
        return self._usual.search(form, search)

    def _load(self, form: StandardForm) -> None:
        self._form, self._sizes = form, _sizes(form.lower, form.upper)
        self._row_sizes = self._sizes_of_rows(form)
        costs = np.abs(form.cost * self._sizes)
        self._cost_size = float(_power_of_two(np.median(costs[costs > 0]))) if costs.any() else 1.0
        self._loaded = np.flatnonzero(~_rarely_binds(form))
        self._simplex.load(self._columns(slice(None)), *self._rows(self._loaded), options=_OPTIONS)

    def _update(self, form: StandardForm, kept: Ints, last: Solution | None) -> None:
        """Load a form that only adds to the last one, or moves its bounds.

        `kept` is where each of the last form's rows stands now, and `last` is its solution.
        """
        assert self._form is not None
        earlier, self._form, known = self._form, form, len(self._sizes)
        moved = np.flatnonzero(
            (form.lower[:known] != earlier.lower) | (form.upper[:known] != earlier.upper)
        )
        if len(moved):
            self._simplex.set_bounds(moved, *self._columns(moved)[:2])
        if form.matrix.shape != earlier.matrix.shape:
            self._sizes = np.append(self._sizes, _sizes(form.lower[known:], form.upper[known:]))
            self._row_sizes, earlier_sizes = self._sizes_of_rows(form), self._row_sizes
            self._row_sizes[kept] = earlier_sizes
            new = np.setdiff1d(np.arange(len(form.row_lower)), kept, assume_unique=True)
            self._loaded = np.append(kept[self._loaded], new)
            self._simplex.add(self._columns(slice(known, None)), *self._rows(new))
        if last is not None:
            self._add_violated(np.append(last.x, np.zeros(len(form.cost) - known)))

    def _add_violated(self, x: Floats) -> bool:
        """Load the rows that these values violate. Says whether there were any."""
        assert self._form is not None
        values = self._form.matrix @ x
        beyond = np.maximum(values - self._form.row_upper, self._form.row_lower - values)
        beyond[self._loaded] = 0
        if not len(new := np.flatnonzero(beyond > _VIOLATED * self._row_sizes)):
            return False
        self._loaded = np.append(self._loaded, new)
        self._simplex.add(self._columns(slice(0)), *self._rows(new))
        return True

    def _run(self) -> Solution:
        assert self._form is not None
        (x, duals), y = self._simplex.solve(), np.zeros(len(self._row_sizes))
        y[self._loaded] = duals * self._cost_size / self._row_sizes[self._loaded]
        return Solution(self._form, x * self._sizes, y)

    def _columns(self, which: Ints | slice) -> Columns:
        assert self._form is not None
        form, sizes = self._form, self._sizes[which]
        cost = form.cost[which] * sizes / self._cost_size
        return Columns(form.lower[which] / sizes, form.upper[which] / sizes, cost)

    def _rows(self, which: Ints) -> tuple[sparse.csr_array, Floats, Floats]:
        assert self._form is not None
        form, sizes = self._form, self._row_sizes[which]
        matrix = form.matrix[which]
        matrix.data = matrix.data * self._sizes[matrix.indices] / sizes[entry_rows(matrix)]
        return matrix, form.row_lower[which] / sizes, form.row_upper[which] / sizes

    def _sizes_of_rows(self, form: StandardForm) -> Floats:
        """The length of each row, once the variables are scaled."""
        matrix = form.matrix
        squares = sparse.csr_array((matrix.data**2, matrix.indices, matrix.indptr), matrix.shape)
        lengths = np.sqrt(squares @ self._sizes**2)
        return _power_of_two(np.where(lengths > 0, lengths, 1.0))


def _sizes(lower: Floats, upper: Floats) -> Floats:
    reach = np.maximum(np.abs(lower), np.abs(upper))
    return _power_of_two(np.where(np.isinf(reach), _UNBOUNDED_SIZE, reach.clip(1, _MAX_SIZE)))


def _power_of_two(sizes: Floats) -> Floats:
    """The nearest one, by which numbers can be divided and multiplied without losing a digit."""
    return 2.0 ** np.log2(sizes).round()


def _rarely_binds(form: StandardForm) -> Mask:
    rare = np.zeros(len(form.row_lower), dtype=bool)
    for piece in form.pieces.values():
        rare[piece.span] = getattr(piece.component, "rarely_binds", False)
    return rare
