"""All the duals that are optimal, as a small linear program in their change from the solver's."""

from functools import cached_property

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask
from market.constraint_row import NO_PRICE
from market.pricing.freedom import (
    Entries,
    free_directions,
    is_nonzero,
    joined_to,
    separate_parts,
    sufficient_equations,
)
from market.solvers.least_norm import least_norm
from market.solvers.simplex import Columns, Simplex
from market.solvers.standard_form import Problem, Solution

_AT_LIMIT = 1e-6  # MW; ten times the solver's tolerance
_FEW_ROWS = 100  # up to here a dense least-squares fit is faster than two linear programs
_WORTH_REDUCING = 5_000  # entries; fewer do not repay the search for redundant equations
FAR_PRICE = 1e8  # $/MWh; stands in for no limit, far above any penalty


class DualFace:
    """A dual may change only where its row is at a limit, and only within its sign. The change must
    leave no variable with a reason to move: a reduced cost stays 0 between the bounds, and keeps
    its sign at one.

    `rows` are the model's rows whose duals may change, together with a `wanted` one. `columns` are
    the model's variables that limit them.
    """

    def __init__(self, solution: Solution, wanted: Mask, time_limit: float) -> None:
        form, x, y = solution.form, solution.x, solution.y
        self._time_limit = time_limit
        activity = form.matrix @ x
        row_at_lower = (activity <= form.row_lower + _AT_LIMIT) | (y > NO_PRICE)
        row_at_upper = (activity >= form.row_upper - _AT_LIMIT) | (y < -NO_PRICE)
        is_equation = form.row_lower == form.row_upper
        row_at_lower, row_at_upper = row_at_lower | is_equation, row_at_upper | is_equation
        at_lower, at_upper = x <= form.lower + _AT_LIMIT, x >= form.upper - _AT_LIMIT
        active = row_at_lower | row_at_upper
        is_between = ~at_lower & ~at_upper
        directions = free_directions(
            Entries.of(form.matrix, active, is_between).transposed(), active
        )
        free = is_nonzero(directions)
        self.rows = np.zeros(0, dtype=int)
        if not (free & wanted).any():
            return
        entries = Entries.of(form.matrix, free, ~(at_lower & at_upper)).transposed()
        if len(entries.value) > _WORTH_REDUCING:
            is_moved = is_nonzero(form.matrix.T @ (directions * free[:, None]))
            entries = _needed(entries, is_between, is_moved)
        kept = free & joined_to(entries, free & wanted)
        entries = entries.where(kept[entries.unknown])
        self.rows = rows = np.flatnonzero(kept)
        self.columns, place = np.unique(entries.equation, return_inverse=True)
        self._matrix = sparse.csr_array(
            (entries.value, (place, np.searchsorted(rows, entries.unknown))),
            shape=(len(self.columns), len(rows)),
        )
        self._start = np.zeros(len(rows))  # a change that is allowed
        self._lower = np.where(row_at_upper[rows], -np.inf, (-y[rows]).clip(max=0))
        self._upper = np.where(row_at_lower[rows], np.inf, (-y[rows]).clip(0))
        # matrix @ change is what the change takes off each reduced cost.
        reduced = solution.reduced_costs[self.columns]
        self.at_lower, at_upper = at_lower[self.columns], at_upper[self.columns]
        self._row_lower = np.where(self.at_lower, -np.inf, reduced.clip(max=0) * at_upper)
        self._row_upper = np.where(at_upper, np.inf, reduced.clip(0) * self.at_lower)

    @cached_property
    def _simplex(self) -> Simplex:
        return Simplex(self._time_limit)

    @cached_property
    def _part(self) -> Ints:
        every_column, every_row = (np.ones(count, dtype=bool) for count in self._matrix.shape)
        return separate_parts(Entries.of(self._matrix, every_column, every_row), len(self.rows))

    def largest_in_part(self, change: Floats) -> Floats:
        """For each of `rows`, the largest change among the duals that are tied to it.

        Rounding spreads only that far. Two islands' duals, for example, are seldom tied.
        """
        largest = np.zeros(self._part.max() + 1)
        np.maximum.at(largest, self._part, np.abs(change))
        return largest[self._part]

    def is_surely_constant(self, direction: Floats) -> bool:
        """Whether the equations alone fix `direction @ change`, as they do for twin circuits.

        This spares two linear programs in the commonest case, so it is tried only while it is fast.
        """
        if len(self.rows) > _FEW_ROWS or not direction.any():
            return not direction.any()
        equations = self._matrix.toarray()[self._row_lower == self._row_upper].T
        explained = equations @ np.linalg.lstsq(equations, direction, rcond=1e-9)[0]
        return bool(np.abs(direction - explained).max() < 1e-10 * np.abs(direction).max())

    def furthest(self, direction: Floats, ignoring: Mask | None = None) -> Floats:
        """The change with the greatest `direction @ change`, were some columns not to limit it."""
        return self._solve(direction, ignoring)[0]

    def keep_furthest(self, direction: Floats) -> None:
        """From now on, allow only the changes that go furthest in this direction."""
        if not direction.any():
            return
        change, duals = self._solve(direction, None)
        held = np.abs(-direction - duals @ self._matrix) > NO_PRICE
        self._lower, self._upper = (np.where(held, change, b) for b in (self._lower, self._upper))
        binding, activity = np.abs(duals) > NO_PRICE, self._matrix @ change
        self._row_lower = np.where(binding, activity, self._row_lower)
        self._row_upper = np.where(binding, activity, self._row_upper)
        self._start = change

    def nearest(self, duals: Floats, weights: Floats) -> Floats:
        """The change with the least `weights @ (duals + change)^2`."""
        start, free = self._start, self._lower < self._upper
        if not weights[free].any():
            return start
        equations = self._row_lower == self._row_upper
        activity = self._matrix @ start
        matrix = self._matrix if free.all() else self._matrix[:, free]
        problem = Problem(
            cost=(2 * weights * (duals + start))[free],
            curvature=weights[free],
            lower=(self._lower - start).clip(max=0)[free],
            upper=(self._upper - start).clip(0)[free],
            matrix=matrix,
            row_lower=np.where(equations, 0.0, (self._row_lower - activity).clip(max=0)),
            row_upper=np.where(equations, 0.0, (self._row_upper - activity).clip(0)),
        )
        move, change = least_norm(problem), start.copy()
        if move is not None:
            change[free] += move
        return change

    def _solve(self, direction: Floats, ignoring: Mask | None) -> tuple[Floats, Floats]:
        if not len(self.columns):  # nothing but their signs limits the duals
            ends = np.where(direction > 0, self._upper, self._lower).clip(-FAR_PRICE, FAR_PRICE)
            return np.where(direction == 0, np.clip(0, self._lower, self._upper), ends), np.zeros(0)
        lower, upper = self._row_lower, self._row_upper
        if ignoring is not None:
            lower, upper = np.where(ignoring, -np.inf, lower), np.where(ignoring, np.inf, upper)
        columns = Columns(self._lower.clip(-FAR_PRICE), self._upper.clip(max=FAR_PRICE), -direction)
        self._simplex.load(columns, self._matrix, lower, upper)
        return self._simplex.solve()


def _needed(entries: Entries, is_equation: Mask, is_moved: Mask) -> Entries:
    """Without the equations that follow from others, or the limits that those keep from moving.

    Branches in series can trade their prices, and thousands of units all say only that.
    """
    needed = is_moved & ~is_equation
    needed[sufficient_equations(entries.where(is_equation[entries.equation]))] = True
    return entries.where(needed[entries.equation])
