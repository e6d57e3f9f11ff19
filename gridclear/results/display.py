"""How a record prints, shows in a notebook and writes its report, though it imports no view.

Views import records. A record only knows the name of its view, which is loaded on first use, as
pandas loads its plotting back end. So reading a result never waits for matplotlib.
"""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ResultCharts(Protocol):
    """The functions of `gridclear.plots` that draw one result, as methods."""

    def __getattr__(self, name: str) -> Callable[..., "Figure"]: ...


def as_text(view: str, record: object) -> str:
    """The record for a terminal, by `as_text` in views/summaries/VIEW.py."""
    return str(import_module(f"gridclear.views.summaries.{view}").as_text(record))


def as_html(view: str, record: object) -> str:
    """The record for a notebook, by `as_html` in views/summaries/VIEW.py."""
    return str(import_module(f"gridclear.views.summaries.{view}").as_html(record))


def charts(result: object) -> ResultCharts:
    """A result's charts, as `Charts` in views/plots/accessor.py."""
    return import_module("gridclear.views.plots.accessor").Charts(result)


def as_report(view: str, record: object) -> str:
    """The text of report.html, by `as_report` in views/reports/VIEW.py."""
    return str(import_module(f"gridclear.views.reports.{view}").as_report(record))
