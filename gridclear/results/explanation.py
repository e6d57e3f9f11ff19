"""Why a bus's price is what it is, and why a unit is on or off."""

from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from cases.arguments import IntervalLabel
from gridclear.results import display


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Explanation:
    """One LMP, term by term, in $/MWh.

    Attributes
    ----------
    bus
        The bus number.
    interval
        The interval, or None if the result has only one.
    lmp
        The price.
    components
        Its `energy`, `loss`, `congestion` and `angle` parts.
    terms
        By `term`: its `component`, `factor`, `price` and `amount`. The amounts add up to `lmp`. The
        first row is the energy price itself, and in the others `amount = -factor * price`. For
        losses these are the loss factor and the energy price, and for a constraint they are its
        shift factor and its shadow price.
    marginal_units
        By `generator`, the units of the island that set prices: `bus`, `mw`, `lmp`, `offer_price`,
        and `response_mw`, the MW that each would add for one more MW of load at this bus. That is
        NaN where ramps, reserves or penalties take part, or where the limits do not determine it.
        Islands that a link joins count as one while the link is between its limits.
    notes
        Sentences on what sets the price, where the tables alone would mislead.
    marginal_storage
        The same as `marginal_units`, for stores that charge or discharge between their limits.
        Their `offer_price` includes the worth of the stored energy at their efficiency.
    price_not_unique
        Whether other optimal shadow prices would give the bus another price.
    name
        The bus's name, or "".
    """

    bus: int
    interval: IntervalLabel | None
    lmp: float
    components: pd.Series
    terms: pd.DataFrame
    marginal_units: pd.DataFrame
    notes: tuple[str, ...]
    marginal_storage: pd.DataFrame = field(default_factory=pd.DataFrame)
    price_not_unique: bool = False
    name: str = ""

    def summary(self) -> dict[str, Any]:
        """Return the explanation as a dict of plain values."""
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

    Attributes
    ----------
    generator
        The unit's 1-based row.
    description
        The unit in words, such as "unit 5 (bus 10, Hill, Coal)".
    interval
        The interval, or None if the result has only one.
    on
        Whether the unit is on.
    mw
        Its output.
    lmp
        The price at its bus, in $/MWh.
    since
        The first interval of the unbroken period for which it is on, or off.
    hours
        The whole length of that period within the run.
    reasons
        A sentence for each reason that applies. For a unit that is on, the keys are `given`,
        `must_run`, `min_up`, `min_down`, `restart`, `capacity`, `reserve`, `constraint` and
        `margin`. For one that is off, they are `out_of_service`, `de_energised`, `unavailable`,
        `min_down` and `margin`.
    margin
        If it is on, its revenue less its running cost over that period, in dollars. If the
        commitment left it off, the same for the best stretch that it could have run, on energy
        alone, within its Pmax and with no ramps. Otherwise NaN.
    start_cost
        The dollars that the start of that period or stretch costs, or likewise NaN.
    """

    generator: int
    description: str
    interval: IntervalLabel | None
    on: bool
    mw: float
    lmp: float
    since: IntervalLabel
    hours: float
    reasons: dict[str, str]
    margin: float
    start_cost: float

    def summary(self) -> dict[str, Any]:
        """Return the explanation as a dict of plain values."""
        return asdict(self)

    def __repr__(self) -> str:
        return display.as_text("unit_explanation", self)

    def _repr_html_(self) -> str:
        return display.as_html("unit_explanation", self)
