"""HiGHS on arrays: min cost @ x, with x and matrix @ x between bounds."""

import logging
import signal
import threading
from typing import Any, NamedTuple

import highspy
import numpy as np

from cases.arrays import Floats, Ints, Mask, Sparse
from cases.errors import SolveError
from market.solvers.protocol import UNBOUNDED, InfeasibleError, Search, TimeLimitError

log = logging.getLogger("gridclear.solver")

# A dispatch has a few dense rows, which are added as it goes.
_DENSE_OPTIONS: dict[str, Any] = {
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,  # Devex needs no set-up after rows are added
    "simplex_scale_strategy": 0,  # rows are in MW per MW; scaling by their tiny entries hurts
}
# A commitment, or a long look-ahead, has many sparse rows. HiGHS's own defaults suit those.
_SPARSE_OPTIONS: dict[str, Any] = {
    "presolve": "on",  # it is skipped once there is a basis
    "simplex_dual_edge_weight_strategy": -1,
    "simplex_scale_strategy": 2,
}
_LONG_ROWS, _SPARSE_ROW_ENTRIES = 5_000, 30  # where the one kind turns into the other
_WIDE_ROW_SHARE = 0.05  # of the columns; presolve can take a minute over one such balance row
_INTEGER_OPTIONS: dict[str, Any] = {
    "mip_rel_gap": 1e-10,
    "mip_abs_gap": 1e-6,
    "mip_heuristic_run_feasibility_jump": False,  # it takes longer than these problems do
}
# A binary that is off by HiGHS's usual 1e-6 lets through a share of a link's MW, which at penalty
# prices is worth dollars. The tighter tolerance can end in a false "infeasible", so both are tried.
_INTEGER_TOLERANCES = (1e-7, 1e-6)
_SLOW_ENTRIES = 20_000  # a smaller program is solved before anyone could press Ctrl-C
_PATIENCE, _PATIENCE_PER_ROW = 5_000, 3  # pivots; a solve that does not stall takes about 1 a row
_NO_LIMIT = 2**31 - 1  # HiGHS's largest whole number
_BASIS = highspy.HighsBasisStatus
_STATUS = (_BASIS.kNonbasic, _BASIS.kBasic, _BASIS.kUpper)
_ENDED = highspy.HighsModelStatus
_EXTREME = "Check for offers, limits or reactances of extreme size."


class Columns(NamedTuple):
    """The bounds and cost of some variables."""

    lower: Floats
    upper: Floats
    cost: Floats


def has_many_sparse_rows(matrix: Sparse) -> bool:
    """Whether this is the matrix of many intervals, rather than of a few on a large network."""
    rows, columns = matrix.shape
    if rows <= _LONG_ROWS or matrix.nnz >= _SPARSE_ROW_ENTRIES * rows:
        return False
    return bool(np.diff(matrix.indptr).max() < _WIDE_ROW_SHARE * columns)


class Simplex:
    """One linear program, changed in place and solved again from its last basis."""

    def __init__(self, time_limit: float) -> None:
        self._time_limit = time_limit
        self._highs = _new_highs({"solver": "simplex", "small_matrix_value": 1e-12})
        self._is_sparse = False

    def load(
        self,
        columns: Columns,
        matrix: Sparse,
        lower: Floats,
        upper: Floats,
        like: Sparse | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        """Replace the whole program. HiGHS's options suit `like`, or else the matrix itself.

        A sparse program may bring `options` of its own.
        """
        self._is_sparse = bool(options) or has_many_sparse_rows(matrix if like is None else like)
        options = options or (_SPARSE_OPTIONS if self._is_sparse else _DENSE_OPTIONS)
        for option, value in options.items():
            self._highs.setOptionValue(option, value)
        _pass_model(self._highs, columns, matrix, lower, upper, np.zeros(len(columns.cost), bool))

    def add(self, columns: Columns, matrix: Sparse, lower: Floats, upper: Floats) -> None:
        """Add columns, and then rows."""
        highs = self._highs
        if count := len(columns.cost):
            in_no_row = (0, np.zeros(count), np.zeros(0), np.zeros(0))
            _check(highs.addCols(count, columns.cost, columns.lower, columns.upper, *in_no_row))
        layout = (matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        _check(highs.addRows(len(lower), lower, upper, *layout))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Give these columns new bounds."""
        _check(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        """Give these columns new costs."""
        _check(self._highs.changeColsCost(len(columns), columns, cost))

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        """Give these rows new bounds."""
        _check(self._highs.changeRowsBounds(len(rows), rows, lower, upper))

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        """Give a few entries of the matrix new values."""
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            _check(self._highs.changeCoeff(*entry))

    def change_first(self, columns: Columns, row_values: Floats) -> None:
        """Change the first columns, and fix the first rows at these values."""
        count, rows = len(columns.cost), len(row_values)
        self.set_bounds(np.arange(count), columns.lower, columns.upper)
        self.set_costs(np.arange(count), columns.cost)
        self.set_row_bounds(np.arange(rows), row_values, row_values)

    def basis(self) -> tuple[Mask, Mask]:
        """Which columns and which rows are basic."""
        basic: Ints = self._highs.getBasicVariables()[1]
        columns = np.zeros(self._highs.getNumCol(), dtype=bool)
        rows = np.zeros(self._highs.getNumRow(), dtype=bool)
        columns[basic[basic >= 0]] = rows[-1 - basic[basic < 0]] = True
        return columns, rows

    def start_from(self, columns: Mask, at_upper: Mask, rows: Mask) -> None:
        """Propose which columns and rows are basic. HiGHS completes or trims the basis."""
        basis = highspy.HighsBasis()
        basis.col_status = [_STATUS[k] for k in np.where(columns, 1, 2 * at_upper).tolist()]
        basis.row_status = [_STATUS[basic] for basic in rows.tolist()]
        basis.alien = True
        self._highs.setBasis(basis)

    def solve(self) -> tuple[Floats, Floats]:
        """The optimal values and row duals, or a `SolveError`.

        HiGHS perturbs costs against cycling. Where many offers tie, undoing that can stall for
        good, so a dense program's first try goes without.
        The last try also forgets the old basis.
        """
        highs, patience = self._highs, _PATIENCE + _PATIENCE_PER_ROW * self._highs.getNumRow()
        highs.setOptionValue("time_limit", highs.getRunTime() + self._time_limit)
        unperturbed = [] if self._is_sparse else [(0.0, patience)]
        for perturbation, max_pivots in (*unperturbed, (1.0, patience), (1.0, _NO_LIMIT)):
            if max_pivots > patience:
                highs.clearSolver()
            highs.setOptionValue("dual_simplex_cost_perturbation_multiplier", perturbation)
            highs.setOptionValue("simplex_iteration_limit", max_pivots)
            _run(highs, highs.cbSimplexInterrupt if highs.getNumNz() > _SLOW_ENTRIES else None)
            status = highs.getModelStatus()
            if log.isEnabledFor(logging.DEBUG):
                pivots = highs.getInfo().simplex_iteration_count
                log.debug("%d rows, %d pivots: %s", highs.getNumRow(), pivots, status.name)
            if status == _ENDED.kOptimal:
                solution = highs.getSolution()
                return np.array(solution.col_value, float), np.array(solution.row_dual, float)
            if status == _ENDED.kTimeLimit:
                break
        raise _failure(highs, self._time_limit)


def branch_and_bound(
    columns: Columns, integer: Mask, matrix: Sparse, lower: Floats, upper: Floats, time_limit: float
) -> tuple[Floats, float]:
    """The optimum with whole values in the `integer` columns, and the bound that proves it."""
    for tolerance in _INTEGER_TOLERANCES:
        limits = {"time_limit": float(time_limit), "mip_feasibility_tolerance": tolerance}
        highs = _new_highs(_INTEGER_OPTIONS | limits)
        _pass_model(highs, columns, matrix, lower, upper, integer)
        _run(highs, highs.cbMipInterrupt)
        if highs.getModelStatus() == _ENDED.kOptimal:
            return np.array(highs.getSolution().col_value), highs.getInfo().mip_dual_bound
        if highs.getModelStatus() == _ENDED.kTimeLimit:
            break
    raise _failure(highs, time_limit)


def search_integers(
    columns: Columns,
    integer: Mask,
    rows: tuple[Sparse, Floats, Floats],
    search: Search,
    start: Floats | None,
) -> Floats | None:
    """The best values that HiGHS finds before the search stops. It notes its bound there."""
    options = {
        "mip_rel_gap": max(search.gap, _INTEGER_OPTIONS["mip_rel_gap"]),
        "objective_target": search.good_enough,
        "time_limit": max(search.seconds, 0.0),
        "mip_max_nodes": search.nodes or _NO_LIMIT,
    }
    highs = _new_highs(_INTEGER_OPTIONS | options)
    _pass_model(highs, columns, *rows, integer)
    if start is not None:
        given = highspy.HighsSolution()  # HiGHS mends its continuous values if it must
        given.col_value = np.append(start, np.zeros(len(integer) - len(start)))
        given.value_valid = True
        highs.setSolution(given)

    def report(event: Any) -> None:
        search.report(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)

    highs.cbMipImprovingSolution.subscribe(report)
    try:
        _run(highs, highs.cbMipInterrupt)
    except KeyboardInterrupt:
        search.was_interrupted = True
    info = highs.getInfo()
    if highs.getModelStatus() in (_ENDED.kUnbounded, _ENDED.kUnboundedOrInfeasible):
        raise SolveError(UNBOUNDED)
    if highs.getModelStatus() != _ENDED.kInfeasible and np.isfinite(info.mip_dual_bound):
        search.bound = info.mip_dual_bound
    is_feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return np.array(highs.getSolution().col_value) if is_feasible else None


def _new_highs(options: dict[str, Any]) -> Any:
    highs: Any = highspy.Highs()  # its type stubs lack several methods
    for option, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(option, value)
    return highs


def _run(highs: Any, callback: Any) -> None:
    """Solve; and given one of HiGHS's callbacks, stop at Ctrl-C.

    Python hears a signal only while it runs Python code, so HiGHS calls back as it works. An
    exception raised there crashes HiGHS. So the signal is only noted, and is acted on afterwards.
    """
    handler, heard = signal.getsignal(signal.SIGINT), list[Any]()
    is_main = threading.current_thread() is threading.main_thread()
    if callback is None or not callable(handler) or not is_main:
        highs.run()
        return

    def stop_if_heard(event: Any) -> None:
        event.interrupt(bool(heard))

    signal.signal(signal.SIGINT, lambda *arguments: heard.append(arguments))
    callback.subscribe(stop_if_heard)
    try:
        highs.run()
    finally:
        callback.unsubscribe(stop_if_heard)
        signal.signal(signal.SIGINT, handler)
    if heard:
        handler(*heard[0])


def _pass_model(
    highs: Any, columns: Columns, matrix: Sparse, lower: Floats, upper: Floats, integer: Mask
) -> None:
    status = highs.passModel(
        len(columns.cost),
        len(lower),
        matrix.nnz,
        highspy.MatrixFormat.kRowwise,
        highspy.ObjSense.kMinimize,
        0.0,
        columns.cost,
        columns.lower,
        columns.upper,
        lower,
        upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        integer.astype(np.int32),
    )
    _check(status)


def _check(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolveError(f"HiGHS refused the problem. {_EXTREME}")


def _failure(highs: Any, time_limit: float) -> SolveError:
    status = highs.getModelStatus()
    if status == _ENDED.kTimeLimit:
        return TimeLimitError(
            f"HiGHS reached its time limit of {time_limit:g} s; raise --time-limit."
        )
    if status == _ENDED.kInfeasible:
        return InfeasibleError()
    if status in (_ENDED.kUnbounded, _ENDED.kUnboundedOrInfeasible):
        return SolveError(UNBOUNDED)
    return SolveError(
        f"HiGHS stopped with status {highs.modelStatusToString(status)!r}. {_EXTREME}"
    )
