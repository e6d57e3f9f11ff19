"""One row of the table of constraints that bind or are violated."""

from typing import NamedTuple

NO_PRICE = 1e-7  # $ per unit; the solver's own tolerance
ROUNDING_MW = 1e-5  # MW or degrees; a smaller violation is rounding


class ConstraintRow(NamedTuple):
    """value <= limit + violation. `Clearing` describes the fields."""

    kind: str
    monitored: int | str
    outage: int | str | None
    value: float
    limit: float
    violation: float
    shadow_price: float
    direction: int
    component: str


def constraint_row(
    kind: str,
    monitored: int | str,
    *,
    value: float,
    limit: float,
    price: float,
    outage: int | str | None = None,
    direction: int = 1,
    component: str = "",
) -> ConstraintRow:
    """A row whose violation follows from its value and its limit."""
    violation = value - limit if value - limit > ROUNDING_MW else 0.0
    return ConstraintRow(
        kind, monitored, outage, value, limit, violation, price, direction, component
    )
