"""Unit outputs and what they cost. A bid is a unit with negative output."""

from typing import Any

import numpy as np
from pyomo.core import Constraint, Expression, Var, quicksum

from cases.case import Case
from cases.errors import InputError, listing
from cases.offers import Offer, Piecewise, Polynomial
from market.intervals import Interval

_ROUNDING = 1e-4  # the share by which a step's price may fall and still count as level


def add_output(block: Any, case: Case) -> None:
    """Pmin <= output[g] <= Pmax, for each live unit."""
    block.output = Var(case.generators.labels[case.topology.live_generator].tolist())


def state_output(block: Any, interval: Interval) -> None:
    """Give the units this interval's limits."""
    lowest, highest = interval.min_mw.tolist(), interval.max_mw.tolist()
    for unit, output in block.output.items():
        output.unfix()
        output.bounds = lowest[unit - 1], highest[unit - 1]


def add_offer_cost(block: Any, case: Case) -> None:
    """cost = c0 + c1 * output + c2 * output^2, or sum(price[k] * step[g, k]).

    A stepped unit has output = its first point + sum(step[g, k]). Rising prices fill the steps in
    order. The first and last steps stretch to the unit's limits.
    """
    offers = {unit: case.generators.offer[unit - 1] for unit in block.output}
    stepped = {unit: offer for unit, offer in offers.items() if isinstance(offer, Piecewise)}
    widths = {
        (unit, k): bounds
        for unit, offer in stepped.items()
        for k, bounds in enumerate(_step_bounds(case, unit, offer))
    }
    block.step = Var(list(widths), bounds=widths)

    def steps(unit: int) -> list[Any]:
        return [block.step[unit, k] for k in range(len(stepped[unit].mw) - 1)]

    def cost(unit: int, offer: Offer) -> Any:
        if isinstance(offer, Piecewise):
            prices = np.maximum.accumulate(offer.prices).tolist()
            return offer.costs[0] + quicksum(
                p * s for p, s in zip(prices, steps(unit), strict=True)
            )
        (fixed, linear, square), output = offer.coefficients, block.output[unit]
        return fixed + linear * output + square * output**2 if square else fixed + linear * output

    block.stepped_output = Constraint(
        list(stepped), rule=lambda _, g: block.output[g] - quicksum(steps(g)) == stepped[g].mw[0]
    )
    block.offer_cost = Expression(
        expr=quicksum(cost(g, offer) for g, offer in offers.items() if offer)
    )


def _step_bounds(case: Case, unit: int, offer: Piecewise) -> list[tuple[float, float]]:
    # Availability can take a unit below its Pmin, down to zero.
    lowest, highest = min(case.generators.min_mw[unit - 1], 0), case.generators.max_mw[unit - 1]
    upper = np.diff([*offer.mw[:-1], max(offer.mw[-1], highest)]).tolist()
    lower = [min(lowest - offer.mw[0], 0.0), *[0.0] * (len(upper) - 1)]
    return list(zip(lower, upper, strict=True))


def require_convex_offers(case: Case) -> None:
    """Refuse a live unit whose offer cannot be priced. One that is fixed at 0 MW needs none."""
    units = case.generators
    idle = (units.min_mw == 0) & (units.max_mw == 0)
    faults: dict[str, list[int]] = {}
    for row in np.flatnonzero(case.topology.live_generator).tolist():
        if not (units.offer[row] is None and idle[row]) and (fault := _fault(units.offer[row])):
            faults.setdefault(fault, []).append(row + 1)
    if faults:
        problems = [f"generator {listing(which)} has {fault}" for fault, which in faults.items()]
        raise InputError(
            f"{case.source or case.name}: {'; '.join(problems)}. Give each unit a linear, "
            "quadratic or stepped offer whose price never falls, in the case or with --offers FILE."
        )


def _fault(offer: Offer | None) -> str | None:
    if offer is None:
        return "no offer"
    if isinstance(offer, Polynomial):
        if len(offer.coefficients) > 3:
            return "an offer of degree 3 or more"
        falls = offer.coefficients[2] < 0
    else:
        prices = offer.prices
        falls = any(np.maximum.accumulate(prices) - prices > _ROUNDING * np.abs(prices).clip(10))
    return "a non-convex offer" if falls else None
