"""Reserve, co-optimised with energy. Zones are indexed by position, and may overlap."""

from typing import Any

import numpy as np
from pyomo.core import Constraint, Expression, Param, Var, quicksum

from cases.case import Case
from market.intervals import Interval
from market.settings import Settings


def add_reserve(block: Any, case: Case) -> None:
    """0 <= reserve[g] <= its offered MW and its ten-minute ramp, at its reserve price."""
    units = case.generators
    members = sorted(
        {g for zone in case.reserve_zones for g in zone.generators if g in block.output}
    )
    most = np.minimum(
        units.reserve_max_mw, np.where(units.ramp_10_mw > 0, units.ramp_10_mw, np.inf)
    )
    block.reserve = Var(members, bounds=lambda _, g: (0, float(most[g - 1])))
    block.reserve_cost = Expression(
        expr=quicksum(float(units.reserve_price[g - 1]) * block.reserve[g] for g in members)
    )


def add_headroom(block: Any) -> None:
    """output[g] + reserve[g] <= Pmax."""
    members = list(block.reserve)
    block.max_mw = Param(members, mutable=True, initialize=np.inf)
    block.headroom = Constraint(
        members, rule=lambda b, g: b.output[g] + b.reserve[g] <= b.max_mw[g]
    )


def state_headroom(block: Any, interval: Interval) -> None:
    """Give the units this interval's Pmax."""
    highest = interval.max_mw.tolist()
    block.max_mw.store_values({unit: highest[unit - 1] for unit in block.max_mw}, check=False)


def add_largest_unit(block: Any, case: Case) -> None:
    """need[z] >= the requirement, and >= output[g] + reserve[g] where a zone covers its units."""
    zones = case.reserve_zones
    block.need = Var(range(len(zones)), bounds=lambda _, z: (zones[z].requirement_mw, None))
    covered = [
        (z, unit)
        for z, zone in enumerate(zones)
        for unit in zone.generators
        if zone.cover_largest_unit and unit in block.reserve
    ]
    block.largest_unit = Constraint(
        covered, rule=lambda b, z, g: b.output[g] + b.reserve[g] - b.need[z] <= 0
    )


def add_requirements(block: Any, case: Case, settings: Settings) -> None:
    """sum(reserve[g] in the zone) + sum(shortage[z, step]) >= need[z]. Each step has its price."""
    zones, curve = case.reserve_zones, {}
    for z, zone in enumerate(zones):
        beyond = max([settings.reserve_penalty, *(price for _, price in zone.shortage_steps)])
        for step, width_and_price in enumerate([*zone.shortage_steps, (np.inf, beyond)]):
            curve[z, step] = width_and_price
    block.shortage = Var(list(curve), bounds=lambda _, z, step: (0, curve[z, step][0]))
    block.shortage_penalty = Expression(
        expr=quicksum(price * block.shortage[key] for key, (_, price) in curve.items())
    )

    def requirement(block: Any, z: int) -> Any:
        held = quicksum(block.reserve[g] for g in zones[z].generators if g in block.reserve)
        short = quicksum(block.shortage[key] for key in curve if key[0] == z)
        return held + short - block.need[z] >= 0

    block.requirement = Constraint(range(len(zones)), rule=requirement)
