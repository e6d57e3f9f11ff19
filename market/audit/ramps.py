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
    violation = rows.summed(["ramp"], rows.violation, units.shape)
    unreported = np.abs(np.maximum(above_mw, below_mw).clip(0) - violation)
    yield Residual("limit_mw", index, unreported, "moves past its ramp without being reported")
    slack_mw = np.select([own_price > tolerance, own_price < -tolerance], [-above_mw, -below_mw])
    yield Residual("slack_mw", index, slack_mw, "has a price on a ramp that does not bind")
    excess = np.abs(own_price) - penalty
    excess = np.where(violation > MW_TOLERANCE, np.abs(excess), excess)
    yield Residual("price", index, excess, "has a ramp price that the penalty rules out", tolerance)
    yield _check_ramp_price(published, own_price, waived)


def _beyond_reach(
    published: Published, awards: list[Award]
) -> tuple[Floats, Floats, dict[str, Mask]]:
    """MW above and below each unit's reach, and where a limit rather than a ramp sets that."""
    units, stated = published.units, published.case.generators
    mw, floor_mw, ceiling_mw = units["mw"], units["min_mw"].copy(), units["max_mw"].copy()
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


def _check_ramp_price(published: Published, own_price: Floats, waived: dict[str, Mask]) -> Residual:
    """ramp_price = the price of the ramp into the interval, less that of the ramp out of it.

    Each is weighted by its interval's length. A waived ramp need not depend on the output before.
    """
    hours, joined = published.hours, published.joins_next
    later = np.where(joined, np.roll(own_price * hours, -1, axis=0) / hours, 0.0)
    is_waived = np.roll(np.where(own_price > 0, waived["up"], waived["down"]), -1, axis=0)
    least_later = np.where(is_waived, 0.0, later)
    counted = own_price - published.units["ramp_price"]
    gap = np.maximum(
        counted - np.maximum(later, least_later), np.minimum(later, least_later) - counted
    )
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
