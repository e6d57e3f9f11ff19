"""report.html of one clearing."""

import pandas as pd

from gridclear.results.alerts import alerts
from gridclear.results.binding import without_slack_rows
from gridclear.results.naming import PARTS, constraint_names, outage_name
from gridclear.results.result import Result
from gridclear.results.wording import number
from gridclear.views.plots.bars import dispatch, price_components
from gridclear.views.plots.layout import bus_layout
from gridclear.views.plots.network import price_map
from gridclear.views.plots.timeline import prices_over_time
from gridclear.views.reports.page import Page
from gridclear.views.summaries import clearing as overview
from gridclear.views.text import cell_text
from market.settlement import summed

MAP_HELP = "The layout follows the connections, not geography. Point at a bus, or click to zoom."


def as_report(result: Result) -> str:
    """The page as text. Of many intervals, it details only the highest-priced."""
    page = Page(f"Market clearing of {result.case.name}", overview.description(result))
    page.facts(overview.facts(result))
    page.notes(alerts(result), warning=True)
    one, when = overview.chosen(result), ""
    if len(result.intervals) > 1:
        when = f" Shown for the highest-priced interval, {one.intervals.index[0]}."
        _over_time(page, result)
    _prices(page, one, when)
    _constraints(page, result)
    _dispatch(page, one, when)
    if len(result.storage):
        _storage(page, result)
    _settlement(page, result)
    _run(page, result)
    return page.html()


def bus_hints(result: Result, prices: pd.DataFrame) -> pd.DataFrame:
    """Each bus's place on the map, and its price and parts as text."""
    texts = [
        f"Bus {bus} {name}".strip()
        + "".join(
            f"\n{part} {number(value) or 'none'}"
            for part, value in zip(["LMP", *PARTS], row, strict=True)
        )
        for bus, name, row in zip(
            prices.index,
            result.case.buses.name,
            prices[["lmp", *PARTS]].to_numpy().tolist(),
            strict=True,
        )
    ]
    return pd.DataFrame(bus_layout(result.case), columns=["x", "y"]).assign(text=texts)


def _over_time(page: Page, result: Result) -> None:
    page.section("Over time")
    page.figure(prices_over_time(result), "Prices in each interval.")
    of_the_solver = ["rounds", "price_error", "mip_gap"]
    table = result.intervals.drop(columns=["objective", "minutes", *of_the_solver])
    table = table.loc[:, (table != 0).any()].assign(lmp=result.system_prices.lmp)
    page.table(table, "Intervals ($/h, MW, and the load-weighted LMP)")


def _prices(page: Page, one: Result, when: str) -> None:
    page.section("Prices")
    page.text(f"An LMP is the cost of one more MW of load at a bus, in $/MWh.{when}")
    page.figure(price_map(one), f"LMP at each bus. {MAP_HELP}", bus_hints(one, one.prices))
    page.figure(
        price_components(one),
        "What losses, congestion and angle limits add to the energy price, or take from it.",
    )
    buses = one.prices.assign(load_mw=one.buses.load_mw)
    page.table(_with_names(buses, one.case.buses.name), "Buses")
    for title, table in {"Areas": one.area_prices, "Zones": one.zone_prices}.items():
        if len(table) > 1:
            page.table(table, f"{title}, weighted by load")
    if len(one.hubs):
        page.table(one.hub_prices, "Hubs")


def _constraints(page: Page, result: Result) -> None:
    page.section("Constraints")
    meaning = "A shadow price is the saving in $/h if the limit were one MW or degree higher."
    if len(result.intervals) > 1:
        meaning += (
            " It and the limit are means over the intervals listed; a violation is the worst."
        )
    page.text(meaning)
    violated, binding = overview.named_constraints(result)
    if len(violated):
        page.table(violated, "Violated")
    page.table(binding, "Binding")
    if len(dropped := result.dropped):
        names = [outage_name(result.case, *row) for row in dropped.itertuples(index=False)]
        table = pd.Series(names).value_counts(sort=False).rename_axis("outage")
        page.table(table.to_frame("intervals"), "Outages dropped as unsecurable")
    page.notes(overview.caveats(result))


def _dispatch(page: Page, one: Result, when: str) -> None:
    page.section("Dispatch")
    page.figure(dispatch(one), f"Output against limits.{when}")
    held = overview.reserve_columns(one)
    reserve = [column for mw in held for column in (mw, mw.replace("_mw", "_price"))]
    units = one.dispatch[["bus", "mw", "min_mw", "max_mw", *reserve, "lmp", "marginal", "on"]]
    page.table(_with_names(units, one.case.generators.name), "Generators")
    for title, table in {
        "Reserves": overview.reserves(one),
        "HVDC links": overview.links(one),
    }.items():
        if len(table):
            page.table(table, title)
    flows = one.flows[["from_bus", "to_bus", "mw", "limit"]]
    loading = 100 * one.flows[["mw", "to_mw"]].abs().max(axis=1) / flows.limit
    flows = flows.assign(**{"loading %": loading}).sort_values(
        "loading %", ascending=False, kind="stable"
    )
    page.table(flows, "Flows with no outage, most loaded first", decimals={"loading %": 1})


def _storage(page: Page, result: Result) -> None:
    page.section("Storage")
    page.text(
        "MW are positive when discharging. Energy is what is in store at the interval's end, and "
        "its price is the worth of one more MWh there."
    )
    if len(result.intervals) > 1:
        totals = _with_names(overview.storage_totals(result), result.case.storage.name)
        page.table(totals, f"Over the run ({overview.storage_money(result)})")
    page.table(overview.storage(result), "By interval" if len(result.intervals) > 1 else "")


def _settlement(page: Page, result: Result) -> None:
    money, many = result.settlement, len(result.intervals) > 1
    unit = "$ over all intervals" if many else "$/h"
    totals = money.totals.dollars if many else money.totals.per_hour
    page.section("Settlement")
    outlays = result.settlement.outlays
    receipts = result.settlement.receipts
    sides = {"paid in": totals[receipts], "paid out or kept": totals[outlays]}
    books = pd.DataFrame(sides).reindex([*receipts, *outlays])
    books = books[(books.abs() >= 0.005).any(axis=1)]
    books.loc["total"] = books.sum()
    page.table(books.rename(index=lambda name: name.replace("_", " ")), f"The books ({unit})")

    rents = money.rents[money.rents.index.isin(without_slack_rows(result.constraints).index)]
    rents = summed(result, rents[["rent"]], constraint_names(result.case, rents))
    page.table(rents.sort_values("rent", ascending=False), f"Rent by constraint ({unit})")
    accounts = {
        "Generators": money.generators[["energy_revenue", "reserve_revenue", "cost", "profit"]],
        "Storage": money.storage[["energy_revenue", "reserve_revenue", "cost", "profit"]],
        "Loads": money.loads[["payment", "shunt_payment", "reserve_charge"]],
        "HVDC links": money.links[["revenue", "cost", "profit"]],
    }
    for title, table in accounts.items():
        table = summed(result, table)
        visible = table.abs() >= 0.005
        if len(table := table.loc[visible.any(axis=1), visible.any()]):
            page.table(table, f"{title} ({unit})")


def _run(page: Page, result: Result) -> None:
    page.section("This run")
    page.notes(result.notes)
    stated = {name: value for name, value in result.settings.items() if value is not None}
    rows = {name: _brief(value) for name, value in stated.items()}
    rows |= {f"input {name}": ", ".join(entry.values()) for name, entry in result.inputs.items()}
    rows["versions"] = ", ".join(f"{name} {version}" for name, version in result.versions.items())
    page.table(pd.DataFrame({"setting": list(rows), "value": list(rows.values())}))


def _brief(value: object) -> str:
    if isinstance(value, list | dict):
        return f"{len(value)} given"
    return str(value) if isinstance(value, bool | float) else cell_text(value)


def _with_names(table: pd.DataFrame, names: object) -> pd.DataFrame:
    named = table.assign(name=names)
    return named[["name", *table.columns]] if (named.name != "").any() else table
