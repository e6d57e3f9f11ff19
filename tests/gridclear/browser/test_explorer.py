import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from gridclear.results.wording import number
from gridclear.views.reports import explorer
from gridclear.views.reports.plotly_bundle import TRACE_TYPES

MARKUP = '=1+1<script>window.ran=1</script><a href="x">y</a>'
ROWS = "return [...arguments[0].tBodies[0].rows].map((r) => [...r.cells].map((c) => c.textContent))"
DOTS = "const dots = arguments[0].data.find((t) => t.customdata); "


@pytest.fixture(scope="module")
def evening():
    """Four hours in AC, of which the last two are congested; names and fuels that hold markup."""
    case = gc.load_case("pjm5").with_buses(4, name=MARKUP).with_branches(6, name=MARKUP)
    case = case.with_generators(5, name=MARKUP, fuel=MARKUP)
    times = pd.date_range("2026-07-01 16:00", periods=4, freq="h", tz="Asia/Tokyo")
    loads = np.outer([0.3, 0.45, 1.0, 0.9], case.buses.load_mw)
    return gc.clear(case, loads=gc.Series(times, loads, np.full((4, 5), np.nan)), security="none")


def click_bus(browser, position):
    script = DOTS + "const k = dots.customdata.indexOf(arguments[1]); return [dots.x[k], dots.y[k]]"
    browser.click_at('[data-part="map"]', *browser.run(script, browser.part("map"), position))


def colours(browser):
    script = DOTS + "return [dots.customdata, dots.marker.color]"
    places, values = browser.run(script, browser.part("map"))
    return np.array(values)[np.argsort(places)]


def test_the_slider_and_a_click_show_what_the_tables_hold(browser, evening, tmp_path):
    browser.open(evening.save(tmp_path) / "report.html")
    assert browser.part("label").text == "2026-07-01 18:00 JST"
    browser.part("slider").send_keys("\ue014")  # the right arrow
    browser.wait()
    one = evening.at("19:00")
    assert browser.part("label").text == "2026-07-01 19:00 JST"
    assert np.allclose(colours(browser), one.prices.lmp, atol=0.0051)
    ((name, price, _),) = browser.run(ROWS, browser.part("limits"))
    assert MARKUP in name and price == number(one.constraints.shadow_price.item())

    click_bus(browser, 1)
    why = gc.explain(one, 2)
    assert browser.part("place").text == f"Bus 2: {number(why.lmp)} $/MWh"
    terms = [amount for _, amount in browser.run(ROWS, browser.part("terms"))]
    assert terms == [*map(number, why.terms.amount), number(why.lmp)]
    times, course = browser.run(
        "const t = arguments[0].data[1]; return [t.x, t.y]", browser.part("history")
    )
    assert np.allclose(course[:-1], evening.prices.lmp.xs(2, level="bus"), atol=0.0051)
    assert (times[0], times[-1]) == ("2026-07-01T16:00:00", "2026-07-01T20:00:00")

    browser.run("document.querySelectorAll('figure.chart').forEach(drawOnce)")
    browser.wait("return [...document.querySelectorAll('.plot')].every((plot) => plot.on)")
    row = browser.run("return document.querySelector('#heat-map .plot').data[0].y.at(-1)")
    browser.click_at("#heat-map .plot", "2026-07-01 16:30", row)
    lmp = number(evening.at("16:00").prices.lmp[4])
    assert browser.part("place").text == f"Bus 4 {MARKUP}: {lmp} $/MWh"
    assert not browser.part("limits").is_displayed()
    legends = browser.run(
        "return [...document.querySelectorAll('.legendtext')].map((e) => e.textContent)"
    )
    assert MARKUP in legends
    assert browser.run("return [window.ran ?? 0, document.querySelectorAll('main a').length]") == [
        0,
        0,
    ]


def test_a_comparison_opens_where_the_runs_differ_most(browser, evening, tmp_path):
    both = gc.compare(evening, rating={6: 120})
    browser.open(both.save(tmp_path) / "report.html")
    moves = both.prices.lmp["changed"].xs(both.widest_interval)
    assert browser.part("label").text.startswith(f"{both.widest_interval:%Y-%m-%d %H:%M}")
    assert browser.part("place").text.startswith(f"Bus {moves.abs().idxmax()}")
    assert np.allclose(colours(browser), moves, atol=0.0051)
    *terms, total = (float(v.replace(",", "")) for _, v in browser.run(ROWS, browser.part("terms")))
    assert sum(terms) == pytest.approx(total, abs=0.03)


def test_errors_against_a_price_table_use_the_slider(browser, evening, tmp_path):
    theirs = evening.prices.lmp.unstack().rename_axis("time")
    theirs.iloc[1, 2] += 7
    browser.open(gc.compare({"ours": evening, "theirs": theirs}).save(tmp_path) / "report.html")
    assert browser.part("label").text == "2026-07-01 17:00 JST"
    assert browser.part("place").text == "3: 7.00 $/MWh, theirs less ours"


def test_a_thinned_report_says_so_and_keeps_the_peak(browser, evening, tmp_path, monkeypatch):
    monkeypatch.setattr(explorer, "_MAX_CELLS", 6)
    monkeypatch.setattr(explorer, "_MIN_BUSES", 2)
    browser.open(evening.save(tmp_path) / "report.html")
    said = browser.run("return document.querySelector('main').innerText")
    assert "of the 5 buses" in said and "of the 4 intervals" in said
    assert browser.part("place").text.endswith(
        f"{number(evening.at('18:00').prices.lmp.max())} $/MWh"
    )


def test_plotly_starts_with_only_the_types_of_trace_that_reports_draw(browser, tmp_path):
    gc.clear("pjm5", "dc", security="none").save(tmp_path)
    browser.open(tmp_path / "report.html")
    types = browser.run("return Object.keys(Plotly.PlotSchema.get().traces)")
    assert {"scatter", *TRACE_TYPES} <= set(types)
    assert "scatter3d" not in types
