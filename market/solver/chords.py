"""Quadratic costs as chords, so that the simplex method can carry them.

A curved variable x is tied to a few segment variables, x = centre + sum(segments), and each
segment costs the slope of its chord. The segments grow geometrically away from the centre. The
middle one is tiny and has the exact slope, so that prices are exact once the centre is optimal.
"""

from dataclasses import dataclass

import numpy as np

from cases.arrays import Floats

_SIDE = 7  # segments on each side of the middle one
SEGMENTS = 2 * _SIDE + 1
_MIDDLE_WIDTH = 2e-6  # twenty times the solver's feasibility tolerance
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

    def chords(self, centre: Floats, step: Floats) -> tuple[Floats, Floats, Floats]:
        """Lower bounds, upper bounds and slopes as (curves, SEGMENTS), the middle segment first.

        `step` is the width wanted next to the middle. A wide one gives even segments.
        """
        reach = np.maximum(self.upper - centre, centre - self.lower).clip(1e-3, _FURTHEST)[:, None]
        rank = np.arange(1, _SIDE + 1)
        step = np.clip(step[:, None], 10 * _MIDDLE_WIDTH, reach / _SIDE)
        edges = np.minimum(
            step * (reach / step) ** ((rank - 1) / (_SIDE - 1)), reach * rank / _SIDE
        )
        middle = np.full_like(reach, _MIDDLE_WIDTH)
        inner = np.c_[middle, edges[:, :-1]]
        widths, offsets = edges - inner, (edges + inner) / 2
        none = np.zeros_like(widths)
        at = centre[:, None] + np.c_[0 * middle, offsets, -offsets]
        slopes = self.linear[:, None] + 2 * self.quadratic[:, None] * at
        return np.c_[-middle, none, -widths], np.c_[middle, widths, none], slopes
