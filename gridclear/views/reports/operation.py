"""report.html of a day-ahead and a real-time market together."""

from gridclear.results.operation import Operation
from gridclear.views.reports import charts
from gridclear.views.reports.page import Page
from gridclear.views.summaries import operation as overview


def as_report(operation: Operation) -> str:
    """The page as text."""
    real_time, money = operation.real_time, operation.settlement
    page = Page("Day-ahead and real time", overview.headline(operation))
    page.notes(overview.notes(operation))
    page.section("Summary")
    for title, table in overview.sections(operation):
        page.table(table, title)
    page.text("day-ahead/report.html and real-time/report.html show each market by itself.")
    if len(real_time.intervals) > 1:
        page.section("Over time")
        prices = operation.system_prices.set_axis(["Day-ahead", "Real time"], axis="columns")
        page.chart(*charts.price_lines(real_time, prices, " of each market"))
        stack, caption = charts.dispatch_stack(real_time)
        page.chart(stack, f"Real time. {caption}")
    page.section("Settlement")
    for title, table in (
        ("Units ($, MWh)", money.generators.join(operation.extra_hours)),
        ("Storage ($, MWh)", money.storage),
        ("Loads ($, MWh)", money.loads),
        ("Links ($)", money.links),
    ):
        if len(table):
            page.table(table, title)
    return page.html()
