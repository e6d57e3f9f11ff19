"""The fast back end: the model is kept loaded in HiGHS from one solve to the next.

Pyomo's own persistent interface walks every expression term by term, and hands quadratic costs
to a QP solver that stalls on security rows. This one passes matrices, and uses chords.
"""

import logging

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, Sparse
from market.solvers.active_set import is_optimal, newton_finish
from market.solvers.chords import MAX_REFINEMENTS, PRICE_TOLERANCE, SEGMENTS, Curves, not_converged
from market.solvers.mixed_integer import search_mixed_integer, solve_mixed_integer
from market.solvers.protocol import Search
from market.solvers.simplex import Columns, Simplex
from market.solvers.standard_form import Solution, StandardForm
from market.solvers.working_set import WorkingSet, has_dense_rows

log = logging.getLogger("gridclear.solver")

_WILD_MW = 1e4  # chords around a guess that is further off might not reach back to any solution


class HighsSolver:
    """HiGHS holds the chords' segments, then the model's variables; their ties, then its rows.

    This is the one place that decides what is stale. A form that only adds to the last one, or
    changes its numbers, updates the loaded program. Any other replaces it, and starts from the last
    basis.
    """

    def __init__(self, time_limit: float) -> None:
        self._time_limit = time_limit
        self.release()

    def release(self) -> None:
        """Free the loaded program. The next solve starts cold."""
        self._whole, self._working_set = Simplex(self._time_limit), WorkingSet(self._time_limit)
        self._simplex: Simplex | WorkingSet = self._whole
        self._last: Solution | None = None  # of the loaded form
        self._exact = False  # whether that solves the quadratic costs, and not only their chords
        self._curves: Curves
        self._row_order: Ints  # the form's row at each of the program's rows, after the ties

    def solve(self, form: StandardForm, *, approximate: bool = False) -> Solution:
        """See `Solver`."""
        if form.integer.any():
            return solve_mixed_integer(form, self.solve, self._time_limit)
        last, self._last = self._last, None  # a solve that fails leaves nothing to start from
        if last is None or last.form is not form:
            kept = None if last is None else form.rows_kept_from(last.form)
            if last is not None and kept is not None and not form.curvature[len(last.x) :].any():
                self._update(form, last.form, kept)
            elif last is not None and (entries := self._few_changes(form, last.form)) is not None:
                self._change(form, last.form, entries)
            else:
                self._load(form, last)
            last, self._exact = self._run(form), not len(self._curves.columns)
        if not approximate and not self._exact:
            last, self._exact = self._refine(last), True
        self._last = last
        return last

    def search(self, form: StandardForm, search: Search) -> Solution | None:
        """See `Solver`."""
        return search_mixed_integer(form, self.solve, search)

    def _load(self, form: StandardForm, last: Solution | None) -> None:
        """Pass the whole program, with as much of the last basis as still applies."""
        if last is not None and last.form.model is not form.model:
            last = None
        start = np.full(len(form.cost), np.nan)
        if last is not None:
            was_basic, row_was_basic, segment = self._basis()
            on_chord = np.ones(len(last.x), dtype=bool)
            on_chord[self._curves.columns] = segment >= 0
            before = form.columns_in(last.form)
            start = last.values_in(form, np.nan)
        self._curves = curves = Curves.of(form)
        self._row_order = np.arange(len(form.row_lower))
        centre, chords = curves.first_chords(start[curves.columns])

        count, cost, matrix = len(centre), form.cost.copy(), self._after_segments(form.matrix)
        if count:
            cost[curves.columns] = 0  # the segments carry it
            matrix = sparse.vstack([curves.ties(len(cost)), matrix], format="csr")
        own = zip(chords, (form.lower, form.upper, cost), strict=True)
        self._simplex = self._working_set if has_dense_rows(form.matrix) else self._whole
        self._simplex.load(
            Columns(*(np.append(segments, variables) for segments, variables in own)),
            matrix,
            np.append(centre, form.row_lower),
            np.append(centre, form.row_upper),
            like=form.matrix,
        )
        if last is not None:
            basic_segments = np.zeros((count, SEGMENTS), dtype=bool)
            basic_segments[:, 0] = np.append(on_chord, True)[before[curves.columns]]
            basic_rows = np.append(row_was_basic, True)[form.rows_in(last.form)]
            # A column with no reduced cost could stand at either bound. The same one saves pivots.
            was_at_upper = (last.x >= last.form.upper) & (last.x > last.form.lower)
            at_upper = np.append(was_at_upper, False)[before] & np.isfinite(form.upper)
            self._simplex.start_from(
                np.append(basic_segments, np.append(was_basic, False)[before]),
                np.append(np.zeros_like(basic_segments), at_upper),
                np.append(np.zeros(count, dtype=bool), basic_rows),
            )

    def _update(self, form: StandardForm, loaded: StandardForm, kept_rows: Ints) -> None:
        known = len(loaded.cost)
        moved = np.flatnonzero(
            (form.lower[:known] != loaded.lower) | (form.upper[:known] != loaded.upper)
        )
        if len(moved):
            at = SEGMENTS * len(self._curves.columns) + moved
            self._simplex.set_bounds(at, form.lower[moved], form.upper[moved])
        if form.matrix is loaded.matrix:
            return
        columns = slice(known, None)
        rows = np.setdiff1d(np.arange(len(form.row_lower)), kept_rows, assume_unique=True)
        self._row_order = np.append(kept_rows[self._row_order], rows)
        self._simplex.add(
            Columns(form.lower[columns], form.upper[columns], form.cost[columns]),
            self._after_segments(form.matrix[rows]),
            form.row_lower[rows],
            form.row_upper[rows],
        )

    def _few_changes(self, form: StandardForm, loaded: StandardForm) -> Ints | None:
        return form.entries_changed_from(loaded) if self._simplex is self._whole else None

    def _change(self, form: StandardForm, loaded: StandardForm, entries: Ints) -> None:
        """Give the loaded linear program other numbers, as the next interval mostly does."""
        simplex, matrix = self._whole, form.matrix
        moved = np.flatnonzero((form.lower != loaded.lower) | (form.upper != loaded.upper))
        simplex.set_bounds(moved, form.lower[moved], form.upper[moved])
        if len(moved := np.flatnonzero(form.cost != loaded.cost)):
            simplex.set_costs(moved, form.cost[moved])
        place = self._in_form_order(np.arange(len(self._row_order)))
        moved = np.flatnonzero(
            (form.row_lower != loaded.row_lower) | (form.row_upper != loaded.row_upper)
        )
        simplex.set_row_bounds(place[moved], form.row_lower[moved], form.row_upper[moved])
        rows = place[matrix.indptr.searchsorted(entries, "right") - 1]
        simplex.set_entries(rows, matrix.indices[entries], matrix.data[entries])

    def _refine(self, solution: Solution) -> Solution:
        """The solution under the quadratic costs themselves.

        Newton's method finishes the job as soon as the chords have found the rows that bind.
        """
        form, curves, curved = solution.form, self._curves, self._curves.columns
        resolution, last_error = np.inf, np.inf
        for _ in range(MAX_REFINEMENTS):
            basic, slack, segment = self._basis()
            setting, basic[curved] = basic[curved] & (segment >= 0), False
            with np.errstate(all="ignore"):  # a wrong guess at the binding rows may overflow
                finish = newton_finish(solution, curves, basic, ~slack, setting)
                if is_optimal(finish):
                    return finish
            x = solution.x[curved]
            error = curves.price_error(solution)
            log.debug("Chord prices are off by %.2g", error)
            if error <= PRICE_TOLERANCE:
                return solution
            # Chords around the last solution cannot do worse than it; those around a guess can.
            guess = finish.x[curved].clip(curves.lower, curves.upper)
            trusted = error < last_error / 2 and np.abs(guess - x).max() < _WILD_MW
            centre = guess if trusted else x
            resolution = curves.finer(resolution, error)
            last_error = error if trusted else 0
            self._move_chords(centre, resolution, segment)
            solution = self._run(form)
        raise not_converged(error)

    def _after_segments(self, matrix: Sparse) -> Sparse:
        (rows, columns), first = matrix.shape, SEGMENTS * len(self._curves.columns)
        if not first:
            return matrix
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
        count, (columns, rows) = len(self._curves.columns), self._simplex.basis()
        segments = columns[: count * SEGMENTS].reshape(count, SEGMENTS)
        segment = np.where(segments.any(axis=1), segments.argmax(axis=1), -1)
        return columns[count * SEGMENTS :], self._in_form_order(rows[count:]), segment

    def _run(self, form: StandardForm) -> Solution:
        count, (x, duals) = len(self._curves.columns), self._simplex.solve()
        return Solution(form, x[count * SEGMENTS :], self._in_form_order(duals[count:]))

    def _in_form_order(self, by_program_row: np.ndarray) -> np.ndarray:
        ordered = np.empty_like(by_program_row)
        ordered[self._row_order] = by_program_row
        return ordered
