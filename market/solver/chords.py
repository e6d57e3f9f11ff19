"""Quadratic costs as chords, so that the simplex method can carry them.

A curved variable x is tied to a few segment variables, x = centre + sum(segments), and each
segment costs the slope of its chord. The segments grow geometrically away from the centre.
"""

from dataclasses import dataclass

import numpy as np

from cases.arrays import Floats

_SIDE = 7  # segments on each side of the middle one
SEGMENTS = 2 * _SIDE + 1
_GROWTH = 3.0
_NARROWEST = 1e-5  # a hundred times the solver's feasibility tolerance
_FURTHEST = 1e6  # stands in for a missing bound


@dataclass(frozen=True, eq=False)
class Curves:
    """cost = linear * x + quadratic * x^2 for lower <= x <= upper, with quadratic > 0."""

    linear: Floats
    quadratic: Floats
    lower: Floats
    upper: Floats

    def wanted(self, price: Floats) -> Floats:
        """Where marginal cost equals the price, bounds aside."""
        return (price - self.linear) / (2 * self.quadratic)

    def price_error(self, x: Floats, price: Floats) -> Floats:
        """How far x is from the best answer to the price, in price units."""
        return 2 * self.quadratic * np.abs(self.wanted(price).clip(self.lower, self.upper) - x)

    def midpoint(self) -> Floats:
        """A centre to start from."""
        bounded = np.isfinite(self.lower) & np.isfinite(self.upper)
        middle = (self.lower.clip(-_FURTHEST) + self.upper.clip(max=_FURTHEST)) / 2
        return np.where(bounded, middle, np.clip(0, self.lower, self.upper))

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
