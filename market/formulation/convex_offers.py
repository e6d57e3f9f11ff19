"""Which offers can be priced."""

from itertools import accumulate

import numpy as np

from cases.errors import InputError, listing
from cases.offers import Offer, Polynomial
from market.horizon import Horizon

_ROUNDING = 1e-4  # the share by which a step's price may fall and still count as level
_MIN_PRICE = 10.0  # $/MWh; below it, that share is taken of this


def require_convex_offers(horizon: Horizon) -> None:
    """Refuse a unit that may run with an offer that has no price. One fixed at 0 MW needs none."""
    case, units = horizon.case, horizon.case.generators
    may_run = horizon.ever("generators", in_service=True)
    may_run &= case.topology.live_generator | ~units.in_service
    offers = {row: {units.offer[row]} for row in np.flatnonzero(may_run).tolist()}
    idle = (units.min_mw == 0) & (units.max_mw == 0)
    for change in horizon.series.changes:
        if (change.table, change.column) == ("generators", "offer"):
            for row, by_interval in zip(change.rows.tolist(), change.values.T, strict=True):
                if row in offers:
                    offers[row] = set(by_interval)
        elif change.table == "generators" and change.column in ("min_mw", "max_mw"):
            idle[change.rows] &= ~change.values.any(axis=0)
    faults: dict[str, list[int]] = {}
    for row, own in offers.items():
        for fault in {_fault(offer) for offer in own if offer is not None or not idle[row]} - {""}:
            faults.setdefault(fault, []).append(row + 1)
    if faults:
        problems = [f"generator {listing(which)} has {fault}" for fault, which in faults.items()]
        raise InputError(
            f"{case.source or case.name}: {'; '.join(problems)}. Give each unit a linear, "
            "quadratic or stepped offer whose price never falls, in the case or with --offers FILE."
        )


def _fault(offer: Offer | None) -> str:
    if offer is None:
        return "no offer"
    if isinstance(offer, Polynomial):
        if len(offer.coefficients) > 3:
            return "an offer of degree 3 or more"
        falls = offer.coefficients[2] < 0
    else:
        prices = offer.prices.tolist()
        falls = any(
            highest - price > _ROUNDING * max(abs(price), _MIN_PRICE)
            for price, highest in zip(prices, accumulate(prices, max), strict=True)
        )
    return "a non-convex offer" if falls else ""
