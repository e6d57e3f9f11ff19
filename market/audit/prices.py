"""Every LMP follows from its island's energy price and the constraints' shadow prices."""

from collections.abc import Iterator

import numpy as np

from cases.arrays import Floats
from market.audit.balance import Islands
from market.audit.published import Published
from market.audit.residual import Residual
from market.clearing import interval_positions

_SINGLE_PRECISION = 1e-7  # of each term, where a large table of shift factors is kept in it


def check_prices(published: Published) -> Iterator[Residual]:
    """lmp = energy * (1 - loss factor) - sum(shadow price * shift factor)."""
    prices, live, islands = published.prices, published.energised, Islands(published)
    tolerance = published.price_tolerance
    if published.clearing.shift_factors.dtypes.iloc[:1].eq(np.float32).any():
        tolerance = tolerance + _SINGLE_PRECISION * published.constraints.price.sum()

    def differ(gap: Floats, fault: str) -> Residual:
        return Residual("price", prices.index, np.where(live, np.abs(gap), 0.0), fault, tolerance)

    energy = prices["energy"]
    parts = energy + prices["loss"] + prices["congestion"] + prices["angle"]
    yield differ(prices["lmp"] - parts, "the parts of the price do not add up")
    mean = islands.total(energy) / islands.total(np.ones(prices.shape)).clip(1)
    yield differ(energy - mean, "the energy price is not its island's")
    gap = prices["loss"] + energy * published.buses["loss_factor"]
    yield differ(gap, "the loss component is not that of its loss factor")
    for component, collected in _from_constraints(published).items():
        yield differ(prices[component] + collected, f"the {component} component is not the limits'")
    stray = np.where(live | np.isnan(prices["lmp"]), 0.0, np.inf)
    yield Residual("price", prices.index, stray, "has a price but no supply")


def _from_constraints(published: Published) -> dict[str, Floats]:
    """sum(shadow price * shift factor) for each component. Shift factors are in the rows' order."""
    rows, table = published.constraints, published.clearing.shift_factors
    matrix, priced = table.to_numpy(), np.flatnonzero(rows.component != "")
    components = ("congestion", "angle")
    weights = np.array([rows.price[priced] * (rows.component[priced] == c) for c in components])
    edges = np.searchsorted(
        interval_positions(published.clearing, table.index), np.arange(published.count + 1)
    )
    sums = np.zeros((2, *published.prices.shape))
    for t in np.flatnonzero(np.diff(edges)).tolist():
        span = slice(edges[t], edges[t + 1])
        sums[:, t] = weights[:, span].astype(matrix.dtype) @ matrix[span]
    return dict(zip(components, sums, strict=True))
