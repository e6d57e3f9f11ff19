"""Quadratic costs as chords, so that the simplex method can carry them.

A curved variable x is tied to a few segment variables, x = centre + sum(segments), and each
segment costs the slope of its chord. The segments grow geometrically away from the centre.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Sparse
from cases.errors import SolveError
from market.solvers.standard_form import Problem, Solution

_SIDE = 7  # segments on each side of the middle one
SEGMENTS = 2 * _SIDE + 1
_GROWTH = 3.0  # seven steps of it reach from a fine middle to a unit's whole range
_NARROWEST = 1e-5  # a hundred times the solver's feasibility tolerance
_FURTHEST = 1e6  # stands in for a missing bound
_USUAL_RESOLUTION = 0.05  # $/MWh between the chords next to a last solution

PRICE_TOLERANCE = 1e-4  # $/MWh, where a degenerate optimum keeps Newton from finishing
MAX_REFINEMENTS = 60  # each narrows the chords threefold at least, so this is never near


@dataclass(frozen=True, eq=False)
class Curves:
    """cost = linear * x + quadratic * x^2 for lower <= x <= upper, with quadratic > 0."""

    columns: Ints  # of the curved variables in the whole problem
    linear: Floats
    quadratic: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, problem: Problem) -> "Curves":
        """The variables that have a quadratic cost and room to move."""
        at = np.flatnonzero((problem.curvature > 0) & (problem.upper > problem.lower))
        return cls(
            at, problem.cost[at], problem.curvature[at], problem.lower[at], problem.upper[at]
        )

    def ties(self, variables: int) -> Sparse:
        """The rows x - sum(segments), over all the segments and then the problem's variables."""
        count = len(self.columns)
        segments = np.arange(count * SEGMENTS).reshape(count, SEGMENTS)
        columns = np.column_stack([segments, segments.size + self.columns]).astype(np.int32)
        values = np.tile([-1.0] * SEGMENTS + [1.0], count)
        starts = np.arange(0, columns.size + 1, SEGMENTS + 1, dtype=np.int32)
        return sparse.csr_array(
            (values, columns.ravel(), starts), (count, segments.size + variables)
        )

    def wanted(self, price: Floats) -> Floats:
        """Where marginal cost equals the price, bounds aside."""
        return (price - self.linear) / (2 * self.quadratic)

    def price_error(self, solution: Solution) -> float:
        """How far any variable is from its best answer to the duals, in price units."""
        price = (solution.y @ solution.form.matrix)[self.columns]
        best = self.wanted(price).clip(self.lower, self.upper)
        return float(np.max(2 * self.quadratic * np.abs(best - solution.x[self.columns])))

    def first_chords(self, start: Floats) -> tuple[Floats, tuple[Floats, Floats, Floats]]:
        """A centre and chords: fine ones around `start`, or even ones where that is NaN."""
        if not len(start):
            return start, (start, start, start)
        known, bounded = np.isfinite(start), np.isfinite(self.upper - self.lower)
        middle = (self.lower.clip(-_FURTHEST) + self.upper.clip(max=_FURTHEST)) / 2
        centre = np.where(known, start, np.where(bounded, middle, 0)).clip(self.lower, self.upper)
        return centre, self.chords(centre, np.where(known | ~bounded, _USUAL_RESOLUTION, np.inf))

    @staticmethod
    def finer(resolution: float, error: float) -> float:
        """The next resolution: well below the price error, but with chords that still span it."""
        return max(min(resolution / 3, error / 30), error / 1000)

    def chords(self, centre: Floats, resolution: Floats | float) -> tuple[Floats, Floats, Floats]:
        """Lower bounds, upper bounds and slopes as (curves, SEGMENTS), the middle segment first.

        Slopes next to the middle differ by `resolution`. A coarse one gives even segments.
        """
        reach = np.maximum(self.upper - centre, centre - self.lower).clip(1e-3, _FURTHEST)[:, None]
        half = np.maximum(resolution / (4 * self.quadratic), _NARROWEST)[:, None]
        rank = np.arange(_SIDE + 1)
        edges = np.minimum(half * _GROWTH**rank, reach * (2 * rank + 1) / SEGMENTS)
        edges[:, -1:] = reach
        middle, widths, offsets = edges[:, :1], np.diff(edges), (edges[:, 1:] + edges[:, :-1]) / 2
        # A chord out to a missing bound would be steep enough to upset the solver.
        unbounded = np.isinf(self.upper - self.lower)
        offsets[unbounded, -1] = np.minimum(offsets[:, -1], _GROWTH * edges[:, -2])[unbounded]
        none = np.zeros_like(widths)
        at = centre[:, None] + np.c_[0 * middle, offsets, -offsets]
        slopes = self.linear[:, None] + 2 * self.quadratic[:, None] * at
        return np.c_[-middle, none, -widths], np.c_[middle, widths, none], slopes


def not_converged(price_error: float) -> SolveError:
    """The error for chords that never reached the curves' own prices."""
    return SolveError(
        f"Prices under the quadratic terms (of offers, or of losses) did not converge: they are "
        f"off by {price_error:.2g} $/MWh. Check for offers or penalties of extreme size."
    )
