"""Costs are the offers', penalties are the violations', and no better choice is left."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cases.arrays import Floats
from market.audit.limits import Violations
from market.audit.offers import OfferAt
from market.audit.published import IntervalTable, Published
from market.audit.reserves import shortage_curve
from market.audit.residual import MW_TOLERANCE, Residual

_CENT = 0.01  # $/h; costs are quoted to this
_SHARE = 1e-6  # of a cost: the digits that every solver keeps
# Of a stepped offer's cost. A step that falls by a rounding error is priced as level.
_LEVELLED_SHARE = 1e-4
_MIN_LEVELLED_PRICE = 10  # $/MWh; below it, that share is taken of this


def check_costs(
    published: Published, offers: OfferAt, violations: Violations
) -> Iterator[Residual]:
    """Each element's cost, each interval's totals, and the gap to the MIP's bound."""
    units = published.units
    links = published.links
    stores = published.stores
    totals = published.intervals
    offered = np.where(units["on"] > 0, offers.cost, 0.0)
    price = np.abs(offers.price_above).clip(_MIN_LEVELLED_PRICE)
    levelled = _LEVELLED_SHARE * np.abs(units["mw"]) * price
    yield _differ(units.index, units["cost"], offered, "its cost is not its offer's", levelled)
    cost = units["cost"].sum(axis=1)
    if links.shape[1]:
        price, toll = published.stated("links", "price"), published.stated("links", "toll")
        offered = price * links["mw"] + toll * np.abs(links["mw"])
        yield _differ(links.index, links["cost"], offered, "its cost is not its price and toll")
        cost += offered.sum(axis=1)
    if stores.shape[1]:
        asked, bid = (
            published.stated("storage", f"{way}_price") for way in ("discharge", "charge")
        )
        offered = stores["mw"] * np.where(stores["mw"] > 0, asked, bid)
        yield _differ(stores.index, stores["cost"], offered, "its cost is not its offer's")
        cost += offered.sum(axis=1)
    if published.case.reserve_zones:
        for table, name in ((units, "generators"), (stores, "storage")):
            held_mw = table["reserve_mw"] + table["reserve_down_mw"]
            cost += (held_mw * published.stated(name, "reserve_price")).sum(axis=1)

    gap = totals["objective"] - totals["cost"] - totals["penalty"]
    yield Residual("cost", totals.index, np.abs(gap), "the objective is not cost + penalty", _CENT)
    if not published.clearing.other_devices:  # whose costs only they can tell
        yield _differ(totals.index, totals["cost"], cost[:, None], "the cost is not its parts'")
        penalty, unlisted = _penalties(published, violations)
        yield _differ(
            totals.index, totals["penalty"], penalty, "the penalty is not the violations'", unlisted
        )
    yield _check_mip_gap(published)


def _differ(
    index: pd.Index, given: Floats, found: Floats, fault: str, more: Floats | float = 0.0
) -> Residual:
    """A published cost against the one `found` here. It may be off by rounding, and by `more`."""
    allowed = _CENT + _SHARE * np.abs(found) + more
    return Residual("cost", index, np.abs(given - found), fault, allowed)


def _penalties(published: Published, violations: Violations) -> tuple[Floats, float]:
    """$/h by interval, and what violations too small to be listed could add to that."""
    settings, totals, rows = published.settings, published.intervals, published.constraints
    paid = violations.amount * violations.penalty
    penalty = np.bincount(violations.interval, paid, published.count).astype(float)
    soft = rows.of_kind("ramp", "storage")
    penalty += settings["ramp_penalty"] * np.bincount(
        rows.interval[soft], rows.violation[soft], published.count
    )
    penalty += settings["balance_penalty"] * (totals["shortfall_mw"] + totals["surplus_mw"])[:, 0]
    for row, zone in enumerate(published.case.reserve_zones):
        starts, prices = shortage_curve(published, zone)
        beyond_mw = (published.zones["shortage_mw"][:, [row]] - starts).clip(0)
        penalty += beyond_mw @ np.diff(prices, prepend=0.0)
    highest = max(value for name, value in settings.items() if name.endswith("_penalty"))
    return penalty[:, None], highest * MW_TOLERANCE / 10


def _check_mip_gap(published: Published) -> Residual:
    """Where a binary closed a direction, no price speaks for it. The MIP's bound must."""
    totals = published.intervals
    gap = np.abs(totals["mip_gap"])
    is_held = _any_held(published.links) | _any_held(published.stores)
    # The SQP may keep the directions of an earlier linearisation, as its optimum is local anyway.
    needs_bound = is_held & (totals["rounds"] == 1)
    gap = np.where(np.isnan(gap) & ~needs_bound, 0.0, gap)
    allowed = _CENT + _SHARE * published.window * np.abs(totals["objective"]).max()
    fault = "the directions that are held cost more than the best"
    return Residual("mip_gap", totals.index, gap, fault, allowed)


def _any_held(table: IntervalTable) -> np.ndarray:
    return (table["held"] != 0).any(axis=1, keepdims=True)
