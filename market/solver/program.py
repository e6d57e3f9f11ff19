"""A Pyomo model kept loaded in HiGHS from one solve to the next.

Pyomo's own persistent interface walks every expression term by term, and hands quadratic costs
to a QP solver that stalls on security rows. This one passes matrices, and uses chords.
"""

import logging
from typing import Any

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, Sparse, selector
from cases.errors import SolveError
from market.solver.active_set import Solution, is_optimal, newton_finish
from market.solver.chords import SEGMENTS, Curves
from market.solver.rows import Rows
from market.solver.simplex import Columns, Simplex
from market.solver.standard_form import StandardForm

log = logging.getLogger("gridclear.solver")

_PRICE_TOLERANCE = 1e-4  # $/MWh, where a degenerate optimum keeps Newton from finishing
_USUAL_RESOLUTION = 0.05  # $/MWh
_MOST_REFINEMENTS = 60


class Program:
    """HiGHS holds the segments, then the model's variables; their ties, then the model's rows."""

    def __init__(self, model: Any, time_limit: float) -> None:
        self._form = StandardForm(model)
        self._simplex = Simplex(time_limit)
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
        del self._simplex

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
        matrix, before = form.read(), form.columns_in(earlier)
        self._curved = curved = np.flatnonzero((form.curvature > 0) & (form.upper > form.lower))
        self._curves = curves = Curves(
            form.cost[curved], form.curvature[curved], form.lower[curved], form.upper[curved]
        )
        known, bounded = before[curved] >= 0, np.isfinite(curves.upper - curves.lower)
        last = np.append(last_x, 0.0)[before[curved]].clip(curves.lower, curves.upper)
        centre = np.where(known, last, curves.midpoint())
        chords = curves.chords(centre, np.where(known | ~bounded, _USUAL_RESOLUTION, np.inf))

        count, cost = len(curved), form.cost.copy()
        cost[curved] = 0  # the segments carry it
        ties = selector(np.arange(count * SEGMENTS) // SEGMENTS, count, -1.0).T
        ties = sparse.hstack([ties, selector(curved, len(cost))], format="csr")
        own = zip(chords, (form.lower, form.upper, cost), strict=True)
        self._simplex.load(
            Columns(*(np.r_[segments.ravel(), variables] for segments, variables in own)),
            sparse.vstack([ties, self._after_segments(matrix)], format="csr"),
            *(np.r_[centre, form.row_lower], np.r_[centre, form.row_upper]),
        )
        self._stale = False
        if len(last_x):
            segments = np.zeros((count, SEGMENTS), dtype=bool)
            segments[:, 0] = np.append(on_chord, True)[before[curved]]
            self._simplex.start_from(
                np.r_[segments.ravel(), np.append(was_basic, False)[before]],
                np.r_[np.zeros(count, dtype=bool), form.carried(earlier, row_was_basic)],
            )

    def _load_additions(self) -> None:
        form = self._form
        columns, rows = slice(len(form.lower), None), slice(len(form.row_lower), None)
        matrix = self._after_segments(form.read())
        added = Columns(form.lower[columns], form.upper[columns], form.cost[columns])
        self._simplex.add(added, matrix, form.row_lower[rows], form.row_upper[rows])

    def _after_segments(self, matrix: Sparse) -> Sparse:
        (rows, columns), first = matrix.shape, SEGMENTS * len(self._curved)
        layout = (matrix.data, matrix.indices + first, matrix.indptr)
        return sparse.csr_array(layout, shape=(rows, first + columns))

    def _move_chords(self, centre: Floats, resolution: float, basic_segment: Ints) -> None:
        # Segments differ only in bounds and cost, so the basic one can become the middle one.
        roles = (np.arange(SEGMENTS) - basic_segment.clip(0)[:, None]) % SEGMENTS
        chords = self._curves.chords(centre, resolution)
        turned = (np.take_along_axis(part, roles, axis=1).ravel() for part in chords)
        self._simplex.change_first(Columns(*turned), centre)

    def _basis(self) -> tuple[Mask, Mask, Ints]:
        """Which variables and rows are basic, and each curve's basic segment or -1."""
        count, (columns, rows) = len(self._curved), self._simplex.basis()
        segments = columns[: count * SEGMENTS].reshape(count, SEGMENTS)
        segment = np.where(segments.any(axis=1), segments.argmax(axis=1), -1)
        return columns[count * SEGMENTS :], rows[count:], segment

    def _run(self) -> None:
        count, (x, duals) = len(self._curved), self._simplex.solve()
        self._x, self._duals, self._refined = x[count * SEGMENTS :], duals[count:], not count
