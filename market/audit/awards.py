"""The reserve that units and stores hold, product by product."""

from dataclasses import dataclass

import numpy as np

from cases.arrays import Floats, Mask
from market.audit.published import IntervalTable, Published


@dataclass(frozen=True, eq=False, kw_only=True)
class Award:
    """One product, for the units or for the stores. Floats are (intervals, elements)."""

    direction: str
    minutes: float | None
    counts: Mask  # whether each element's award counts in each zone: (zones, elements)
    shares_ramp: Mask  # whether each element's award must fit in its ramp
    mw: Floats
    price: Floats  # what a MW earns

    @property
    def eligible(self) -> Mask:
        """The elements that may hold it."""
        return np.count_nonzero(self.counts, axis=0) > 0


def read_awards(published: Published, table: IntervalTable, members: str) -> list[Award]:
    """An award for each product. `members` is a zone's field: "generators" or "storage"."""
    zones, awards = published.case.reserve_zones, []
    products = dict.fromkeys((zone.direction, zone.minutes) for zone in zones)
    directions = [direction for direction, _ in products]
    for direction, minutes in products if table.shape[1] else ():
        counts = np.zeros((len(zones), table.shape[1]), dtype=bool)
        for row, zone in enumerate(zones):
            if (zone.direction, zone.minutes) == (direction, minutes):
                counts[row, np.array(getattr(zone, members), dtype=int) - 1] = True
        prefix = "reserve" if direction == "up" else "reserve_down"
        if directions.count(direction) > 1:
            prefix = f"reserve_as_{direction}" + ("" if minutes is None else f"_{minutes:g}min")
        awards.append(
            Award(
                direction=direction,
                minutes=minutes,
                counts=counts,
                shares_ramp=np.asarray(counts[[zone.shares_ramp for zone in zones]].any(axis=0))
                & (direction == "up"),
                mw=table[f"{prefix}_mw"],
                price=table[f"{prefix}_price"],
            )
        )
    return awards
