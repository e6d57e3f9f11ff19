"""What the charts of a run over time show, as tables. Figures and reports draw the same ones."""

import math
import re

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from gridclear.results.by_interval import as_matrix, hours_of
from gridclear.results.curtailment import curtailed_mw, is_variable
from gridclear.results.labels import fuels_of
from gridclear.results.result import Result

STORAGE, CURTAILED = "Storage", "Curtailed"
# By what a fuel's name holds, in the order of the stack. The colours are the field's usual ones.
_FUELS = {
    "nuclear|uranium": "#7b52ab",
    "lignite": "#7a5230",
    "coal": "#4d4d4d",
    "hydro|ror|river": "#0072b2",
    "geo|bio|wood|waste": "#6b8e23",
    r"\bng\b|gas|cgt": "#d55e00",
    "oil|dfo|rfo|diesel": "#9b2335",
    "wind": "#56b4e9",
    "solar|pv|sun|csp": "#f0c419",
    STORAGE: "#009e73",
    CURTAILED: "#d5dae0",
}
_SPARE_COLOURS = ("#8da0cb", "#cc79a7", "#a6d854", "#e5c494", "#66c2a5", "#999999")
_VISIBLE_MW = 0.05  # less does not show in a stack
_SPIKE = 20  # times the usual price; on one scale with it, ordinary prices would all look alike
_MIN_USUAL_PRICE = 10.0  # $/MWh; where most prices are near 0, an ordinary one is still no spike
_MAX_LINES = 8  # of stores, beyond which a legend no longer tells them apart
_MAX_ROWS = 150  # of a heat map, at some three pixels each
_MAX_COLUMNS = 744  # likewise; a month of hours


def _rank(fuel: str) -> int:
    found = (k for k, pattern in enumerate(_FUELS) if re.search(pattern, fuel, re.IGNORECASE))
    return next(found, -1)


def fuel_colours(fuels: pd.Index) -> list[str]:
    """A colour for each band of a stack, no two alike while there are spare ones."""
    usual, colours = list(_FUELS.values()), list[str]()
    for fuel in fuels:
        colour = usual[_rank(fuel)] if _rank(fuel) >= 0 else None
        if colour is None or colour in colours:
            colour = _SPARE_COLOURS[sum(c not in usual for c in colours) % len(_SPARE_COLOURS)]
        colours.append(colour)
    return colours


def output_by_fuel(result: Result) -> pd.DataFrame:
    """MW by interval: each fuel from the bottom of the stack, then storage and curtailment."""
    mw = (
        pd.DataFrame(as_matrix(result, result.dispatch.mw).T).groupby(fuels_of(result.case)).sum().T
    )
    mw = mw[sorted(mw.columns, key=_rank)]
    extra = {
        STORAGE: as_matrix(result, result.storage.mw).sum(axis=1),
        CURTAILED: curtailed_mw(result).sum(axis=1),
    }
    for name, values in extra.items():
        mw[name] = values + mw.get(name, 0.0)
    return mw.loc[:, (mw.abs() >= _VISIBLE_MW).any()].set_axis(result.intervals.index)


def duration_curves(result: Result) -> dict[str, tuple[Floats, Floats]]:
    """For three series of the LMP: hours from 0, and the price that holds from each."""
    lmp, hours = pd.DataFrame(as_matrix(result, result.prices.lmp)), hours_of(result)
    series = {
        "Highest bus": lmp.max(axis=1),
        "Load-weighted": result.system_prices.lmp,
        "Lowest bus": lmp.min(axis=1),
    }
    curves = {}
    for name, each in series.items():
        order = np.argsort(-each.to_numpy(), kind="stable")
        prices = each.to_numpy()[order]
        curves[name] = np.r_[0, hours[order].cumsum()], np.r_[prices, prices[-1]]
    return curves


def stored_energy(result: Result) -> pd.DataFrame:
    """MWh in each store at the start of each interval and at the run's end; summed if many."""
    table, stores = result.storage, result.case.storage
    mwh = np.vstack([as_matrix(result, table.start_mwh), as_matrix(result, table.energy_mwh)[-1]])
    if len(stores) > _MAX_LINES:
        return pd.DataFrame({f"All {len(stores):,} stores": mwh.sum(axis=1)})
    return pd.DataFrame(mwh, columns=_labels(stores.labels, stores.name))


def price_heat(result: Result, part: str = "lmp") -> tuple[pd.DataFrame, str]:
    """Prices as buses by intervals, from the lowest mean, and what was thinned to fit."""
    buses, values = result.case.buses, as_matrix(result, result.prices[part])
    priced = np.flatnonzero(np.isfinite(values).any(axis=0))
    order = priced[np.argsort(np.nanmean(values[:, priced], axis=0), kind="stable")]
    return _heat(result, values, order, _labels(buses.number, buses.name), "buses")


def commitment_heat(result: Result) -> tuple[pd.DataFrame, str]:
    """Output in % of the most available, for the units that switch; NaN while a unit is off."""
    units, on = result.case.generators, as_matrix(result, result.dispatch.on) > 0
    most = as_matrix(result, result.dispatch.max_mw).max(axis=0)
    switching = np.flatnonzero(on.any(axis=0) & ~on.all(axis=0) & ~is_variable(result) & (most > 0))
    loading = np.where(on, 100 * as_matrix(result, result.dispatch.mw) / most.clip(1e-9), np.nan)
    order = switching[np.argsort(on[:, switching].sum(axis=0), kind="stable")]
    return _heat(result, loading, order, _labels(units.labels, units.name), "units")


def evenly(count: int, max_count: int) -> Ints:
    """At most this many of 0 to count - 1, evenly spread and with both ends."""
    return np.linspace(0, count - 1, min(count, max_count)).round().astype(int)


def _labels(numbers: Ints, names: np.ndarray) -> list[str]:
    pairs = zip(numbers, names, strict=True)
    return [f"{number} ({name})" if name else str(number) for number, name in pairs]


def _heat(
    result: Result, values: Floats, order: Ints, labels: list[str], noun: str
) -> tuple[pd.DataFrame, str]:
    """Columns are the position of the first interval that each stands for."""
    rows, thinned = order[evenly(len(order), _MAX_ROWS)], ""
    if len(rows) < len(order):
        thinned = f" It shows {len(rows)} of {len(order):,} {noun}, evenly spread by rank."
    table = pd.DataFrame(values[:, rows], columns=[labels[row] for row in rows])
    if (span := math.ceil(len(result.intervals) / _MAX_COLUMNS)) > 1:
        table = table.groupby(table.index // span * span).mean()
        thinned += f" Each column is the mean of {span} intervals."
    return table.T, thinned


def usual_price(known: Floats) -> float:
    """The size of an ordinary one among these prices, in $/MWh."""
    return max(float(np.median(np.abs(known))), _MIN_USUAL_PRICE)


def without_spikes(known: Floats) -> Floats:
    """The prices without those that penalties set. `ordinarySpan` in explorer.js does the same."""
    return known[np.abs(known) <= _SPIKE * usual_price(known)] if len(known) else known


def colour_range(values: Floats, signed: bool = False) -> tuple[float, float]:
    """The ends of a scale for the bulk of the values: penalty prices must not wash out the rest."""
    known = values[np.isfinite(values)]
    if not len(known):
        return -1.0, 1.0
    low, high = np.percentile(without_spikes(known), [0.5, 99.5]).tolist()
    if signed:
        high = max(abs(low), abs(high)) or float(np.abs(known).max())
        return -max(high, 0.01), max(high, 0.01)
    return (low, high) if high - low >= 0.01 else (low - 1, high + 1)
