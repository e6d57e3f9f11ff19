"""Reserve awards and their prices."""

from dataclasses import dataclass

import numpy as np
from pyomo.core import value

from cases.arrays import Floats
from market.outcome.constraints import NO_PRICE, REPORTED, Row, row
from market.period import Period
from market.solver.program import Program


@dataclass(frozen=True, eq=False)
class Reserves:
    """By generator row, and then by zone."""

    unit_mw: Floats
    unit_price: Floats
    cover_price: Floats  # the shadow cost, per MW, of being the largest unit that a zone covers
    zones: dict[str, Floats]
    rows: list[Row]
    penalty: float


def award_reserves(period: Period, output_mw: Floats, program: Program) -> Reserves:
    """A unit earns the prices of its zones, less what its own size adds to their need."""
    block, zones = period.block, period.case.reserve_zones
    unit_mw, unit_price, cover_price = np.zeros((3, len(output_mw)))
    need, held, price = np.zeros((3, len(zones)))
    penalty, rows = 0.0, []
    if zones:
        members = np.array(list(block.reserve), dtype=int) - 1
        unit_mw[members] = program.values(list(block.reserve.values())).clip(0)
        price = program.duals(block.requirement).clip(0)
        covered = np.array([unit - 1 for _, unit in block.largest_unit], dtype=int)
        np.subtract.at(cover_price, covered, program.duals(block.largest_unit))
        program.load_values(list(block.shortage.values()))
        penalty = value(block.shortage_penalty)
        for z, zone in enumerate(zones):
            units = np.intersect1d(np.array(zone.generators, dtype=int) - 1, members)
            largest = (output_mw + unit_mw)[units].max(initial=0) * zone.cover_largest_unit
            need[z], held[z] = max(zone.requirement_mw, largest), unit_mw[units].sum()
            unit_price[units] += price[z]
            if price[z] > NO_PRICE or need[z] - held[z] > REPORTED:
                rows.append(row("reserve", zone.name, need[z], held[z], price[z]))
    shortage = np.where(need - held > REPORTED, need - held, 0.0)
    table = {"requirement_mw": need, "reserve_mw": held, "shortage_mw": shortage, "price": price}
    return Reserves(unit_mw, unit_price - cover_price, cover_price, table, rows, penalty)
