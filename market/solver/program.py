"""A Pyomo model kept loaded in HiGHS from one solve to the next.

Pyomo's own persistent interface walks every expression term by term, and hands quadratic costs
to a QP solver that stalls on security rows. This one passes matrices, and uses chords.
"""

import logging
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from cases.arrays import Floats, Mask, selector
from cases.errors import SolveError
from market.solver.active_set import Solution, is_optimal, newton_finish
from market.solver.chords import SEGMENTS, Curves
from market.solver.rows import Rows
from market.solver.standard_form import StandardForm

log = logging.getLogger("gridclear.solver")

_PRICE_TOLERANCE = 1e-4  # $/MWh, where a degenerate optimum keeps Newton from finishing
_USUAL_RESOLUTION = 0.05  # $/MWh
_MOST_REFINEMENTS = 60
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_dual_edge_weight_strategy": 1,  # Devex needs no set-up after rows are added
    "small_matrix_value": 1e-12,
    "simplex_scale_strategy": 0,  # rows are in MW per MW; scaling by their tiny entries hurts
}
_STATUS = (highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic)


class Program:
    """HiGHS holds the segments, then the model's variables; their ties, then the model's rows."""

    def __init__(self, model: Any, time_limit: float) -> None:
        self._form = StandardForm(model)
        self._time_limit = time_limit
        self._highs: Any = highspy.Highs()  # its type stubs lack several methods
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._stale = True
        self._curved = np.zeros(0, dtype=int)
        self._x, self._duals = np.zeros((2, 0))
        self._refined = False

    def restate(self) -> None:
        """Say that bounds, parameters or rows have changed, beyond rows being added."""
        self._stale = True

    def solve(self) -> None:
        """Solve from the last basis. Quadratic costs are only as exact as their chords."""
        if self._stale:
            self._load()
        else:
            self._load_additions()
        self._run()

    def refine(self) -> bool:
        """Make the solution that of the quadratic costs themselves. False if it already was.

        Newton's method finishes the job as soon as the chords have found the rows that bind.
        """
        if self._refined:
            return False
        form, curved, curves = self._form, self._curved, self._curves
        resolution, last_error = np.inf, np.inf
        for _ in range(_MOST_REFINEMENTS):
            basic, slack, segment = self._basis()
            setting, basic[curved] = basic[curved] & (segment >= 0), False
            start = Solution(self._x, self._duals)
            with np.errstate(all="ignore"):  # a wrong guess at the binding rows may overflow
                finish = newton_finish(form, curved, curves, start, basic, ~slack, setting)
                if is_optimal(form, finish):
                    self._x, self._duals, self._refined = finish.x, finish.duals, True
                    return True
            x = self._x[curved]
            error = float(curves.price_error(x, form.priced(self._duals)[curved]).max())
            log.debug("Chord prices are off by %.2g", error)
            if error <= _PRICE_TOLERANCE:
                self._refined = True
                return True
            # Chords around the last solution cannot do worse than it; those around a guess can.
            trusted = error < last_error / 2 and np.isfinite(finish.x).all()
            centre = finish.x[curved].clip(curves.lower, curves.upper) if trusted else x
            resolution = max(min(resolution / 3, error / 30), error / 1000)
            last_error = error if trusted else 0
            self._move_chords(centre, resolution, segment)
            self._run()
        raise SolveError(
            f"Prices under the quadratic offers did not converge: they are off by {error:.2g} "
            "$/MWh. Check for offers or penalties of extreme size."
        )

    def release(self) -> None:
        """Give back the solver's memory. The solution can still be read."""
        self._highs = None

    def values(self, variables: list[Any]) -> Floats:
        """The solution for these variables."""
        return np.append(self._x, 0.0)[self._form.columns.find(variables)]

    def duals(self, component: Any) -> Floats:
        """d(objective)/d(limit) for each row of a constraint component."""
        return self._duals[self._form.pieces[id(component)].positions]

    def rows(self, component: Any) -> Rows:
        """A constraint component as it was solved."""
        return self._form.pieces[id(component)].rows

    def load_values(self, variables: list[Any]) -> None:
        """Give these Pyomo variables their values, so that expressions in them can be read."""
        for variable, value in zip(variables, self.values(variables).tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def _load(self) -> None:
        """Pass the whole model, with as much of the last basis as still applies."""
        earlier, last_x = self._form, self._x
        if len(last_x):
            was_basic, row_was_basic, segment = self._basis()
            on_chord = np.ones(len(last_x), dtype=bool)
            on_chord[self._curved] = segment >= 0
        self._form = form = StandardForm(earlier.model, earlier)
        matrix, row_lower, row_upper = form.read(), form.row_lower, form.row_upper
        self._curved = curved = np.flatnonzero((form.curvature > 0) & (form.upper > form.lower))
        self._curves = curves = Curves(
            form.cost[curved], form.curvature[curved], form.lower[curved], form.upper[curved]
        )
        before = form.columns_in(earlier)
        known = before[curved] >= 0
        last = np.append(last_x, 0.0)[before[curved]].clip(curves.lower, curves.upper)
        centre = np.where(known, last, curves.midpoint())
        bounded = np.isfinite(curves.upper - curves.lower)
        resolution = np.where(known | ~bounded, _USUAL_RESOLUTION, np.inf)
        lower, upper, slopes = (part.ravel() for part in curves.chords(centre, resolution))
        cost = form.cost.copy()
        cost[curved] = 0

        count, first = len(curved), len(slopes)
        ties = selector(np.arange(first) // SEGMENTS, count, -1.0).T
        ties = sparse.hstack([ties, selector(curved, len(cost))], format="csr")
        starts = np.r_[ties.indptr, ties.nnz + matrix.indptr[1:]]
        self._highs.passModel(
            *(first + len(cost), count + len(row_lower), starts[-1]),
            *(highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, 0.0),
            *(np.r_[slopes, cost], np.r_[lower, form.lower], np.r_[upper, form.upper]),
            *(np.r_[centre, row_lower], np.r_[centre, row_upper]),
            *(starts, np.r_[ties.indices, matrix.indices + first], np.r_[ties.data, matrix.data]),
            np.zeros(first + len(cost)),
        )
        self._stale = False
        if len(last_x):
            segments = np.zeros((count, SEGMENTS), dtype=bool)
            segments[:, 0] = np.append(on_chord, True)[before[curved]]
            columns = np.r_[segments.ravel(), np.append(was_basic, False)[before]]
            rows = np.r_[np.zeros(count, dtype=bool), form.carried(earlier, row_was_basic)]
            basis = highspy.HighsBasis()
            basis.col_status = [_STATUS[basic] for basic in columns.tolist()]
            basis.row_status = [_STATUS[basic] for basic in rows.tolist()]
            basis.alien = True  # HiGHS completes or trims it
            self._highs.setBasis(basis)

    def _load_additions(self) -> None:
        form, known = self._form, len(self._form.lower)
        matrix = form.read()
        lower, upper = (
            v[len(form.row_lower) - matrix.shape[0] :] for v in (form.row_lower, form.row_upper)
        )
        if count := len(form.lower) - known:
            empty = (0, np.zeros(count), np.zeros(0), np.zeros(0))
            self._highs.addCols(
                count, form.cost[known:], form.lower[known:], form.upper[known:], *empty
            )
        columns = matrix.indices + SEGMENTS * len(self._curved)
        self._highs.addRows(
            len(lower), lower, upper, matrix.nnz, matrix.indptr, columns, matrix.data
        )

    def _move_chords(self, centre: Floats, resolution: float, basic_segment: np.ndarray) -> None:
        # Segments differ only in bounds and cost, so the basic one can become the middle one.
        count = len(centre)
        places = (np.arange(SEGMENTS) + basic_segment.clip(0)[:, None]) % SEGMENTS
        columns = (places + SEGMENTS * np.arange(count)[:, None]).ravel()
        order = np.argsort(columns)
        lower, upper, slopes = (
            part.ravel()[order] for part in self._curves.chords(centre, resolution)
        )
        self._highs.changeColsBounds(len(order), columns[order], lower, upper)
        self._highs.changeColsCost(len(order), columns[order], slopes)
        self._highs.changeRowsBounds(count, np.arange(count), centre, centre)

    def _basis(self) -> tuple[Mask, Mask, np.ndarray]:
        """Which variables and rows are basic, and each curve's basic segment or -1."""
        count, basic = len(self._curved), self._highs.getBasicVariables()[1]
        columns = np.zeros(count * SEGMENTS + len(self._x), dtype=bool)
        rows = np.zeros(count + len(self._duals), dtype=bool)
        columns[basic[basic >= 0]] = True
        rows[-1 - basic[basic < 0]] = True
        segments = columns[: count * SEGMENTS].reshape(count, SEGMENTS)
        segment = np.where(segments.any(axis=1), segments.argmax(axis=1), -1)
        return columns[count * SEGMENTS :], rows[count:], segment

    def _run(self) -> None:
        highs, optimal = self._highs, highspy.HighsModelStatus.kOptimal
        highs.setOptionValue("time_limit", highs.getRunTime() + self._time_limit)
        highs.run()
        if highs.getModelStatus() not in (optimal, highspy.HighsModelStatus.kTimeLimit):
            highs.clearSolver()  # an old basis can be too ill-conditioned to go on from
            highs.run()
        if highs.getModelStatus() != optimal:
            raise SolveError(_failure(highs, self._time_limit))
        log.debug(
            "%d rows, %d nonzeros: %d pivots, %.3f s so far",
            *(highs.getNumRow(), highs.getNumNz(), highs.getInfo().simplex_iteration_count),
            highs.getRunTime(),
        )
        solution, count = highs.getSolution(), len(self._curved)
        self._x = np.array(solution.col_value[count * SEGMENTS :])
        self._duals, self._refined = np.array(solution.row_dual[count:]), not count


def _failure(highs: highspy.Highs, time_limit: float) -> str:
    status, known = highs.getModelStatus(), highspy.HighsModelStatus
    if status == known.kTimeLimit:
        return f"HiGHS reached its time limit of {time_limit:g} s; raise --time-limit."
    if status == known.kInfeasible:
        return "No dispatch meets the added constraints within the units' limits; relax them."
    if status in (known.kUnbounded, known.kUnboundedOrInfeasible):
        return "The cost can fall without end; give every unit, bid and link finite MW limits."
    return (
        f"HiGHS stopped with status {highs.modelStatusToString(status)!r}. "
        "Check for offers, limits or reactances of extreme size."
    )
