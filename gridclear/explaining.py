"""`explain`: from a result to the terms of one bus's price."""

import os
from typing import Any

import numpy as np
import pandas as pd

from cases.errors import InputError, listing
from cases.references import numbers_of
from gridclear.analysis.marginal_units import PRICE_TOLERANCE, marginal_units
from gridclear.results.explanation import Explanation
from gridclear.results.loading import as_result
from gridclear.results.naming import PARTS, constraint_names
from gridclear.results.result import Result
from gridclear.results.wording import number

_NEGLIGIBLE = 1e-9  # $/MWh; a smaller term is rounding error


def explain(
    result: Result | str | os.PathLike[str], bus: int | str, interval: Any = None
) -> Explanation:
    """Take a bus's LMP apart, from a result or its saved folder. Many intervals need `interval`."""
    whole = as_result(result)
    one = whole.at(interval)
    if np.ndim(bus) or len(named := numbers_of(one.case, "bus", bus, "bus")) != 1:
        raise InputError("A price is explained one bus at a time; give a single bus number.")
    bus = named[0]
    price = one.prices.loc[bus]
    if np.isnan(price.lmp):
        raise InputError(f"Bus {bus} is cut off from every unit, so it has no price.")

    factors = one.shift_factors[bus]
    rows = one.constraints.loc[factors.index]
    amounts = 0.0 - rows.shadow_price * factors
    limits = pd.DataFrame(
        {"component": rows.component, "factor": factors, "price": rows.shadow_price}
    ).assign(amount=amounts)
    limits.index = constraint_names(one.case, rows) + np.where(rows.violation > 0, ", violated", "")
    limits = limits[limits.amount.abs() > _NEGLIGIBLE]
    first = pd.DataFrame(
        {
            "component": ["energy", "loss"],
            "factor": [np.nan, one.buses.loss_factor[bus]],
            "price": [np.nan, price.energy],
            "amount": [price.energy, price.loss],
        },
        index=["energy at the reference", "marginal losses"],
    )
    largest_first = limits.sort_values("amount", key=abs, ascending=False, kind="stable")
    units = marginal_units(one, bus)
    return Explanation(
        bus=bus,
        interval=None if one is whole else one.intervals.index[0],
        lmp=float(price.lmp),
        components=price[PARTS],
        terms=(pd.concat([first, largest_first]) if len(limits) else first).rename_axis("term"),
        marginal_units=units,
        notes=_notes(one, bus, units, termless=rows.iloc[:0] if len(limits) else rows),
    )


def _notes(
    result: Result, bus: int, units: pd.DataFrame, termless: pd.DataFrame
) -> tuple[str, ...]:
    rows, island, notes = result.constraints, result.buses.island, []
    for row in rows[rows.kind.isin(["shortfall", "surplus"])].itertuples():
        if island[row.monitored] == island[bus]:
            notes.append(
                f"The island has a {row.kind} of {number(row.violation)} MW, so the balance "
                "penalty sets its energy price."
            )
    if not len(units) and not notes:
        notes.append("No unit in this island is marginal: a link or a limit sets its energy price.")
    if (units.offer_price - units.lmp).abs().max() > PRICE_TOLERANCE:
        notes.append(
            "Where a marginal unit's offer price is not its LMP, the gap is the cost of its ramp, "
            "of the reserve that it gives up, or of the limits after its own outage."
        )
    if len(binding := termless[termless.shadow_price > PRICE_TOLERANCE]):
        notes.append(
            "Binding, but with a shift factor of 0 between this bus and the reference: "
            f"{listing(constraint_names(result.case, binding), 3)}. Any effect on this price is "
            "inside the energy price; another --reference shows it as a term."
        )
    return tuple(notes)
