"""Each unit keeps its limits, and could earn no more at the published prices.

A MW of output earns lmp - outage_price - ramp_price - custom_price - its offer, and a MW of reserve
earns its price less its offer. Profit is concave, so it is greatest if no small move raises it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cases.arrays import Floats
from market.audit.awards import Award
from market.audit.offers import OfferAt
from market.audit.published import Published
from market.audit.residual import MW_TOLERANCE, Residual


class Room(NamedTuple):
    """What a unit's spare range in one direction is worth to it as reserve, in $/MW an hour."""

    gain: Floats  # from one MW more
    loss: Floats  # from one MW less; infinite where there is none to give


def check_units(published: Published, offers: OfferAt, awards: list[Award]) -> Iterator[Residual]:
    """Limits, and the best response in output and in reserve."""
    units = published.units
    yield from _check_limits(published)
    spare_mw = {"up": units["max_mw"] - units["mw"], "down": units["mw"] - units["min_mw"]}
    room = {}
    for direction, range_mw in spare_mw.items():
        own = [award for award in awards if award.direction == direction]
        room[direction], residuals = _check_reserve(published, own, range_mw)
        yield from residuals

    lmp = published.lmp[:, published.case.topology.generator_bus]
    earned = lmp - units.get("outage_price") - units.get("ramp_price") - units.get("custom_price")
    rising = earned - offers.price_above - room["up"].loss + room["down"].gain
    falling = offers.price_below - earned - room["down"].loss + room["up"].gain
    for gain, fault in (
        (rising, "would earn more by rising"),
        (falling, "would earn more by falling"),
    ):
        yield Residual("best_response", units.index, gain, fault, published.gain_tolerance)


def check_outage_prices(published: Published, cover_price: Floats) -> Residual:
    """Beyond `cover_price`, a unit has an outage price only if a limit after its loss has one."""
    units, table = published.units, published.constraints
    is_lost = np.zeros(units.shape, dtype=bool)
    rows = table.of_kind("generator_outage")
    is_lost[table.interval[rows], table.outage[rows].astype(int) - 1] = True
    lost_in = {
        item["name"]: item["generators"] for item in published.settings["contingencies"] or ()
    }
    for row in table.of_kind("contingency").tolist():
        is_lost[table.interval[row], np.array(lost_in[table.outage[row]], dtype=int) - 1] = True
    stray = np.where(is_lost | (units["on"] == 0), 0.0, np.abs(units["outage_price"] - cover_price))
    fault = "has an outage price that no limit gives"
    return Residual("price", units.index, stray, fault, published.price_tolerance)


def _check_limits(published: Published) -> Iterator[Residual]:
    units, bus = published.units, published.case.topology.generator_bus
    mw = units["mw"]
    low = units["min_mw"]
    high = units["max_mw"]
    on = units["on"] > 0
    yield Residual("limit_mw", units.index, np.maximum(low - mw, mw - high), "outside its limits")
    may_run = published.stated("generators", "in_service") & published.energised[:, bus]
    range_mw = np.maximum(np.abs(low), np.abs(high))
    running_mw = np.where(may_run & on, 0.0, range_mw)
    yield Residual("limit_mw", units.index, running_mw, "may run while it is off")
    max_mw = published.stated("generators", "max_mw")
    above_mw = np.subtract(high, max_mw, out=np.zeros(units.shape), where=on & (high > max_mw))
    yield Residual("limit_mw", units.index, above_mw, "has a limit above the case's Pmax")
    lmp_gap = np.where(published.energised[:, bus], np.abs(units["lmp"] - published.lmp[:, bus]), 0)
    yield Residual(
        "price", units.index, lmp_gap, "has not its bus's LMP", published.price_tolerance
    )


def _check_reserve(
    published: Published, awards: list[Award], range_mw: Floats
) -> tuple[Room, list[Residual]]:
    """The products of one direction, which share the MW between the output and one limit."""
    units = published.units
    if not awards:
        return Room(np.zeros(units.shape), np.where(range_mw > MW_TOLERANCE, 0, np.inf)), []
    # The best margin among the products with room for more, and the worst among those held.
    best, worst = np.full(units.shape, -np.inf), np.full(units.shape, np.inf)
    held_mw, over_mw = np.zeros(units.shape), np.zeros(units.shape)
    for award in awards:
        max_mw = np.where(award.eligible, _within_ramp_mw(published, award), 0.0)
        margin = award.price - published.stated("generators", "reserve_price")
        if award.direction == "up":
            margin = margin - units.get("custom_reserve_price")
        if award.shares_ramp.any():
            rows = published.constraints
            rise_price = rows.summed(["ramp"], rows.price * (rows.direction > 0), units.shape)
            margin = margin - rise_price * award.shares_ramp
        best = np.where(award.mw < max_mw - MW_TOLERANCE, np.maximum(best, margin), best)
        worst = np.where(award.mw > MW_TOLERANCE, np.minimum(worst, margin), worst)
        held_mw += award.mw
        over_mw = np.maximum(over_mw, np.maximum(award.mw - max_mw, -award.mw))

    offered_mw = published.stated("generators", "reserve_max_mw")
    over_mw = np.maximum(over_mw, held_mw - np.minimum(offered_mw, range_mw))
    offers_more, has_range = held_mw < offered_mw - MW_TOLERANCE, held_mw < range_mw - MW_TOLERANCE
    adding = np.where(offers_more & has_range, best, 0.0)
    swapping = best - worst
    gain = np.maximum(np.maximum(adding, -worst), swapping)
    room = Room(gain=np.where(offers_more, best.clip(0), 0.0), loss=np.where(has_range, 0.0, worst))
    return room, [
        Residual("limit_mw", units.index, over_mw, "holds reserve outside its limits"),
        Residual(
            "best_response",
            units.index,
            gain,
            "would earn more with other reserve",
            published.gain_tolerance,
        ),
    ]


def _within_ramp_mw(published: Published, award: Award) -> Floats:
    if award.minutes is not None:
        return published.ramp_rates[award.direction] * award.minutes
    in_ten_minutes = published.stated("generators", "ramp_10_mw")
    return np.where(in_ten_minutes > 0, in_ten_minutes, np.inf)
