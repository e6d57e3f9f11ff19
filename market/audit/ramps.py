"""Ramps hold or are reported as violated, and only those that bind have a price."""

from collections.abc import Iterator

import numpy as np

from cases.arrays import Floats, Mask
from market.audit.awards import Award
from market.audit.published import Published
from market.audit.residual import MW_TOLERANCE, Residual


def check_ramps(published: Published, awards: list[Award]) -> Iterator[Residual]:
    """min(before - ramp, Pmax) <= output <= max(before + ramp, Pmin), for a unit that is on."""
    units, rows, index = published.units, published.constraints, published.units.index
    tolerance, penalty = published.price_tolerance, published.settings["ramp_penalty"]
    own_price = rows.summed(["ramp"], rows.direction * rows.price, units.shape)
    if published.ramps == "none":
        stray = np.abs(own_price) + np.abs(units.get("ramp_price"))
        yield Residual("price", index, stray, "has a ramp price without ramps", tolerance)
        return
    above_mw, below_mw, waived = _beyond_reach(published, awards)
    by_way = {}
    for way, sign, beyond_mw in (("up", 1, above_mw), ("down", -1, below_mw)):
        violation, price = (
            rows.summed(["ramp"], values * (rows.direction == sign), units.shape)
            for values in (rows.violation, rows.price)
        )
        unreported = np.abs(beyond_mw.clip(0) - violation)
        yield Residual("limit_mw", index, unreported, "moves past its ramp without being reported")
        slack_mw = np.where(price > tolerance, -beyond_mw, 0.0)
        yield Residual("slack_mw", index, slack_mw, "has a price on a ramp that does not bind")
        excess = np.where(violation > MW_TOLERANCE, np.abs(price - penalty), price - penalty)
        fault = "has a ramp price that the penalty rules out"
        yield Residual("price", index, excess, fault, tolerance)
        by_way[way] = sign * price
    yield _check_ramp_price(published, by_way, waived)


def _beyond_reach(
    published: Published, awards: list[Award]
) -> tuple[Floats, Floats, dict[str, Mask]]:
    """MW above and below each unit's reach, and where a limit rather than a ramp sets that."""
    units, stated = published.units, published.case.generators
    mw = units["mw"]
    floor_mw = units["min_mw"].copy()
    ceiling_mw = units["max_mw"].copy()
    before_mw = np.vstack([units["start_mw"][:1], mw[:-1]])
    # A unit that the case itself has outside its limits must ramp back inside them.
    if not (is_committed := published.settings.get("commit")):
        floor_mw[0, (floor_mw[0] <= stated.min_mw) & stated.in_service] = -np.inf
        ceiling_mw[0, ceiling_mw[0] >= stated.max_mw] = np.inf
    minutes = published.intervals["minutes"]
    was_on = np.vstack([published.began_on | (not is_committed), units["on"][:-1]])
    start_mw = np.where(was_on, np.nan, published.stated("generators", "startup_ramp_mw"))
    rise_mw = np.where(np.isnan(start_mw), published.ramp_rates["up"] * minutes, start_mw)
    highest = before_mw + np.where(
        np.isfinite(np.minimum(*published.ramp_rates.values())), rise_mw, np.inf
    )
    risen_mw = mw + sum(award.mw * award.shares_ramp for award in awards)
    lowest = before_mw - published.ramp_rates["down"] * minutes
    limited = units["on"] > 0
    limited[0] &= published.ramps == "current"
    return (
        np.where(limited, risen_mw - np.maximum(highest, floor_mw), -np.inf),
        np.where(limited, np.minimum(lowest, ceiling_mw) - mw, -np.inf),
        {"up": floor_mw >= highest - MW_TOLERANCE, "down": ceiling_mw <= lowest + MW_TOLERANCE},
    )


def _check_ramp_price(
    published: Published, by_way: dict[str, Floats], waived: dict[str, Mask]
) -> Residual:
    """ramp_price = the price of the ramp into the interval, less that of the ramp out of it.

    Each is weighted by its interval's length. A waived ramp need not depend on the output before.
    """
    hours, joined = published.hours, published.joins_next
    least, most = np.zeros((2, *published.units.shape))
    for way, price in by_way.items():
        later = np.where(joined, np.roll(price * hours, -1, axis=0) / hours, 0.0)
        unless_waived = np.where(np.roll(waived[way], -1, axis=0), 0.0, later)
        least += np.minimum(later, unless_waived)
        most += np.maximum(later, unless_waived)
    counted = by_way["up"] + by_way["down"] - published.units["ramp_price"]
    gap = np.maximum(counted - most, least - counted)
    checkable = joined | (published.window == 1)
    checkable[-1] |= not published.unsolved
    tolerance = published.price_tolerance
    return Residual(
        "price",
        published.units.index,
        np.where(checkable & (published.units["on"] > 0), gap, 0.0),
        "has a ramp_price that its ramps' shadow prices do not give",
        tolerance + np.roll(tolerance * hours, -1, axis=0) / hours * joined,
    )
