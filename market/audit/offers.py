"""Each unit's offer in each interval, read at its output."""

from typing import NamedTuple

import numpy as np

from cases.arrays import Floats
from cases.offers import Piecewise, Polynomial
from market.audit.residual import MW_TOLERANCE


class OfferAt(NamedTuple):
    """$/h at the output, and $/MWh just below it and just above it: each (intervals, units)."""

    cost: Floats
    price_below: Floats
    price_above: Floats


def read_offers(offers: np.ndarray, output_mw: Floats) -> OfferAt:
    """Read (intervals, units) of offers at as many outputs. A missing offer is free."""
    if offers.strides[0] == 0:  # the same in every interval
        distinct = offers[0].tolist()
        which = np.broadcast_to(np.arange(offers.shape[1]), offers.shape)
    else:
        identity = np.frompyfunc(id, 1, 1)(offers).astype(np.int64)
        _, first, which = np.unique(identity, return_index=True, return_inverse=True)
        distinct = offers.ravel()[first].tolist()
        which = which.reshape(offers.shape)

    terms = [
        each.coefficients[:3] if isinstance(each, Polynomial) else (0, 0, 0) for each in distinct
    ]
    fixed, linear, square = np.array(terms, dtype=float).reshape(-1, 3).T[:, which]
    price = linear + 2 * square * output_mw
    found = OfferAt(fixed + (linear + square * output_mw) * output_mw, price, price.copy())

    by_length: dict[int, list[int]] = {}
    for number, offer in enumerate(distinct):
        if isinstance(offer, Piecewise):
            by_length.setdefault(len(offer.mw), []).append(number)
    for numbers in by_length.values():
        cells = np.isin(which, numbers)
        curve = np.searchsorted(numbers, which[cells])
        stepped = _read_steps([distinct[number] for number in numbers], curve, output_mw[cells])
        for whole, part in zip(found, stepped, strict=True):
            whole[cells] = part
    return found


def _read_steps(offers: list[Piecewise], curve: np.ndarray, output_mw: Floats) -> OfferAt:
    """Read offer `curve[i]` at `output_mw[i]`. All of them have as many points."""
    mw, costs = np.array([each.mw for each in offers]), np.array([each.costs for each in offers])
    prices = np.diff(costs) / np.diff(mw)
    level = np.maximum.accumulate(prices, axis=1)  # a step that falls by a rounding error is level

    def step_at(at_mw: Floats) -> np.ndarray:
        return (mw[curve, 1:-1] < at_mw[:, None]).sum(axis=1)

    step = step_at(output_mw)
    return OfferAt(
        cost=costs[curve, step] + prices[curve, step] * (output_mw - mw[curve, step]),
        price_below=level[curve, step_at(output_mw - MW_TOLERANCE)],
        price_above=level[curve, step_at(output_mw + MW_TOLERANCE)],
    )
