"""HiGHS's dual simplex on arrays: min cost @ x, with x and matrix @ x between bounds."""

import logging
from typing import Any, NamedTuple

import highspy
import numpy as np

from cases.arrays import Floats, Ints, Mask, Sparse
from cases.errors import SolveError

log = logging.getLogger("gridclear.solver")

_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_dual_edge_weight_strategy": 1,  # Devex needs no set-up after rows are added
    "simplex_scale_strategy": 0,  # rows are in MW per MW; scaling by their tiny entries hurts
    "small_matrix_value": 1e-12,
}
_STATUS = (highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic)
_ENDED = highspy.HighsModelStatus


class Columns(NamedTuple):
    """The bounds and cost of some variables."""

    lower: Floats
    upper: Floats
    cost: Floats


class Simplex:
    """One linear program, changed in place and solved again from its last basis."""

    def __init__(self, time_limit: float) -> None:
        self._time_limit = time_limit
        self._highs: Any = highspy.Highs()  # its type stubs lack several methods
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)

    def load(self, columns: Columns, matrix: Sparse, lower: Floats, upper: Floats) -> None:
        """Replace the whole program."""
        self._highs.passModel(
            *(len(columns.cost), len(lower), matrix.nnz),
            *(highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, 0.0),
            *(columns.cost, columns.lower, columns.upper, lower, upper),
            *(matrix.indptr, matrix.indices, matrix.data, np.zeros(len(columns.cost))),
        )

    def add(self, columns: Columns, matrix: Sparse, lower: Floats, upper: Floats) -> None:
        """Add columns, and then rows."""
        if count := len(columns.cost):
            in_no_row = (0, np.zeros(count), np.zeros(0), np.zeros(0))
            self._highs.addCols(count, columns.cost, columns.lower, columns.upper, *in_no_row)
        layout = (matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        self._highs.addRows(len(lower), lower, upper, *layout)

    def change_first(self, columns: Columns, row_values: Floats) -> None:
        """Change the first columns, and fix the first rows at these values."""
        count, rows = len(columns.cost), len(row_values)
        self._highs.changeColsBounds(count, np.arange(count), columns.lower, columns.upper)
        self._highs.changeColsCost(count, np.arange(count), columns.cost)
        self._highs.changeRowsBounds(rows, np.arange(rows), row_values, row_values)

    def basis(self) -> tuple[Mask, Mask]:
        """Which columns and which rows are basic."""
        basic: Ints = self._highs.getBasicVariables()[1]
        columns = np.zeros(self._highs.getNumCol(), dtype=bool)
        rows = np.zeros(self._highs.getNumRow(), dtype=bool)
        columns[basic[basic >= 0]] = rows[-1 - basic[basic < 0]] = True
        return columns, rows

    def start_from(self, columns: Mask, rows: Mask) -> None:
        """Propose a basis. HiGHS completes or trims it."""
        basis = highspy.HighsBasis()
        basis.col_status = [_STATUS[basic] for basic in columns.tolist()]
        basis.row_status = [_STATUS[basic] for basic in rows.tolist()]
        basis.alien = True
        self._highs.setBasis(basis)

    def solve(self) -> tuple[Floats, Floats]:
        """The optimal values and row duals, or a `SolveError`.

        HiGHS perturbs costs against cycling. Where many offers tie, undoing that can stall for
        good, so the first try goes without. The last try also forgets the old basis.
        """
        highs, patience = self._highs, 5_000 + 3 * self._highs.getNumRow()
        highs.setOptionValue("time_limit", highs.getRunTime() + self._time_limit)
        for perturbation, most_pivots in ((0.0, patience), (1.0, patience), (1.0, 2**31 - 1)):
            if most_pivots > patience:
                highs.clearSolver()
            highs.setOptionValue("dual_simplex_cost_perturbation_multiplier", perturbation)
            highs.setOptionValue("simplex_iteration_limit", most_pivots)
            highs.run()
            status, pivots = highs.getModelStatus(), highs.getInfo().simplex_iteration_count
            log.debug("%d rows, %d pivots: %s", highs.getNumRow(), pivots, status.name)
            if status == _ENDED.kOptimal:
                solution = highs.getSolution()
                return np.array(solution.col_value), np.array(solution.row_dual)
            if status == _ENDED.kTimeLimit:
                break
        raise SolveError(self._failure(status))

    def _failure(self, status: Any) -> str:
        if status == _ENDED.kTimeLimit:
            return f"HiGHS reached its time limit of {self._time_limit:g} s; raise --time-limit."
        if status == _ENDED.kInfeasible:
            return "No dispatch meets the added constraints within the units' limits; relax them."
        if status in (_ENDED.kUnbounded, _ENDED.kUnboundedOrInfeasible):
            return "The cost can fall without end; give every unit, bid and link finite MW limits."
        return (
            f"HiGHS stopped with status {self._highs.modelStatusToString(status)!r}. "
            "Check for offers, limits or reactances of extreme size."
        )
