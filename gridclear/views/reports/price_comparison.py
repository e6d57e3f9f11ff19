"""report.html of prices against a price file."""

from gridclear.results.price_comparison import PriceComparison
from gridclear.views.reports import charts, explorer
from gridclear.views.reports.page import Page
from gridclear.views.summaries import price_comparison as overview


def as_report(comparison: PriceComparison) -> str:
    """The page as text."""
    page = Page(
        "Comparison of prices", overview.headline(comparison), is_pair=len(comparison.scores) == 1
    )
    page.answer(overview.answer(comparison))
    page.notes(comparison.notes)
    page.section("Explore")
    page.explorer(*explorer.of_prices(comparison))
    page.section("Errors")
    if len(comparison.by_hour):
        hours = comparison.by_hour.mae.unstack("run")
        chart = charts.bars(hours, "Hour of the day", "$/MWh")
        page.chart(chart, "The mean absolute error of the LMP, by the hour in which it starts.")
    for title, table in overview.sections(comparison):
        page.table(table, title)
    return page.html()
