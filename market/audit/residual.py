"""How far a clearing is from one condition that an optimum meets."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from cases.arrays import Floats, Mask
from cases.errors import listing

# A kilowatt, or a kWh or a thousandth of a degree: far above the solver's 1e-7, and below any
# meter's accuracy. An element this near a limit also counts as being at it.
MW_TOLERANCE = 1e-3

Measure = Literal[
    "balance_mw",  # supply less demand, at a bus or in an island
    "limit_mw",  # beyond a limit and its reported violation; degrees for an angle
    "energy_mwh",  # stored energy that the flows do not account for
    "slack_mw",  # between a limit that has a price and its value
    "price",  # $/MWh between a price and what the other prices make it
    "best_response",  # $/MWh that a device would gain by moving, at the published prices
    "cost",  # $/h between a cost and what the offers and penalties make it
    "mip_gap",  # $/h above the bound, where binaries made a choice
    "schedule_hours",  # by which a unit falls short of a minimum time or a must-run
    "start_cost",  # $ between a start's or a stop's cost and the unit's data
]


@dataclass(frozen=True, eq=False)
class Residual:
    """`amount` has an entry for each row of `index`, and none may be above `allowed`, or NaN."""

    measure: Measure
    index: pd.Index
    amount: Floats
    fault: str  # what it means if one is
    allowed: Floats | float = MW_TOLERANCE

    @property
    def worst(self) -> float:
        """The largest amount, or 0."""
        return float(self.amount.max(initial=0.0))

    @property
    def fails(self) -> Mask:
        """For each row of `index`, whether the condition fails there."""
        return ~(self.amount <= self.allowed).ravel()

    def problem(self) -> str:
        """Which rows fail, and by how much."""
        place, fails = " and ".join(self.index.names).capitalize(), self.fails
        rows = listing(self.index[fails], 5)
        worst = self.amount.ravel()[fails].max()
        return f"{place} {rows}: {self.fault} (by {worst:.3g})."
