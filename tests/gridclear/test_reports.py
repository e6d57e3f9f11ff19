import json
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import gridclear as gc
from gridclear.views.bus_layout import bus_layout
from gridclear.views.reports.clearing import as_report


class Elements(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.found = []
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.found.append((tag, dict(attrs)))


def test_a_report_fetches_nothing_and_keeps_names_as_text(day, awkward):
    page = as_report(day)
    elements = Elements(page).found
    places = [a[key] for _, a in elements for key in ("src", "href") if key in a]
    assert places and all(place.startswith(("data:", "#")) for place in places)
    assert not any(tag == "b" for tag, _ in elements)
    data = re.findall(r'<script type="application/json">(.*?)</script>', page)
    assert any(
        awkward in row
        for table in map(json.loads, data)
        if isinstance(table, list)
        for row in table
    )


def test_the_map_shows_each_price_at_its_bus_and_marks_what_binds(five):
    places = pd.DataFrame({"x": [5, 4, 3, 2, 1], "y": [0, 1, 0, 1, 0]}, index=[5, 4, 3, 2, 1])
    ax = gc.plots.price_map(five, coordinates=places).axes[0]
    dots = ax.collections[0]
    assert np.allclose(dots.get_array(), five.prices.lmp[dots.get_offsets()[:, 0].astype(int)])
    binding = next(line for line in ax.lines if line.get_label() == "Binding flow limit")
    assert set(binding.get_xdata()[:2]) == {4, 5}
    with pytest.raises(gc.InputError, match="bus 1"):
        gc.plots.price_map(five, coordinates=places.iloc[:4])


def test_the_layout_keeps_neighbours_near_and_buses_apart():
    case = gc.load_case("ieee118")
    points, topology = bus_layout(case), case.topology
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    assert apart[topology.branch_from, topology.branch_to].mean() < apart.mean() / 4
    assert (apart + np.eye(118)).min() > 0.4


def test_prices_over_time_has_a_line_for_each_provider(day, awkward):
    ax = Figure().add_subplot()
    events = {day.intervals.index[1]: "$trip$"}
    figure = gc.plots.prices_over_time({"_model": day, "$\\frac$": day}, 2, events=events, ax=ax)
    figure.draw_without_rendering()
    assert len(ax.get_legend().get_texts()) == 2
    line, starts = ax.lines[0], day.intervals.index
    assert np.allclose(line.get_ydata()[:-1], day.prices.lmp.xs(2, level="bus"))
    assert line.get_drawstyle() == "steps-post"
    assert list(line.get_xdata()) == [*starts, starts[-1] + pd.Timedelta(hours=1)]


def test_a_notebook_can_show_a_figure_without_pyplot(five):
    assert gc.plots.dispatch(five)._repr_png_().startswith(b"\x89PNG")
