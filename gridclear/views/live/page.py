"""The live page's fixed part: its frame, its script, and the map of the case."""

from importlib.resources import files

import numpy as np

from cases.case import Case
from gridclear.views.reports.explorer import network_map
from gridclear.views.reports.packing import data_element
from gridclear.views.reports.page import Page


def live_page(case: Case, source: str) -> str:
    """The page for a case that follows `source`. It fetches only its figures, from its server."""
    page = Page(f"{case.name}, live", f"Prices of the network as measured, from {source}")
    buses = case.buses
    data = {
        "ids": [str(number) for number in buses.number],
        "names": [" ".join(str(name).split()) for name in buses.name],
        "map": network_map(case, np.arange(len(buses))),
    }
    markup, script, style = (
        files(__package__).joinpath(f"live.{suffix}").read_text("utf-8")
        for suffix in ("html", "js", "css")
    )
    page.live(f'<section class="live">{markup}{data_element(data)}</section>', script, style)
    return page.html()
