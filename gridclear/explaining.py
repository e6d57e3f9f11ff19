"""`explain`: from a result to the terms of one bus's price, or to why a unit is on or off."""

import numpy as np
import pandas as pd

from cases.arguments import FilePath, IntervalLabel
from cases.errors import InputError, listing
from cases.references import numbers_of
from gridclear.analysis.marginal_units import OWN_PRICES, PRICE_TOLERANCE, marginal_resources
from gridclear.analysis.unit_status import UnitStatus
from gridclear.results.binding import without_slack_rows
from gridclear.results.by_interval import hours_of
from gridclear.results.explanation import Explanation, UnitExplanation
from gridclear.results.labels import labelled
from gridclear.results.loading import as_result
from gridclear.results.naming import PARTS, constraint_names, element_name
from gridclear.results.result import Result
from gridclear.results.wording import number

_NEGLIGIBLE = 1e-9  # $/MWh; a smaller term is rounding error


def explain(
    result: Result | FilePath,
    bus: int | str | None = None,
    interval: IntervalLabel | None = None,
    *,
    generator: int | str | None = None,
) -> Explanation | UnitExplanation:
    """Take a bus's LMP apart, or say why a generator is on or off.

    Parameters
    ----------
    result
        A cleared market, or the folder in which it was saved.
    bus
        The number or name of the bus whose price to explain.
    interval
        The interval, which must be given if the result has more than one.
    generator
        The 1-based row or the name of the unit to explain, in place of a bus.

    Returns
    -------
    Explanation or UnitExplanation
        For a bus, the terms of its price and the marginal units. For a unit, the reasons for its
        status.

    Raises
    ------
    InputError
        Unless exactly one of `bus` and `generator` is given; if the element or the interval is
        unknown; or if the bus is de-energised.
    """
    if (bus is None) == (generator is None):
        raise InputError("Give a bus, for its price, or a generator, for why it is on or off.")
    whole = as_result(result)
    one = whole.at(interval)
    return _of_bus(whole, one, bus) if generator is None else _of_unit(whole, one, generator)


def _of_unit(whole: Result, one: Result, generator: int | str) -> UnitExplanation:
    """`one` is the interval of the run `whole` that is asked about."""
    if len(named := numbers_of(one.case, "generator", generator, "generator")) != 1:
        raise InputError("Units are explained one at a time; give a single number or name.")
    label, labels = one.intervals.index[0], whole.intervals.index
    status = UnitStatus(whole, named[0] - 1, labels.get_loc(label))
    unit = one.dispatch.loc[named[0]]
    margin, start_cost = status.margin_and_start_cost
    return UnitExplanation(
        generator=named[0],
        description=element_name(whole.case, "generator", named[0]),
        interval=None if one is whole else label,
        on=bool(unit.on),
        mw=float(unit.mw),
        lmp=float(unit.lmp),
        since=labels[status.spell.start],
        hours=float(hours_of(whole)[status.spell].sum()),
        reasons=dict(status.reasons()),
        margin=margin,
        start_cost=start_cost,
    )


def _of_bus(whole: Result, one: Result, given: int | str | None) -> Explanation:
    """`one` is the interval of the run `whole` that is asked about."""
    if np.asarray(given).ndim or len(named := numbers_of(one.case, "bus", given, "bus")) != 1:
        raise InputError("A price is explained one bus at a time; give a single bus number.")
    bus = named[0]
    price = one.prices.loc[bus]
    if np.isnan(price.lmp):
        raise InputError(f"Bus {bus} is cut off from every unit, so it has no price.")

    factors = one.shift_factors[bus]
    rows = one.constraints.loc[factors.index]
    amounts = 0.0 - rows.shadow_price * factors  # a bare minus would give -0.0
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
    units, stores = marginal_resources(one, bus)
    notes = _notes(one, bus, units, stores)
    if not len(limits):
        notes += _notes_on_limits_without_terms(one, rows)
    return Explanation(
        bus=bus,
        interval=None if one is whole else one.intervals.index[0],
        lmp=float(price.lmp),
        components=price[PARTS],
        terms=(pd.concat([first, largest_first]) if len(limits) else first).rename_axis("term"),
        marginal_units=labelled(one.case, units),
        notes=tuple(notes),
        marginal_storage=labelled(one.case, stores),
        name=one.buses["name"][bus],
        price_not_unique=bool(one.buses.price_not_unique[bus]),
    )


def _notes(result: Result, bus: int, units: pd.DataFrame, stores: pd.DataFrame) -> list[str]:
    """What sets the price, where the tables alone would mislead."""
    rows, island, notes = result.constraints, result.buses.island, []
    for row in rows[rows.kind.isin(["shortfall", "surplus"])].itertuples():
        if island[row.monitored] == island[bus]:
            notes.append(
                f"The island has a {row.kind} of {number(row.violation)} MW, so the balance "
                "penalty sets its energy price."
            )
    if not len(units) and not len(stores) and not notes:
        notes.append("No unit in this island is marginal: a link or a limit sets its energy price.")
    if result.buses.price_not_unique[bus]:
        notes.append(
            "This price is not unique: the dispatch stands exactly at a limit or at a step in an "
            "offer, so one MW more and one MW less have different prices. Of the prices that fit, "
            "the market publishes the highest, or the lowest where more load would start a penalty."
        )
    if len(stores):
        notes.append(
            "A store's offer price follows from energy_price, the worth of a MWh in store for "
            "other intervals, and from its efficiency."
        )
    return [*notes, *_offer_gaps(result, units, stores)]


def _offer_gaps(result: Result, units: pd.DataFrame, stores: pd.DataFrame) -> list[str]:
    """Why a marginal unit's or store's offer price is not its LMP: only the causes at work."""
    rows = without_slack_rows(result.constraints)
    custom = listing(rows.monitored[rows.kind == "custom"].unique(), 3)
    causes = {
        "outage_price": "the limits or the reserve that cover its own outage",
        "ramp_price": "its ramp",
        "custom_price": f"your constraint {custom}".strip(),
        "reserve": "holding reserve",
    }
    if len(short := result.reserves.index[result.reserves.shortage_mw > 0]):
        causes["reserve"] += f", which is short in zone {listing(short, 3)} and priced at a penalty"
    notes = []
    for noun, listed, table in (
        ("unit", units, result.dispatch),
        ("store", stores, result.storage),
    ):
        own = table.loc[listed.index].reindex(columns=OWN_PRICES, fill_value=0.0)
        if (result.reserves.price > PRICE_TOLERANCE).any():
            own["reserve"] = listed.lmp - listed.offer_price - own.sum(axis=1)
        for name, amounts in own.items():
            if len(which := amounts.index[amounts.abs() > PRICE_TOLERANCE]):
                notes.append(
                    f"The gap between the offer price and the LMP of {noun} {listing(which)} is "
                    f"the cost of {causes[name]}."
                )
    return notes


def _notes_on_limits_without_terms(result: Result, rows: pd.DataFrame) -> list[str]:
    if not len(binding := rows[rows.shadow_price > PRICE_TOLERANCE]):
        return []
    return [
        "Binding, but with a shift factor of 0 between this bus and the reference: "
        f"{listing(constraint_names(result.case, binding), 3)}. Any effect on this price is "
        "inside the energy price; another --reference shows it as a term."
    ]
