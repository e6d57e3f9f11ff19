"""What an analyst wants to see first, for the terminal, a notebook and the report alike."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd

from contingency.outage_list import UNSECURABLE
from gridclear.results.alerts import alerts
from gridclear.results.binding import without_slack_rows
from gridclear.results.mixed_sources import named_sources
from gridclear.results.naming import PARTS, constraint_names, constraint_units
from gridclear.results.result import Result
from gridclear.results.skipped import skipped_outages
from gridclear.results.voltages import voltage_sentences
from gridclear.results.wording import counted, number, price_range
from gridclear.views.notebook import html_sections, html_summary
from gridclear.views.text import Section, text_sections, wrapped
from market.settlement import summed

_MAX_ROWS = 10  # rows of a table in a summary
_DC_MODELS = ("dc", "dc-losses")
_FIRST_ORDER = (
    "AC security is to first order: flows and angles after an outage come from linear factors, so "
    "a full AC power flow of that outage may pass a limit. --ac-security holds the limits there "
    "too, and gridclear screen DIR --ac checks a saved result."
)


def description(result: Result) -> str:
    """The size of the case and the settings that matter most."""
    settings, count = result.settings, len(result.intervals)
    outages = settings.get("contingencies")
    parts = [
        counted(len(result.case.buses), "bus"),
        named_sources(settings),
        f"security {settings['security']}" if outages is None else counted(len(outages), "outage"),
    ]
    if isinstance(limit := settings.get("angle_limit"), int | float):
        parts.append(f"outage angles within {limit:g} degrees")
    if count > 1:
        parts.append(counted(count, "interval"))
    return ", ".join(parts)


def facts(result: Result) -> dict[str, str]:
    """The headline figures."""
    intervals, many = result.intervals, len(result.intervals) > 1
    hours = intervals.minutes / 60

    def money(rate: pd.Series) -> str:
        if many:
            return f"{number(rate @ hours)} $ over {hours.sum():,.5g} h"
        return f"{number(rate.iloc[0])} $/h"

    status = result.status
    if result.unsolved_intervals:
        asked = len(intervals) + result.unsolved_intervals
        status += f": only the first {len(intervals):,} of {asked:,} intervals were solved"
    if many:
        found = {"Total cost": money(intervals.cost), "Status": status}
    else:
        found = {"Status": status, "Cost": money(intervals.cost)}
    if result.penalty > 0:
        found["Penalty"] = f"{money(intervals.penalty)}, not part of the cost"
    lowest, highest = number(intervals.load_mw.min(), 1), number(intervals.load_mw.max(), 1)
    found["Load"] = f"{lowest} to {highest} MW" if many else f"{highest} MW"
    found["Losses"] = number(result.losses_mw, 1) + (" MW on average" if many else " MW")
    found["LMP"] = price_range(result.prices.lmp)
    lmp, is_clean = result.system_prices.lmp, intervals.status == "optimal"
    if not np.isnan(mean := np.average(lmp, weights=_energy(intervals))):
        found["Load-weighted"] = f"{number(mean)} $/MWh"
        if is_clean.any() and not is_clean.all():  # a few penalty prices swamp the mean
            mean = np.average(lmp[is_clean], weights=_energy(intervals[is_clean]))
            clean = counted(int(is_clean.sum()), "interval")
            found["Load-weighted"] += f"; {number(mean)} in the {clean} with no violation"
    return found


def caveats(result: Result) -> list[str]:
    """What the run's security does not cover. Dropped outages are among the alerts."""
    settings, skipped = result.settings, result.skipped
    listed = settings.get("contingencies")
    studies_flows = settings["security"] != "none" if listed is None else bool(listed)
    studies_outages = studies_flows or settings.get("angle_limit") is not None
    is_first_order = studies_outages and settings["sensitivities"] not in _DC_MODELS
    is_first_order &= not settings.get("ac_security")
    sentences = [
        *voltage_sentences(result),
        *skipped_outages(skipped[skipped.reason != UNSECURABLE]),
    ]
    return [*sentences, _FIRST_ORDER] if is_first_order else sentences


def _energy(intervals: pd.DataFrame) -> pd.Series | None:
    energy = intervals.load_mw.clip(0) * intervals.minutes
    return energy if energy.any() else None


def named_constraints(result: Result) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The violated and the binding constraints by name, the gravest first.

    Over many intervals each has one row, with the worst violation and the mean shadow price.
    """
    rows = without_slack_rows(result.constraints)
    table = pd.DataFrame(
        {
            "constraint": constraint_names(result.case, rows),
            # A reserve row reads requirement <= reserve held; a reader wants the requirement.
            "limit": rows.limit.where(rows.kind != "reserve", rows.value),
            "violation": rows.violation,
            "unit": constraint_units(rows, result.settings.get("ratings", "mw")),
            "shadow price": rows.shadow_price,
        }
    ).reset_index(drop=True)
    violated, binding = table[table.violation > 0], table[~(table.violation > 0)]
    order = ["shadow price"]
    if len(result.intervals) > 1:
        violated, binding, order = _over_time(violated), _over_time(binding), ["intervals", *order]
    return (
        violated.sort_values("violation", ascending=False, kind="stable"),
        binding.drop(columns="violation").sort_values(order, ascending=False, kind="stable"),
    )


def _over_time(table: pd.DataFrame) -> pd.DataFrame:
    each = {"limit": "mean", "violation": "max", "unit": "first", "shadow price": "mean"}
    groups = table.groupby("constraint", sort=False)
    return groups.agg(each).assign(intervals=groups.size()).reset_index()


def chosen(result: Result, interval: Any = None) -> Result:
    """That interval, or else the one with the highest load-weighted price."""
    if interval is None:
        interval = result.system_prices.lmp.fillna(-np.inf).idxmax()
    return result.at(interval)


def telling_prices(prices: pd.DataFrame, most: int = _MAX_ROWS) -> pd.DataFrame:
    """The buses where the LMP and each part of it are extreme, then an even spread, by LMP."""
    ranked = prices.dropna().sort_values("lmp", ascending=False, kind="stable")
    if len(ranked) <= most:
        return ranked
    varied = [part for part in ["lmp", *PARTS] if np.ptp(ranked[part]) > 0.005]
    buses = [bus for part in varied for bus in (ranked[part].idxmax(), ranked[part].idxmin())]
    even = np.linspace(0, len(ranked) - 1, most).round().astype(int)
    buses += list(ranked.index[even[np.argsort(np.abs(even - len(ranked) / 2), kind="stable")]])
    return ranked[ranked.index.isin(list(dict.fromkeys(buses))[:most])]


def reserve_columns(one: Result) -> list[str]:
    """The columns of `dispatch` and `storage` for the directions that the market buys."""
    bought = {zone.direction for zone in one.case.reserve_zones}
    columns = {"up": "reserve_mw", "down": "reserve_down_mw"}
    return [column for direction, column in columns.items() if direction in bought]


def reserves(one: Result) -> pd.DataFrame:
    """One interval's reserve zones, with their directions if any is down."""
    directions = [zone.direction for zone in one.case.reserve_zones]
    return one.reserves.assign(direction=directions) if "down" in directions else one.reserves


def links(one: Result) -> pd.DataFrame:
    """What each HVDC link carries in one interval."""
    return one.links.drop(columns="held")


def storage(result: Result) -> pd.DataFrame:
    """What each store does in each interval."""
    held = reserve_columns(result)
    return result.storage[["bus", "mw", "energy_mwh", *held, "lmp", "energy_price"]]


def storage_money(result: Result) -> str:
    """What the money of `storage_totals` is, for its title."""
    has_penalties = (result.intervals.status != "optimal").any()
    return "money in $, partly at penalty prices" if has_penalties else "money in $"


def storage_totals(result: Result) -> pd.DataFrame:
    """What each store bought, sold and earned over many intervals, in MWh and $."""
    table, money = result.storage, result.settlement.storage
    flows = {"charged_mwh": (-table.mw).clip(0), "discharged_mwh": table.mw.clip(0)}
    stores = table.groupby(level="storage")
    held = stores.agg(
        bus=("bus", "first"), start_mwh=("start_mwh", "first"), end_mwh=("energy_mwh", "last")
    )
    rates = pd.DataFrame(flows).join(money[["energy_revenue", "reserve_revenue", "profit"]])
    return held.join(summed(result, rates))


def _sections(result: Result) -> list[Section]:
    violated, binding = named_constraints(result)
    one, when = chosen(result), ""
    violation, price = "", "shadow price in $/h per unit"
    if len(result.intervals) > 1:
        when = f" in the highest-priced interval, {one.intervals.index[0]}"
        violation, price = "mean limit, worst violation, ", f"mean {price}"
    dispatch = one.dispatch.loc[one.dispatch.mw.abs().sort_values(ascending=False).index]
    columns = ["bus", "mw", "max_mw", *reserve_columns(one), "lmp", "marginal"]
    stores = ("Storage (mw is positive when discharging)", storage(one))
    if len(result.intervals) > 1 and len(one.storage):
        stores = (f"Storage over the run ({storage_money(result)})", storage_totals(result))
    prices = telling_prices(one.prices)
    some = f", {len(prices)} of {len(one.prices):,} buses" if len(prices) < len(one.prices) else ""
    sections = [
        (f"Violated constraints ({violation}{price})", violated),
        (f"Binding constraints ({price})", binding),
        (f"Dispatch{when} (largest first)", dispatch[columns]),
        (f"Prices{when} ($/MWh{some})", prices),
        stores,
        (f"Reserves{when}", reserves(one)),
        (f"HVDC links{when}", links(one)),
        (f"Hub prices{when} ($/MWh)", one.hub_prices),
    ]
    return [(title, table) for title, table in sections if len(table)]


def as_text(result: Result) -> str:
    """The summary that `gridclear clear` prints."""
    found = facts(result)
    width = max(map(len, found))
    blocks = [
        f"{result.case.name}: {description(result)}",
        "\n".join(f"  {label:{width}}  {value}" for label, value in found.items()),
        wrapped(alerts(result)),
        text_sections(_sections(result), _MAX_ROWS),
        wrapped([*caveats(result), *(f"Note: {note}" for note in result.notes)]),
    ]
    return "\n\n".join(block for block in blocks if block)


def as_html(result: Result) -> str:
    """The same for a notebook."""
    figures = "; ".join(f"{label} <b>{escape(value)}</b>" for label, value in facts(result).items())
    sentences = [*alerts(result), *caveats(result), *result.notes]
    body = f"<p>{figures}</p>{html_sections(_sections(result), _MAX_ROWS)}"
    return html_summary(f"{result.case.name}: {description(result)}", body, sentences)
