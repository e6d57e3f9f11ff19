"""report.html of a comparison."""

from gridclear.results.comparison import Comparison
from gridclear.views.plots.attribution import price_attribution
from gridclear.views.reports import charts, explorer
from gridclear.views.reports.page import Page
from gridclear.views.summaries import comparison as overview
from gridclear.views.summaries.answer import answer


def as_report(comparison: Comparison) -> str:
    """The page as text."""
    page = Page(
        "Comparison of market clearings",
        overview.headline(comparison),
        is_pair=len(comparison.results) == 2,
    )
    page.answer(answer(comparison))
    page.notes(comparison.notes)
    _prices(page, comparison)
    page.section("Runs")
    for title, table in overview.totals(comparison):
        page.table(table, title, decimals=overview.DECIMALS)
    if comparison.overloads is not None:
        page.section("Overloads")
        page.text(
            "The flow that each dispatch would put on the true network, where any is too high."
        )
        page.table(overview.overload_columns(comparison.overloads, list(comparison.results)))
    page.section("Constraints")
    page.text(f"Gained: binds in the run but not in {comparison.baseline}. Lost: the reverse.")
    page.table(overview.changed_constraints(comparison))
    page.section("Dispatch")
    page.table(overview.moves(comparison, comparison.dispatch), "Units that moved")
    if len(comparison.storage):
        moved = overview.moves(comparison, comparison.storage)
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
    labels = comparison.results[comparison.baseline].intervals.index
    opening = 0 if interval is None else labels.get_loc(interval)
    page.explorer(*explorer.of_results(comparison.results, opening))
    if interval is not None:
        page.chart(*charts.prices_over_time(comparison.results))
        when = f" in the interval where they differ most, {interval}"
    if comparison.attribution is not None:
        page.figure(price_attribution(comparison), f"What each swap of a factor adds{when}.")
    table = comparison.prices
    table = table if interval is None else table.xs(interval, level="interval")
    page.table(overview.largest(table, "lmp"), f"Differences by bus{when} ($/MWh)")
