"""Why a bus's price is what it is."""

import os
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.errors import InputError
from cases.offers import Polynomial
from gridclear.results.files import as_result
from gridclear.results.naming import PARTS, constraint_names
from gridclear.results.result import Result
from gridclear.text import Section, html_sections, number, text_sections, wrapped

_MOST_ROWS = 15
_DECIMALS = {"factor": 4, "response_mw": 3}
_NEGLIGIBLE = 1e-9
_OWN_PRICES = ["outage_price", "ramp_price", "custom_price"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Explanation:
    """One LMP, term by term.

    terms (term)
        component, factor, price, amount = -factor * price, in $/MWh. The amounts add up to `lmp`.
        For a constraint, these are its shift factor and its shadow price. For losses, they are
        the loss factor and the energy price. The first row is the energy price itself.
    marginal_units (generator)
        The island's units that set prices: bus, mw, lmp, offer_price, and response_mw, the MW
        that each would add for one more MW of load at this bus. That is NaN where ramps, reserves,
        links, unit outages or penalties take part, or where the limits do not determine it.
    """

    bus: int
    interval: Any  # None if the result has only one
    lmp: float
    components: pd.Series
    terms: pd.DataFrame
    marginal_units: pd.DataFrame
    notes: tuple[str, ...]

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
        }

    def _headline(self) -> str:
        when = "" if self.interval is None else f" in interval {self.interval}"
        parts = " ".join(
            f"{'-' if round(value, 2) < 0 else '+'} {number(abs(value))} {name}"
            for name, value in self.components.items()
        )
        return f"Bus {self.bus}{when}: {number(self.lmp)} $/MWh = {parts.removeprefix('+ ')}"

    def _sections(self) -> list[Section]:
        terms, units = self.terms, self.marginal_units.dropna(axis=1, how="all")
        if len(terms) > _MOST_ROWS:  # what is shown must still add up
            rest = terms.amount.iloc[_MOST_ROWS - 1 :]
            terms = terms.iloc[: _MOST_ROWS - 1].copy()
            terms.loc[f"{len(rest)} smaller terms"] = ["", np.nan, np.nan, rest.sum()]
        response = " (response to one more MW of load here)" * ("response_mw" in units)
        sections = [("Terms (amount = -factor * price, in $/MWh)", terms)]
        return sections + [(f"Marginal units{response}", units)] * bool(len(units))

    def __repr__(self) -> str:
        tables = text_sections(self._sections(), _MOST_ROWS, _DECIMALS)
        return "\n\n".join(filter(None, [self._headline(), tables, wrapped(self.notes)]))

    def _repr_html_(self) -> str:
        tables = html_sections(self._sections(), _MOST_ROWS, _DECIMALS)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(self._headline())}</p>'
            f"{tables}{notes}</div>"
        )


def explain(result: Result | str | os.PathLike[str], bus: int, interval: Any = None) -> Explanation:
    """Take a bus's LMP apart, from a result or its saved folder. Many intervals need `interval`."""
    whole = as_result(result)
    one = whole.at(interval)
    if np.ndim(bus):
        raise InputError("A price is explained one bus at a time; give a single bus number.")
    bus = int(one.case.buses.number[one.case.buses.positions(bus)[0]])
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
    units = _marginal_units(one, bus)
    return Explanation(
        bus=bus,
        interval=None if one is whole else one.intervals.index[0],
        lmp=float(price.lmp),
        components=price[PARTS],
        terms=(pd.concat([first, largest_first]) if len(limits) else first).rename_axis("term"),
        marginal_units=units,
        notes=_notes(one, bus, units),
    )


def _marginal_units(result: Result, bus: int) -> pd.DataFrame:
    dispatch, island = result.dispatch, result.buses.island
    units = dispatch[dispatch.marginal & (dispatch.bus.map(island) == island[bus])]
    slopes = [_offer_slopes(result.case.generators.offer[k - 1], mw) for k, mw in units.mw.items()]
    price, curvature = np.reshape(slopes, (-1, 2)).T
    table = units[["bus", "mw", "lmp"]].assign(offer_price=price)
    own = [name for name in _OWN_PRICES if (units[name].abs() > _NEGLIGIBLE).any()]
    table[own] = units[own]
    # An offer price that is not the LMP shows that a limit on the unit itself takes part.
    plain = not own and np.allclose(price, units.lmp, rtol=0, atol=0.05)
    table["response_mw"] = _response(result, bus, units.bus, curvature) if plain else np.nan
    return table


def _offer_slopes(offer: Any, mw: float) -> tuple[float, float]:
    """The first and second derivatives of an offer's cost."""
    if isinstance(offer, Polynomial):
        curve = np.polynomial.Polynomial(offer.coefficients)
        return curve.deriv()(mw), curve.deriv(2)(mw)
    return offer.prices[np.searchsorted(offer.mw[1:-1], mw)], 0.0


def _response(result: Result, bus: int, unit_buses: pd.Series, curvature: Floats) -> Floats | float:
    """The cheapest move of the marginal units that serves one MW and holds every binding limit.

    Minimise sum(curvature * move^2) / 2 subject to A @ move = a, where A holds the units' delivery
    factors 1 - LF and shift factors, and a holds the bus's. The factors are held as they are.
    """
    rows, island = result.constraints, result.buses.island
    linked = result.links[["from_bus", "to_bus"]].map(island.get).eq(island[bus]).any(axis=None)
    tied = (rows.violation > 0) | (rows.kind.isin(["reserve", "custom"]) & (rows.shadow_price > 0))
    if linked or tied.any() or not len(unit_buses):
        return np.nan
    factors = result.shift_factors[rows.shadow_price[result.shift_factors.index] > _NEGLIGIBLE]
    delivery = 1 - result.buses.loss_factor
    limits = np.vstack([delivery[unit_buses], factors[unit_buses]])
    wanted = np.r_[delivery[bus], factors[bus]]
    linear = limits[:, curvature == 0]
    if linear.size and np.linalg.matrix_rank(linear, 1e-7) < linear.shape[1]:
        return np.nan
    system = np.block([[np.diag(curvature), limits.T], [limits, np.zeros((len(limits),) * 2)]])
    move = np.linalg.lstsq(system, np.r_[0 * curvature, wanted], 1e-12)[0][: len(curvature)]
    return move if np.allclose(limits @ move, wanted, atol=1e-6) else np.nan


def _notes(result: Result, bus: int, units: pd.DataFrame) -> tuple[str, ...]:
    rows, island, notes = result.constraints, result.buses.island, []
    for row in rows[rows.kind.isin(["shortfall", "surplus"])].itertuples():
        if island[row.monitored] == island[bus]:
            notes.append(
                f"The island has a {row.kind} of {number(row.violation)} MW, so the balance "
                "penalty sets its energy price."
            )
    if not len(units) and not notes:
        notes.append("No unit in this island is marginal: a link or a limit sets its energy price.")
    if (units.offer_price - units.lmp).abs().max() > 0.05:
        notes.append(
            "Where a marginal unit's offer price is not its LMP, the gap is the cost of its ramp, "
            "of the reserve that it gives up, or of the limits after its own outage."
        )
    return tuple(notes)
