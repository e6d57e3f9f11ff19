"""The units' offers as one supply curve, with no network, for the plan of stored energy."""

import numpy as np

from cases.arrays import Floats, Mask
from cases.case import Case
from cases.offers import Offer, Piecewise
from market.horizon import Interval

_QUADRATIC_STEPS = 8  # a quadratic offer joins the merit order as this many steps
_FAR_MW = 1e6  # stands in for a missing limit
_DIGITS = 6  # kept of MW and prices, so that the order of the units cannot tip a tie in the plan


class MeritOrder:
    """Units' offers as steps. Shortfall and surplus stand at either end, at `extreme_price`."""

    def __init__(self, extreme_price: float) -> None:
        self._extreme_price = extreme_price
        self._offers: np.ndarray | None = None
        self._steps: Floats  # rows of unit, from MW, to MW, price

    def steps(
        self, interval: Interval, buses: Mask, below_mw: float, above_mw: float
    ) -> tuple[Floats, Floats]:
        """Widths and prices of the supply from `below_mw` under the load to `above_mw` over it.

        Only the units and the loads at these `buses` count.
        """
        case = interval.case
        if self._offers is None or not np.array_equal(self._offers, case.generators.offer):
            self._offers, self._steps = case.generators.offer, _offer_steps(case)
        unit, start, end, price = self._steps.T
        unit, inside = unit.astype(int), buses[case.topology.generator_bus]
        low = interval.min_mw.clip(-_FAR_MW) * inside
        high = interval.max_mw.clip(max=_FAR_MW) * inside
        widths = end.clip(low[unit], high[unit]) - start.clip(low[unit], high[unit])
        prices, level = np.unique(price.round(_DIGITS), return_inverse=True)
        edges = low.sum() + np.cumsum(np.append(0, np.bincount(level, widths, len(prices))))
        load = (case.buses.load_mw + case.buses.shunt_mw) @ (buses & case.topology.live_bus)
        edges = np.concatenate([[-np.inf], edges - load, [np.inf]]).round(_DIGITS)
        widths = np.diff(edges.clip(-below_mw, above_mw))
        prices = np.concatenate([[-np.inf], prices, [np.inf]])
        prices = prices.clip(-self._extreme_price, self._extreme_price)
        return widths[widths > 0], prices[widths > 0]


def _offer_steps(case: Case) -> Floats:
    units = case.generators
    rows = [
        (unit, *step)
        for unit, offer in enumerate(units.offer)
        if offer is not None
        for step in _steps_of(offer, units.min_mw[unit], units.max_mw[unit])
    ]
    return np.array(rows, dtype=float).reshape(-1, 4)


def _steps_of(offer: Offer, min_mw: float, max_mw: float) -> list[tuple[float, float, float]]:
    if isinstance(offer, Piecewise):
        inner, prices = list(offer.mw[1:-1]), offer.prices
    else:
        linear, square = offer.coefficients[1:3]
        count = _QUADRATIC_STEPS if square else 1
        points = np.linspace(max(min_mw, -_FAR_MW), min(max_mw, _FAR_MW), count + 1)
        inner = list(points[1:-1])
        prices = linear + square * (points[1:] + points[:-1])
    return list(zip([-np.inf, *inner], [*inner, np.inf], prices, strict=True))
