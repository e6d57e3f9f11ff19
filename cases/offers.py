"""What a unit asks for its output. A bid is an offer over negative output."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from cases.arrays import Floats
from cases.errors import InputError

ROUNDING_MW = 1e-6  # a watt; a smaller step or excess is rounding in the input
_NOT_FINITE = "holds NaN or Inf; give finite numbers"


@dataclass(frozen=True)
class Polynomial:
    """An offer whose cost in $/h is `c[0] + c[1] * mw + c[2] * mw**2 + ...`.

    Parameters
    ----------
    coefficients
        The c above, with the constant first, which is the reverse of MATPOWER's order. `c[0]` is
        the no-load cost in $/h, and `c[1]` is in $/MWh.
    """

    coefficients: tuple[float, ...]

    def __post_init__(self) -> None:
        values = [float(value) for value in self.coefficients]
        while values and values[-1] == 0:
            values.pop()
        object.__setattr__(self, "coefficients", (*values, *[0.0] * (3 - len(values))))

    @cached_property
    def fault(self) -> str:
        """Why this is no valid curve, with the cure; or "" if it is one."""
        return "" if all(map(math.isfinite, self.coefficients)) else _NOT_FINITE

    def cost(self, mw: float) -> float:
        """Return the cost in $/h at an output.

        Parameters
        ----------
        mw
            The output.
        """
        return sum(value * mw**power for power, value in enumerate(self.coefficients))


@dataclass(frozen=True)
class Piecewise:
    """An offer whose cost is linear between points. The end segments continue past the end points.

    Parameters
    ----------
    mw
        The output at each point, in rising order. There must be two points or more.
    costs
        The total cost at each point, in $/h. For steps of price, use `from_steps`.
    """

    mw: tuple[float, ...]
    costs: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "mw", tuple(map(float, self.mw)))
        object.__setattr__(self, "costs", tuple(map(float, self.costs)))

    @classmethod
    def from_steps(
        cls, steps: Sequence[tuple[float, float]], start_mw: float = 0.0, start_cost: float = 0.0
    ) -> "Piecewise":
        """Make an offer from steps of price.

        Parameters
        ----------
        steps
            The (width in MW, price in $/MWh) of each step, each following the one before. A step of
            no width is left out.
        start_mw
            The output at which the first step begins.
        start_cost
            The cost at that output, in $/h.

        Returns
        -------
        Piecewise
            The same offer as points of total cost.

        Raises
        ------
        InputError
            If no step has a width.
        """
        offered = [(width, price) for width, price in steps if width != 0]
        if not offered:
            raise InputError("A stepped offer needs at least one (MW, price) step above 0 MW.")
        widths, prices = np.array(offered, dtype=float).T
        return cls(
            (start_mw, *(start_mw + np.cumsum(widths))),
            (start_cost, *(start_cost + np.cumsum(widths * prices))),
        )

    @cached_property
    def fault(self) -> str:
        """Why this is no valid curve, with the cure; or "" if it is one."""
        if len(self.mw) < 2 or len(self.mw) != len(self.costs):
            return "needs two points or more, each with MW and a cost"
        if not all(map(math.isfinite, self.mw + self.costs)):
            return _NOT_FINITE
        if any(left >= right for left, right in pairwise(self.mw)):
            return "has points out of order; list them by rising MW"
        return ""

    @property
    def prices(self) -> Floats:
        """The price of each segment, in $/MWh."""
        segments = zip(pairwise(self.mw), pairwise(self.costs), strict=True)
        return np.array([(high - low) / (right - left) for (left, right), (low, high) in segments])

    def cost(self, mw: float) -> float:
        """Return the cost in $/h at an output.

        Parameters
        ----------
        mw
            The output.
        """
        segment = sum(edge < mw for edge in self.mw[1:-1])
        (left, right), (low, high) = (v[segment : segment + 2] for v in (self.mw, self.costs))
        return low + (high - low) * (mw - left) / (right - left)


Offer: TypeAlias = Polynomial | Piecewise


def without_no_load_cost(offer: Offer | None) -> Offer | None:
    """The offer with the same prices that costs nothing at 0 MW."""
    if offer is None or not (no_load := offer.cost(0.0)):
        return offer
    if isinstance(offer, Polynomial):
        return Polynomial((0.0, *offer.coefficients[1:]))
    return Piecewise(offer.mw, tuple(cost - no_load for cost in offer.costs))
