"""A linear program with many dense limit rows, of which HiGHS holds only those in doubt.

Each pivot passes over every dense row. Yet on a large network most such rows are settled. A row
with room to spare does nothing. A row that is violated has its penalty for a price, and that is
the same as a cost on the variables in it. Both kinds are left out, and are checked after each
solve. Those that prove wrong come back, so the answer is that of the whole program.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, Sparse
from cases.errors import SolveError
from market.solvers.simplex import Columns, Simplex, has_many_sparse_rows

_DENSE_ROW = 300  # entries; a shorter row costs too little to be worth leaving out
_WORTH_LEAVING_OUT = 30_000  # entries in all; fewer do not repay passing the program again
_SETTLED_MW = 2.0  # a row this far from its limit seldom crosses it in the next solve
_FEASIBLE = 1e-7  # MW; HiGHS's own tolerance


class _Basis(NamedTuple):
    columns: Mask
    at_upper: Mask  # of the columns that are not basic
    rows: Mask


def has_dense_rows(matrix: Sparse) -> bool:
    """Whether this program's limit rows will be dense, as its balance already is."""
    return np.diff(matrix.indptr).max(initial=0) >= _DENSE_ROW and not has_many_sparse_rows(matrix)


class WorkingSet:
    """Has the methods of `Simplex`, and numbers rows as the whole program does.

    A limit row is `a @ x - relief <= upper`. Its relief, the violation variable, is a penalised
    column that stands in no other kind of row, though several limits may share it. A row is:

        held        in HiGHS
        paid        left out as violated; its penalty is a cost on its variables
        neither     left out as slack, or as less violated than the paid row that shares its relief
    """

    def __init__(self, time_limit: float) -> None:
        self._simplex = Simplex(time_limit)

    def load(
        self, columns: Columns, matrix: Sparse, lower: Floats, upper: Floats, like: Sparse
    ) -> None:
        """Replace the whole program."""
        self._columns = Columns(*(part.copy() for part in columns))
        self._matrix, self._lower, self._upper = matrix, lower.copy(), upper.copy()
        self._like = like
        self._held, self._paid = np.ones(len(lower), dtype=bool), np.zeros(len(lower), dtype=bool)
        self._relief = self._find_reliefs()
        self._is_passed = False  # whether HiGHS has the held rows as they are now
        self._start: _Basis | None = None  # the last basis, or the one that was proposed
        self._x: Floats | None = None  # the last solution

    def start_from(self, columns: Mask, at_upper: Mask, rows: Mask) -> None:
        """Propose a basis. The limits that it shows to be slack or violated start outside."""
        self._start = _Basis(columns, at_upper, rows)
        every_row = np.ones(len(rows), dtype=bool)
        self._leave_out(is_settled=every_row, may_go=every_row)

    def add(self, columns: Columns, matrix: Sparse, lower: Floats, upper: Floats) -> None:
        """Add columns and then rows, and leave out the earlier rows that are settled."""
        assert self._start is not None and self._x is not None
        earlier = len(self._lower)
        self._append(columns, matrix, lower, upper)
        is_new = np.arange(len(self._lower)) >= earlier
        self._update_reliefs()
        self._bring_back(self._paid & self._sharing_relief_with(is_new))
        room_mw, violation_mw = self._upper - self._matrix @ self._x, self._x[self._relief]
        from_limit_mw = np.where(self._start.rows, room_mw, violation_mw)
        self._leave_out(is_settled=from_limit_mw > _SETTLED_MW, may_go=~is_new)
        if 2 * np.count_nonzero(self._paid) > np.count_nonzero(self._relief[:earlier] >= 0):
            self._presume_violated(is_new & (room_mw < -_SETTLED_MW))
        if self._is_passed:
            self._simplex.add(columns, matrix, lower, upper)

    def _presume_violated(self, rows: Mask) -> None:
        """Leave these new rows out as paid, where each has a relief to itself.

        Where most limits could not be met, the next will mostly stay violated too.
        """
        assert self._start is not None
        relief = self._relief
        alone = np.bincount(relief[relief >= 0], minlength=len(self._columns.cost))[relief] == 1
        if (paid := rows & (relief >= 0) & alone).any():
            self._start.rows[paid], self._start.columns[relief[paid]] = False, True
            self._held, self._paid, self._is_passed = self._held & ~paid, self._paid | paid, False

    def _append(self, columns: Columns, matrix: Sparse, lower: Floats, upper: Floats) -> None:
        """Extend the whole program. New columns stand at 0, and new rows are held and basic."""
        assert self._start is not None and self._x is not None
        no_column, every_row = np.zeros(len(columns.cost), bool), np.ones(len(lower), bool)
        layout = (self._matrix.data, self._matrix.indices, self._matrix.indptr)
        widened = sparse.csr_array(layout, shape=(len(self._lower), matrix.shape[1]))
        self._matrix = sparse.vstack([widened, matrix], format="csr")
        self._columns = Columns(*map(np.append, self._columns, columns))
        self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)
        self._start = _Basis(*map(np.append, self._start, (no_column, no_column, every_row)))
        self._held, self._paid = np.append(self._held, every_row), np.append(self._paid, ~every_row)
        self._x = np.append(self._x, np.zeros(len(columns.cost)))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Give these columns new bounds."""
        self._columns.lower[columns], self._columns.upper[columns] = lower, upper
        self._simplex.set_bounds(columns, lower, upper)
        self._update_reliefs()

    def change_first(self, columns: Columns, row_values: Floats) -> None:
        """Change the first columns, and fix the first rows. None of them may be a limit's."""
        for own, given in zip(self._columns, columns, strict=True):
            own[: len(given)] = given
        self._lower[: len(row_values)] = self._upper[: len(row_values)] = row_values
        self._simplex.change_first(columns, row_values)

    def basis(self) -> tuple[Mask, Mask]:
        """Which columns and which rows are basic."""
        assert self._start is not None
        return self._start.columns.copy(), self._start.rows.copy()

    def solve(self) -> tuple[Floats, Floats]:
        """The optimal values and row duals of the whole program, or a `SolveError`."""
        while True:
            if not self._is_passed:
                self._pass_held_rows()
            try:
                x, held_duals = self._simplex.solve()
            except SolveError:
                if self._held.all():
                    raise
                self._bring_back(~self._held)  # a penalty taken as a plain cost has no floor
                continue
            paid, duals = np.flatnonzero(self._paid), np.zeros(len(self._held))
            relief = self._relief[paid]
            duals[self._held], duals[paid] = held_duals, -self._columns.cost[relief]
            x[relief] = 0  # so that the next line gives each paid row's violation
            excess = self._matrix @ x - self._upper
            x[relief] = excess[paid]
            self._keep_basis(x)
            paid_for = np.where(self._sharing_relief_with(self._paid), x[self._relief], 0.0)
            is_wrong = excess - paid_for > _FEASIBLE
            is_wrong[paid] = x[relief] < -_FEASIBLE
            if not self._bring_back(is_wrong & ~self._held):
                return x, duals

    def _keep_basis(self, x: Floats) -> None:
        """A violated row is at its limit, with its relief basic. A slack one is basic itself."""
        (columns, held_rows), rows = self._simplex.basis(), ~self._paid
        columns[self._relief[self._paid]], rows[self._held] = True, held_rows
        at_upper = ~columns & (x >= self._columns.upper) & (x > self._columns.lower)
        self._start, self._x = _Basis(columns, at_upper, rows), x

    def _pass_held_rows(self) -> None:
        held, relief = self._held, self._relief[self._paid]
        penalties = np.zeros(len(held))
        penalties[self._paid] = self._columns.cost[relief]
        cost = self._columns.cost + penalties @ self._matrix
        cost[relief] = 0
        rows = (self._matrix[np.flatnonzero(held)], self._lower[held], self._upper[held])
        self._simplex.load(self._columns._replace(cost=cost), *rows, like=self._like)
        if self._start is not None:
            columns = self._start.columns.copy()
            columns[relief] = False
            self._simplex.start_from(columns, self._start.at_upper, self._start.rows[held])
        self._is_passed = True

    def _leave_out(self, *, is_settled: Mask, may_go: Mask) -> None:
        """Leave out the settled limits among those that may go, if that is worth while.

        A relief's violated row goes only if it alone sets that relief, and takes the others along.
        """
        assert self._start is not None
        relief, is_slack = self._relief, self._start.rows
        may_go = may_go & self._held & (relief >= 0)
        at_limit = np.bincount(relief[(relief >= 0) & ~is_slack], minlength=len(self._columns.cost))
        sets_relief = ~is_slack & self._start.columns[relief] & (at_limit[relief] == 1)
        paid = may_go & is_settled & sets_relief
        paid &= ~self._sharing_relief_with(self._held & ~may_go)
        going = may_go & ((is_settled & is_slack) | self._sharing_relief_with(paid))
        if np.diff(self._matrix.indptr) @ going >= _WORTH_LEAVING_OUT:
            self._held, self._paid, self._is_passed = self._held & ~going, self._paid | paid, False

    def _bring_back(self, rows: Mask) -> bool:
        """Hold these rows again, with the violated ones that share their reliefs. True if any."""
        if not rows.any():
            return False
        back = rows | (self._paid & self._sharing_relief_with(rows))
        self._held, self._paid, self._is_passed = self._held | back, self._paid & ~back, False
        return True

    def _sharing_relief_with(self, rows: Mask) -> Mask:
        return (self._relief >= 0) & np.isin(self._relief, self._relief[rows])

    def _update_reliefs(self) -> None:
        """A column can cease to be a relief. Its rows are then no limits, and must be held."""
        self._relief = self._find_reliefs()
        self._bring_back(~self._held & (self._relief < 0))

    def _find_reliefs(self) -> Ints:
        """Each dense limit row's relief, and -1 for any other row."""
        matrix, (lower, upper, cost) = self._matrix, self._columns
        is_limit = (np.diff(matrix.indptr) >= _DENSE_ROW) & np.isneginf(self._lower)
        is_penalised = (lower == 0) & np.isposinf(upper) & (cost > 0)
        entries = np.flatnonzero(is_penalised[matrix.indices])
        row, column = matrix.indptr.searchsorted(entries, "right") - 1, matrix.indices[entries]
        # A relief does nothing but ease upper limits, one for one.
        eases = (matrix.data[entries] == -1) & np.isneginf(self._lower[row])
        kept = ~np.isin(column, column[~eases])
        row, column = row[kept], column[kept]
        # All of its rows are dense, and have no second such column.
        kept = ~np.isin(column, column[~is_limit[row] | (np.bincount(row)[row] > 1)])
        relief = np.full(len(is_limit), -1)
        relief[row[kept]] = column[kept]
        return relief
