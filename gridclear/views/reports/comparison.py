"""report.html of a comparison."""

from gridclear.results.comparison import Comparison
from gridclear.views.plots.attribution import price_attribution
from gridclear.views.plots.differences import price_differences
from gridclear.views.plots.network import network_map
from gridclear.views.plots.timeline import prices_over_time
from gridclear.views.reports.clearing import MAP_HELP, bus_hints
from gridclear.views.reports.page import Page
from gridclear.views.summaries import comparison as overview

_MAX_MAPS = 4  # maps are most of the page's size


def as_report(comparison: Comparison) -> str:
    """The page as text."""
    page = Page("Comparison of market clearings", overview.headline(comparison))
    for title, table in overview.totals(comparison):
        page.table(table, title, decimals=overview.DECIMALS)
    page.notes(comparison.notes)
    if comparison.overloads is not None:
        page.section("Overloads")
        page.text(
            "The flow that each dispatch would put on the true network, where any is too high."
        )
        page.table(overview.overload_columns(comparison.overloads, list(comparison.results)))
    _prices(page, comparison)
    page.section("Constraints")
    page.text(f"Gained: binds in the run but not in {comparison.baseline}. Lost: the reverse.")
    page.table(overview.changed_constraints(comparison))
    page.section("Dispatch")
    page.table(overview.largest(comparison.dispatch, "moved_mw"), "Units that moved")
    if len(comparison.storage):
        moved = overview.largest(comparison.storage, "moved_mw")
        page.table(moved, "Storage that moved (positive when discharging)")
    page.section("Money")
    unit = overview.money_unit(comparison)
    page.table(overview.account_columns(comparison), f"Settlement ({unit})")
    page.table(overview.largest(comparison.money, "gain"), f"Participants ({unit})")
    page.text("Net is the profit of a generator, link or store, or minus a bus's bill for load.")
    return page.html()


def _prices(page: Page, comparison: Comparison) -> None:
    page.section("Prices")
    interval, when = comparison.widest_interval, ""
    if interval is not None:
        page.figure(prices_over_time(comparison.results), "Each run's prices over time.")
        when = f" in the interval where they differ most, {interval}"
    page.figure(price_differences(comparison), f"LMPs against the baseline{when}.")
    if comparison.attribution is not None:
        page.figure(price_attribution(comparison), f"What each swap of a factor adds{when}.")
    baseline, *others = ((name, run.at(interval)) for name, run in comparison.results.items())
    for name, run in others[:_MAX_MAPS]:
        change = run.prices - baseline[1].prices.reindex(run.prices.index)
        label = f"LMP of {name} less that of {baseline[0]}"
        page.figure(
            network_map(run, change.lmp.to_numpy(), label, signed=True),
            f"{label}{when}, with the limits that bind in {name}. {MAP_HELP}",
            bus_hints(run, change),
        )
    table = comparison.prices
    table = table if interval is None else table.xs(interval, level="interval")
    page.table(overview.largest(table, "lmp"), f"Differences by bus{when} ($/MWh)")
