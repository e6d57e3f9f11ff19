"""Why a bus's price is what it is, and why a unit is on or off."""

from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from gridclear.results import display


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Explanation:
    """One LMP, term by term.

    terms (term)
        component, factor, price, amount = -factor * price, in $/MWh. The amounts add up to `lmp`.
        For a constraint, these are its shift factor and its shadow price. For losses, they are
        the loss factor and the energy price. The first row is the energy price itself.
    marginal_units (generator)
        The island's units that set prices: bus, mw, lmp, offer_price, and response_mw, the MW
        that each would add for one more MW of load at this bus. That is NaN where ramps, reserves
        or penalties take part, or where the limits do not determine it. Islands that a link joins
        count as one while the link is between its limits.
    marginal_storage (storage)
        The same for stores that charge or discharge between their limits. Their offer_price
        includes the worth of the stored energy, energy_price, at their efficiency.
    """

    bus: int
    interval: Any  # None if the result has only one
    lmp: float
    components: pd.Series
    terms: pd.DataFrame
    marginal_units: pd.DataFrame
    notes: tuple[str, ...]
    marginal_storage: pd.DataFrame = field(default_factory=pd.DataFrame)
    price_not_unique: bool = False  # other optimal shadow prices give the bus another price
    name: str = ""  # the bus's

    def summary(self) -> dict[str, Any]:
        """The explanation as plain values."""
        return {
            "bus": self.bus,
            "interval": self.interval,
            "lmp": self.lmp,
            **self.components.to_dict(),
            "terms": self.terms.reset_index().to_dict("records"),
            "marginal_units": self.marginal_units.reset_index().to_dict("records"),
            "notes": list(self.notes),
            "marginal_storage": self.marginal_storage.reset_index().to_dict("records"),
            "price_not_unique": self.price_not_unique,
            "name": self.name,
        }

    def __repr__(self) -> str:
        return display.as_text("explanation", self)

    def _repr_html_(self) -> str:
        return display.as_html("explanation", self)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UnitExplanation:
    """Why one unit is on or off in one interval.

    since, hours
        The first interval and the length of the spell for which it stays so.
    reasons
        A sentence for each that applies, by key. On: given, must_run, min_up, min_down, restart,
        capacity, reserve, constraint, margin. Off: out_of_service, de_energised, unavailable,
        min_down, margin.
    margin, start_cost
        Dollars. If it is on, its revenue less its running cost over the spell, and what its start
        cost. If the commitment left it off, the same for the best stretch that it could have run,
        on energy alone, within its Pmax and with no ramps. Otherwise NaN.
    """

    generator: int
    description: str  # such as "unit 5 (bus 10, Hill, Coal)"
    interval: Any  # None if the result has only one
    on: bool
    mw: float
    lmp: float
    since: Any
    hours: float
    reasons: dict[str, str]
    margin: float
    start_cost: float

    def summary(self) -> dict[str, Any]:
        """The explanation as plain values."""
        return asdict(self)

    def __repr__(self) -> str:
        return display.as_text("unit_explanation", self)

    def _repr_html_(self) -> str:
        return display.as_html("unit_explanation", self)
