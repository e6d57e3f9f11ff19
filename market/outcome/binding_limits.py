"""The network limits that bind or are violated, as rows of the constraints table."""

from dataclasses import dataclass

import numpy as np

from cases.arrays import Floats, Sparse
from market.constraint_row import NO_PRICE, ROUNDING_MW, ConstraintRow, constraint_row
from market.formulation.period import Dispatch, Period
from market.limits.kinds import NO_OUTAGE
from market.limits.rules import KINDS, component_of
from market.solvers.standard_form import Solution


@dataclass(frozen=True, eq=False)
class WeightedRows:
    """Rows, with the weights on the quantities that give each its value."""

    rows: list[ConstraintRow]
    weights: Sparse

    @property
    def shadow_prices(self) -> Floats:
        """The saving if each limit were one higher."""
        return np.array([row.shadow_price for row in self.rows], dtype=float)


def network_limits(period: Period, dispatch: Dispatch, solution: Solution) -> WeightedRows:
    """The limits with a price, and those of the intact network that are violated."""
    enforced, constraints = period.network.enforced, period.constraints
    prices = -solution.duals(period.network.block.limits) / period.weight
    values = enforced.weights @ dispatch.values
    price_of = {enforced.limits[row]: prices[row] for row in np.flatnonzero(prices > NO_PRICE)}
    chosen = enforced[np.flatnonzero(prices > NO_PRICE)]
    if (values - enforced.bound > ROUNDING_MW).any():
        # A limit that shares its violation variable with a worse one has no price of its own.
        listed = {(limit.kind, limit.monitored) for limit in price_of if limit.outage == NO_OUTAGE}
        overloads = constraints.intact_violations(dispatch.values, ROUNDING_MW)
        chosen += constraints.rows([k for k in overloads if (k.kind, k.monitored) not in listed])
    limits = chosen.limits
    order = sorted(range(len(limits)), key=lambda i: (KINDS.index(limits[i].kind), *limits[i][1:]))
    chosen, rows = chosen[np.array(order, dtype=int)], []
    for limit, value, bound in zip(
        chosen.limits, chosen.weights @ dispatch.values, chosen.bound, strict=True
    ):
        monitored, outage = constraints.names(limit)
        stated = constraints.ac.stated_limit(limit, bound)
        rows.append(
            constraint_row(
                limit.kind,
                monitored,
                outage=outage,
                value=value + (stated - bound),
                limit=stated,
                price=price_of.get(limit, 0.0),
                direction=-limit.sign if limit.at_to_end else limit.sign,
                component=component_of(limit.kind),
            )
        )
    return WeightedRows(rows, chosen.weights)
