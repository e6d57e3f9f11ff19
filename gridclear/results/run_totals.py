"""A whole run in a few tables: MWh and dollars by unit, fuel, store and constraint."""

import numpy as np
import pandas as pd

from cases.arrays import Floats, Mask
from gridclear.results.binding import stated_limits, without_slack_rows
from gridclear.results.by_interval import as_matrix, hours_of, over_run
from gridclear.results.curtailment import curtailed_mw, is_variable
from gridclear.results.labels import fuels_of, labelled
from gridclear.results.times import interval_positions
from market.clearing import Clearing
from market.settlement import Settlement

PERCENTILES = (0, 5, 25, 50, 75, 95, 100)
_MONEY = ("energy_revenue", "reserve_revenue", "make_whole", "cost", "profit")


def starts(result: Clearing) -> Mask:
    """(intervals, generators): where a unit comes on. Sunrise starts no solar plant."""
    on = as_matrix(result, result.dispatch.on) > 0
    at_first = on[:1]
    if result.settings.get("commit"):
        at_first = ~(result.case.generators.initial_hours < 0)[None]
    return on & ~np.vstack([at_first, on[:-1]]) & ~is_variable(result)


def by_unit(result: Clearing, money: Settlement) -> pd.DataFrame:
    """Each unit's energy, curtailment, hours on, starts and dollars."""
    units = result.case.generators
    columns = {
        "bus": units.bus,
        "energy_mwh": over_run(result, result.dispatch.mw),
        "curtailed_mwh": hours_of(result) @ curtailed_mw(result),
        "hours_on": over_run(result, result.dispatch.on),
        "starts": starts(result).sum(axis=0),
        **{name: over_run(result, money.generators[name]) for name in _MONEY},
    }
    return labelled(result.case, pd.DataFrame(columns, units.index))


def by_fuel(result: Clearing, units: pd.DataFrame) -> pd.DataFrame:
    """The sums of `by_unit` for each fuel, with the mean price that its energy fetched."""
    fuels = pd.Index(fuels_of(result.case), name="fuel")
    table = units[["energy_mwh", "curtailed_mwh", "starts", *_MONEY]].groupby(fuels).sum()
    table["captured_price"] = table.energy_revenue / table.energy_mwh.where(table.energy_mwh != 0)
    return table.sort_values("energy_mwh", ascending=False, kind="stable")


def by_storage(result: Clearing, money: Settlement) -> pd.DataFrame:
    """What each store bought, sold and earned. A cycle is its capacity, taken out once."""
    stores, table = result.case.storage, result.storage
    sold = over_run(result, table.mw.clip(0))
    capacity = np.where(stores.energy_mwh > 0, stores.energy_mwh, np.nan)
    earned = ("energy_revenue", "reserve_revenue", "profit")
    columns = {
        "bus": stores.bus,
        "start_mwh": as_matrix(result, table.start_mwh)[0],
        "end_mwh": as_matrix(result, table.energy_mwh)[-1],
        "charged_mwh": over_run(result, (-table.mw).clip(0)),
        "discharged_mwh": sold,
        **{name: over_run(result, money.storage[name]) for name in earned},
        "cycles": sold / stores.discharge_efficiency / capacity,
    }
    return labelled(result.case, pd.DataFrame(columns, stores.index))


def by_constraint(result: Clearing, money: Settlement) -> pd.DataFrame:
    """Each limit that binds or is violated, by its rent and then by its hours.

    The limit and the shadow price are means over those hours. A link's rent is its revenue while
    it is at its limit, and limits that feed no LMP, such as ramps, have none.
    """
    rows = without_slack_rows(result.constraints)
    interval = interval_positions(result, rows)
    hours = hours_of(result)[interval]
    rent = money.rents.rent.reindex(rows.index).to_numpy(copy=True)
    is_link = (rows.kind == "link").to_numpy()
    links = rows.monitored[is_link].to_numpy(int) - 1
    rent[is_link] = as_matrix(result, money.links.revenue)[interval[is_link], links]
    each = pd.DataFrame(
        {
            "rent": rent * hours,
            "hours": hours,
            "limit": stated_limits(rows).to_numpy(float) * hours,
            "shadow_price": rows.shadow_price.to_numpy(float) * hours,
            "max_shadow_price": rows.shadow_price.to_numpy(float),
            "max_violation": rows.violation.to_numpy(float),
        }
    ).groupby(pd.Index(rows["name"].to_numpy(object), dtype=str, name="constraint"), sort=False)
    table = each[["rent", "hours", "limit", "shadow_price"]].sum(min_count=1)
    table[["limit", "shadow_price"]] = table[["limit", "shadow_price"]].div(table.hours, axis=0)
    table = table.join(each[["max_shadow_price", "max_violation"]].max())
    order = np.lexsort([-table.shadow_price, -table.hours, -table.rent.fillna(0).abs().round(2)])
    return table.iloc[order]


def price_percentiles(result: Clearing, system_lmp: pd.Series) -> pd.DataFrame:
    """The LMP that is not exceeded for each of `PERCENTILES` of the time."""
    lmp, hours = pd.DataFrame(as_matrix(result, result.prices.lmp)), hours_of(result)
    series = {
        "load-weighted": system_lmp,
        "lowest bus": lmp.min(axis=1),
        "highest bus": lmp.max(axis=1),
    }
    rows = [_percentiles(each.to_numpy(float), hours) for each in series.values()]
    titles = [{0: "min", 50: "median", 100: "max"}.get(k, f"p{k}") for k in PERCENTILES]
    return pd.DataFrame(rows, pd.Index(list(series), name="price"), titles)


def _percentiles(values: Floats, hours: Floats) -> Floats:
    known = np.isfinite(values)
    if not known.any():
        return np.full(len(PERCENTILES), np.nan)
    return np.percentile(values[known], PERCENTILES, weights=hours[known], method="inverted_cdf")
