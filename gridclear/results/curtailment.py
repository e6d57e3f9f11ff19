"""Wind, sun and water that were available and not taken, and what held them back."""

import re
from functools import cache

import numpy as np
import pandas as pd

from cases.arrays import Floats, Mask
from cases.offers import Offer, Polynomial
from gridclear.results.by_interval import as_matrix, hours_of
from gridclear.results.labels import fuels_of
from gridclear.results.times import interval_positions
from market.clearing import Clearing

OVERSUPPLY = "more supply than load"
# Fuels that are lost if not used, as MATPOWER, RTS-GMLC and PyPSA spell them.
_VARIABLE = re.compile(r"wind|solar|sun|pv\b|\bror\b|river|renewable|wave|tidal", re.IGNORECASE)
_MIN_MW = 1e-4  # as near as the market takes a unit to be at its limit
_PRICE_TOLERANCE = 0.01  # $/MWh; a cent, which is what a summary shows
_OWN_LIMITS = {
    "ramp_price": "its own ramp",
    "outage_price": "security against its own outage",
    "custom_price": "your own constraints",
}
_OTHER = "reserve, or a limit of its own"


def is_variable(result: Clearing) -> Mask:
    """The units whose unused output is lost.

    Those are known by their fuel. So is one with no fuel, if it offers at 0 or less and its
    availability varies.
    """
    units, max_mw = result.case.generators, as_matrix(result, result.dispatch.max_mw)
    found = np.array([bool(_VARIABLE.search(fuel)) for fuel in units.fuel], dtype=bool)
    is_limited = ((max_mw > 0) & (max_mw < units.max_mw - _MIN_MW)).any(axis=0)
    unknown = np.flatnonzero((units.fuel == "") & is_limited)
    found[unknown] = (_offer_prices(result, unknown) <= 0).all(axis=0)
    return found


def curtailed_mw(result: Clearing) -> Floats:
    """(intervals, generators): availability less output, for the units of `is_variable`."""
    spare = as_matrix(result, result.dispatch.max_mw) - as_matrix(result, result.dispatch.mw)
    return np.where(is_variable(result) & (spare > _MIN_MW) & np.isfinite(spare), spare, 0.0)


def curtailment(result: Clearing) -> pd.DataFrame:
    """`curtailed_mwh`, and the `hours` in which there was any, by fuel and cause.

    A unit is held back by the network if its LMP is down to its offer, and would be above that
    without the constraints that lower it against the load's. Those share its MW by how much each
    lowers it. If the LMP would be that low anyway, there is more supply than load. If the LMP is
    above its offer, a limit of its own holds it back.
    """
    mw, hours, fuels = curtailed_mw(result), hours_of(result), fuels_of(result.case)
    units = np.flatnonzero(mw.any(axis=0))
    mw, buses = mw[:, units], result.case.topology.generator_bus[units]
    margin = as_matrix(result, result.dispatch.lmp)[:, units] - _offer_prices(result, units)
    row_interval, names, lowering = _lowering(result, buses)
    lowered = np.zeros_like(mw)
    np.add.at(lowered, row_interval, lowering)

    is_own = margin > _PRICE_TOLERANCE
    is_network = ~is_own & (margin + lowered > _PRICE_TOLERANCE)
    causes = {OVERSUPPLY: ~is_own & ~is_network}
    for column, cause in _OWN_LIMITS.items():
        price = as_matrix(result, result.dispatch[column])[:, units]
        causes[cause] = is_own & (price > _PRICE_TOLERANCE)
        is_own = is_own & ~causes[cause]
    causes[_OTHER] = is_own

    def rows(amounts: Floats, intervals: np.ndarray, cause: np.ndarray) -> pd.DataFrame:
        row, unit = np.nonzero(amounts)
        at = intervals[row]
        columns = {"fuel": fuels[units[unit]], "cause": cause[row], "interval": at}
        return pd.DataFrame(columns | {"mwh": amounts[row, unit] * hours[at]})

    per_dollar = np.divide(mw, lowered, out=np.zeros_like(mw), where=is_network)
    parts = [rows(lowering * per_dollar[row_interval], row_interval, names)]
    every = np.arange(len(hours))
    parts += [rows(mw * mask, every, np.full(len(hours), c, object)) for c, mask in causes.items()]
    each = pd.concat(parts).groupby(["fuel", "cause", "interval"]).mwh.sum()
    lengths = hours[each.index.get_level_values("interval").to_numpy(int)]
    table = pd.DataFrame({"curtailed_mwh": each, "hours": lengths}).groupby(["fuel", "cause"]).sum()
    return table.sort_values("curtailed_mwh", ascending=False, kind="stable")


def _lowering(result: Clearing, buses: np.ndarray) -> tuple[np.ndarray, np.ndarray, Floats]:
    """Each constraint's interval, its name, and the $/MWh by which it lowers these buses' LMPs.

    That is against the load of the bus's island, so that the run's reference has no say.
    """
    rows = result.constraints.loc[result.shift_factors.index]
    interval, factors = interval_positions(result, rows), result.shift_factors.to_numpy()
    load_mw, island = (
        as_matrix(result, result.buses.load_mw).clip(0),
        as_matrix(result, result.buses.island),
    )
    against_load = np.nan_to_num(factors[:, buses]).astype(float)
    for k, t in enumerate(interval if len(buses) else ()):
        inside = island[t] == island[t, np.nan_to_num(np.abs(factors[k])).argmax()]
        if (total := load_mw[t, inside].sum()) > 0:
            against_load[k, inside[buses]] -= factors[k, inside] @ load_mw[t, inside] / total
    lowering = rows.shadow_price.to_numpy(float)[:, None] * against_load
    lowering[lowering < _PRICE_TOLERANCE / 10] = 0.0
    return interval, rows["name"].to_numpy(object), lowering


def _offer_prices(result: Clearing, units: np.ndarray) -> Floats:
    """(intervals, units): what these units ask for their last MW."""
    generators = result.case.generators

    @cache
    def price(offer: Offer | None, unit: int) -> float:
        if isinstance(offer, Polynomial):
            mw = np.nan_to_num(generators.max_mw[unit])
            return float(np.polynomial.Polynomial(offer.coefficients).deriv()(mw))
        return 0.0 if offer is None else float(offer.prices[-1])

    own = [price(generators.offer[unit], unit) for unit in units.tolist()]
    prices = np.tile(np.array(own, dtype=float), (len(result.intervals), 1))
    for change in result.changes:
        if (change.table, change.column) == ("generators", "offer"):
            _, places, columns = np.intersect1d(units, change.rows, return_indices=True)
            for k, column in zip(places, columns, strict=True):
                prices[:, k] = [price(offer, int(units[k])) for offer in change.values[:, column]]
    return prices
