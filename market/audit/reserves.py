"""Each zone holds its reserve or reports a shortage, and its price fits its shortage curve."""

from collections.abc import Iterator

import numpy as np

from cases.arrays import Floats
from cases.elements import ReserveZone
from market.audit.awards import Award
from market.audit.published import Published
from market.audit.residual import MW_TOLERANCE, Residual


def check_reserves(
    published: Published, by_units: list[Award], by_stores: list[Award]
) -> Iterator[Residual]:
    """Needs, shortages and prices by zone, and the price that each award earns."""
    zones = published.zones
    listed = published.case.reserve_zones
    tolerance = published.price_tolerance
    if not listed:
        return
    held_mw = sum(award.mw @ award.counts.T for award in [*by_units, *by_stores])
    gap_mw = np.abs(zones["reserve_mw"] - held_mw)
    yield Residual("balance_mw", zones.index, gap_mw, "its reserve is not that of its members")
    need_mw = published.stated("reserve_zones", "requirement_mw").astype(float)
    for award in by_units:
        for row in _covering(listed, award):
            size_mw = (published.units["mw"] + award.mw)[:, award.counts[row]]
            need_mw[:, row] = np.maximum(need_mw[:, row], size_mw.max(axis=1))
    short_mw = need_mw - held_mw
    gap_mw = np.abs(zones["shortage_mw"] - short_mw.clip(0))
    gap_mw += np.abs(zones["requirement_mw"] - need_mw)
    yield Residual("limit_mw", zones.index, gap_mw, "is short without being reported")

    least, most = (
        shortage_price(published, short_mw + step) for step in (-MW_TOLERANCE, MW_TOLERANCE)
    )
    gap = np.maximum(least - zones["price"], zones["price"] - most)
    yield Residual(
        "best_response", zones.index, gap, "its price is off its shortage curve", tolerance
    )
    for award in by_stores:
        gap = np.abs(award.price - zones["price"] @ award.counts)
        yield Residual(
            "price", published.stores.index, gap, "earns not its zones' prices", tolerance
        )
    for award in by_units:
        yield from _check_cover(published, award, need_mw)


def shortage_curve(published: Published, zone: ReserveZone) -> tuple[Floats, Floats]:
    """The MW at which each step of a zone's shortage starts, and its price, cheapest first."""
    steps = sorted(zone.shortage_steps, key=lambda step: step[1])
    last_price = max([published.settings["reserve_penalty"], *(price for _, price in steps)])
    starts_mw = np.cumsum([0.0, *(mw for mw, _ in steps)])
    return starts_mw, np.array([*(price for _, price in steps), last_price])


def shortage_price(published: Published, short_mw: Floats) -> Floats:
    """The price on each zone's curve at this shortage; 0 where it has reserve to spare."""
    price = np.zeros(short_mw.shape)
    for row, zone in enumerate(published.case.reserve_zones):
        starts, prices = shortage_curve(published, zone)
        price[:, row] = np.r_[0.0, prices][np.searchsorted(starts, short_mw[:, row], side="right")]
    return price


def cover_price(published: Published, award: Award) -> Floats:
    """What a unit's own size takes off its zones' prices, by raising their need."""
    live = published.units["on"] > 0
    return np.where(live, published.zones["price"] @ award.counts - award.price, 0.0)


def _covering(zones: tuple[ReserveZone, ...], award: Award) -> list[int]:
    return [z for z, zone in enumerate(zones) if zone.cover_largest_unit and award.counts[z].any()]


def _check_cover(published: Published, award: Award, need_mw: Floats) -> Iterator[Residual]:
    """A zone's price is charged back to its largest units: all of it, if they set its need."""
    units = published.units
    price = published.zones["price"]
    tolerance = published.price_tolerance
    required_mw = published.stated("reserve_zones", "requirement_mw")
    charged, most = cover_price(published, award), np.zeros(units.shape)
    least_total, most_total = np.zeros(published.count), np.zeros(published.count)
    for row in _covering(published.case.reserve_zones, award):
        is_largest = award.counts[row] & (
            units["mw"] + award.mw >= need_mw[:, [row]] - MW_TOLERANCE
        )
        most += is_largest * price[:, [row]]
        most_total += price[:, row]
        least_total += price[:, row] * (need_mw[:, row] > required_mw[:, row] + MW_TOLERANCE)
    gap = np.maximum(-charged, charged - most)
    yield Residual("price", units.index, gap, "earns not its zones' prices", tolerance)
    total = charged.sum(axis=1)
    gap = np.maximum(least_total - total, total - most_total)[:, None]
    fault = "the largest units are not charged what they add to the need for reserve"
    yield Residual("price", published.intervals.index, gap, fault, tolerance)
