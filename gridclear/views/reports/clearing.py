"""report.html of one clearing."""

import numpy as np
import pandas as pd

from gridclear.results.alerts import alerts
from gridclear.results.by_interval import as_matrix, hours_of
from gridclear.results.labels import LABELS, labelled
from gridclear.results.naming import constraint_names, outage_name
from gridclear.results.result import Result
from gridclear.results.times import interval_positions
from gridclear.results.wording import VISIBLE
from gridclear.views.reports import charts, explorer
from gridclear.views.reports.page import Page
from gridclear.views.summaries import clearing as overview
from gridclear.views.text import cell_text
from market.settlement import summed


def as_report(result: Result) -> str:
    """The page as text. Of many intervals, its tables detail the highest-priced."""
    page = Page(f"Market clearing of {result.case.name}", overview.description(result))
    page.facts(overview.facts(result))
    page.notes(alerts(result), warning=True)
    one, many = overview.interval_to_show(result), len(result.intervals) > 1
    page.section("Explore" if many else "Prices")
    page.explorer(*explorer.of_results({"result": result}, _opening(result)))
    if many:
        _prices_over_time(page, result)
    else:
        page.table(
            labelled(one.case, one.prices.assign(load_mw=one.buses.load_mw)), "Buses ($/MWh)"
        )
        _group_prices(page, result)
    _constraints(page, result)
    page.section("Dispatch")
    if many:
        _dispatch_over_time(page, result)
    when = f", in the highest-priced interval, {one.intervals.index[0]}" if many else ""
    _dispatch(page, one, when)
    if many:
        _commitment(page, result)
    if len(result.storage):
        _storage(page, result)
    _settlement(page, result)
    _run(page, result)
    return page.html()


def _opening(result: Result) -> int:
    """The highest-priced of the intervals in which the network binds, or else of them all."""
    network_part = as_matrix(result, result.prices.congestion + result.prices.angle)
    binds = (np.abs(network_part) > VISIBLE).any(axis=1)
    lmp = result.system_prices.lmp.fillna(-np.inf).to_numpy()
    return int(np.lexsort([-lmp, ~binds])[0])


def _prices_over_time(page: Page, result: Result) -> None:
    page.section("Prices")
    page.chart(*charts.price_heat_map(result), name="heat-map")
    page.chart(*charts.prices_over_time({"Load-weighted": result}))
    page.chart(*charts.duration_curve(result))
    page.table(result.price_percentiles, "Percentiles over time ($/MWh)")
    lmp = pd.DataFrame(as_matrix(result, result.prices.lmp), columns=result.case.buses.index)
    hours = hours_of(result)
    mean = hours @ lmp.fillna(0) / (hours @ lmp.notna()).replace(0, np.nan)
    buses = pd.DataFrame({"mean": mean, "min": lmp.min(), "max": lmp.max()})
    buses = buses.sort_values("mean", ascending=False, kind="stable")
    page.table(labelled(result.case, buses), "LMP by bus, over time ($/MWh)")
    _group_prices(page, result)


def _group_prices(page: Page, result: Result) -> None:
    when = ", mean over time" if len(result.intervals) > 1 else ""
    for title, table in {"Areas": result.area_prices, "Zones": result.zone_prices}.items():
        if len(means := _time_means(result, table)) > 1:
            page.table(means, f"{title}, weighted by load{when} ($/MWh)")
    if len(result.hubs):
        page.table(_time_means(result, result.hub_prices), f"Hubs{when} ($/MWh)")


def _time_means(result: Result, table: pd.DataFrame) -> pd.DataFrame:
    """Each group's mean over the intervals in which it has a price, weighted by their lengths."""
    if len(result.intervals) == 1:
        return table
    hours = hours_of(result)[interval_positions(result, table)]
    sums = table.mul(hours, axis=0).groupby(level=-1, sort=False).sum()
    return sums / table.notna().mul(hours, axis=0).groupby(level=-1, sort=False).sum()


def _constraints(page: Page, result: Result) -> None:
    page.section("Constraints")
    violated, binding = overview.named_constraints(result)
    if len(result.intervals) > 1:
        page.text(
            "Rent is what the prices collect across a limit. Limits and shadow prices are means "
            "over the time listed, and a violation is the worst."
        )
        binding = overview.ranked_constraints(result)
    if len(violated):
        page.table(violated, "Violated")
    rent = "rent in $; " if len(result.intervals) > 1 else ""
    page.table(binding, f"Binding ({rent}shadow price in $/h per MW or degree)")
    if len(dropped := result.dropped):
        names = [outage_name(result.case, *row) for row in dropped.itertuples(index=False)]
        table = pd.Series(names).value_counts(sort=False).rename_axis("outage")
        page.table(table.to_frame("intervals"), "Outages dropped as unsecurable")
    page.notes(overview.caveats(result))


def _dispatch_over_time(page: Page, result: Result) -> None:
    money = overview.money_note(result)
    page.chart(*charts.dispatch_stack(result))
    page.table(overview.fuels(result), f"By fuel ({money}; captured price in $/MWh)")
    if len(result.curtailment):
        page.table(result.curtailment, "Curtailment by cause")
    units = result.by_unit.sort_values("energy_mwh", ascending=False, kind="stable")
    page.table(overview.in_use(units), f"By unit ({money})")


def _commitment(page: Page, result: Result) -> None:
    if (chart := charts.commitment(result)) is not None:
        page.section("Commitment")
        page.chart(*chart)


def _dispatch(page: Page, one: Result, when: str) -> None:
    held = overview.reserve_columns(one)
    reserve = [column for mw in held for column in (mw, mw.replace("_mw", "_price"))]
    columns = ["bus", "mw", "min_mw", "max_mw", *reserve, "lmp", "marginal", "on", *LABELS]
    units = one.dispatch[columns].sort_values("mw", ascending=False, kind="stable")
    page.table(units, f"Generators{when}")
    for title, table in {
        "Reserves": overview.reserves(one),
        "HVDC links": overview.links(one),
    }.items():
        if len(table):
            page.table(table, f"{title}{when}")
    flows = one.flows[["from_bus", "to_bus", "mw", "limit", "name"]]
    loading = 100 * one.flows[["mw", "to_mw"]].abs().max(axis=1) / flows.limit
    flows = flows.assign(**{"loading %": loading}).sort_values(
        "loading %", ascending=False, kind="stable"
    )
    page.table(flows, f"Flows with no outage{when}", decimals={"loading %": 1})


def _storage(page: Page, result: Result) -> None:
    page.section("Storage")
    if len(result.intervals) > 1:
        page.chart(*charts.storage(result))
        totals = overview.in_use(result.by_storage)
        page.table(totals, f"Over the run ({overview.money_note(result)})")
    page.text(
        "MW are positive when discharging. Energy is what is in store at the interval's end, and "
        "its price is the worth of one more MWh there."
    )
    page.table(overview.storage(result), "By interval" if len(result.intervals) > 1 else "")


def _settlement(page: Page, result: Result) -> None:
    money, many = result.settlement, len(result.intervals) > 1
    unit = "$ over all intervals" if many else "$/h"
    totals = money.totals.dollars if many else money.totals.per_hour
    page.section("Settlement")
    receipts, outlays = money.receipts, money.outlays
    sides = {"paid in": totals[receipts], "paid out or kept": totals[outlays]}
    books = pd.DataFrame(sides).reindex([*receipts, *outlays])
    books = books[(books.abs() >= VISIBLE).any(axis=1)]
    books.loc["total"] = books.sum()
    page.table(books.rename(index=lambda name: name.replace("_", " ")), f"The books ({unit})")

    if result.gap is not None:
        page.table(
            overview.made_whole(result), "Make-whole paid, and lost opportunity not paid ($)"
        )
    sellers = ["energy_revenue", "reserve_revenue", "cost", "profit"]
    accounts = {
        "Loads": money.loads[["payment", "shunt_payment", "reserve_charge", "uplift_charge"]],
        "HVDC links": money.links[["revenue", "cost", "profit"]],
    }
    if not many:  # else the tables of the run have these
        rents = money.rents.rent.groupby(constraint_names(result.case, money.rents)).sum()
        page.table(rents.sort_values(ascending=False).to_frame(), f"Rent by constraint ({unit})")
        accounts |= {"Generators": money.generators[sellers], "Storage": money.storage[sellers]}
    for title, table in accounts.items():
        table = summed(result, table)
        visible = table.abs() >= VISIBLE
        if len(table := table.loc[visible.any(axis=1), visible.any()]):
            page.table(labelled(result.case, table), f"{title} ({unit})")


def _run(page: Page, result: Result) -> None:
    page.section("This run")
    page.notes(result.notes)
    if len(result.intervals) > 1:
        shown = ["status", "cost", "penalty", "load_mw", "losses_mw", "shortfall_mw", "surplus_mw"]
        table = overview.in_use(result.intervals[shown].assign(lmp=result.system_prices.lmp))
        page.table(table, "Intervals (money in $/h; the LMP is weighted by load)")
    stated = {name: value for name, value in result.settings.items() if value is not None}
    rows = {name: _brief(value) for name, value in stated.items()}
    rows |= {f"input {name}": ", ".join(entry.values()) for name, entry in result.inputs.items()}
    rows["versions"] = ", ".join(f"{name} {version}" for name, version in result.versions.items())
    page.table(pd.DataFrame({"setting": list(rows), "value": list(rows.values())}), "Settings")


def _brief(value: object) -> str:
    if isinstance(value, list | dict):
        return f"{len(value)} given"
    return str(value) if isinstance(value, bool | float) else cell_text(value)
