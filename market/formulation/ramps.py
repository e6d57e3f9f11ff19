"""Soft limits on how far a unit moves from one interval to the next."""

from typing import Any

import numpy as np
from pyomo.core import Constraint, Expression, NonNegativeReals, Param, Var, quicksum

from cases.arrays import Floats
from cases.case import Case
from market.intervals import ramp_rates
from market.settings import Settings


def add_ramps(block: Any, before: Any, case: Case, settings: Settings) -> None:
    """lowest[g] - violation <= output[g] - (output in the block before) <= highest[g] + violation.

    The first block has none before it, so its two limits include the starting output.
    """
    units = case.generators.labels[np.isfinite(ramp_rates(case))].tolist()
    block.ramp_highest = Param(units, mutable=True, initialize=np.inf)
    block.ramp_lowest = Param(units, mutable=True, initialize=-np.inf)
    block.ramp_violation = Var(units, within=NonNegativeReals)

    def move(unit: int) -> Any:
        return block.output[unit] - (0 if before is None else before.output[unit])

    block.ramp_up = Constraint(
        units, rule=lambda b, g: move(g) - b.ramp_violation[g] <= b.ramp_highest[g]
    )
    block.ramp_down = Constraint(
        units, rule=lambda b, g: move(g) + b.ramp_violation[g] >= b.ramp_lowest[g]
    )
    block.ramp_penalty = Expression(
        expr=quicksum(settings.ramp_penalty * v for v in block.ramp_violation.values())
    )


def state_ramps(block: Any, lowest_mw: Floats, highest_mw: Floats) -> None:
    """Set the limits, given by generator row."""
    for limit, values in ((block.ramp_lowest, lowest_mw), (block.ramp_highest, highest_mw)):
        by_row = values.tolist()
        limit.store_values({unit: by_row[unit - 1] for unit in limit}, check=False)
