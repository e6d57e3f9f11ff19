"""A report's charts of a whole run, as the traces and layouts that Plotly draws.

A chart is {data, layout, time}. charts.js gives `time` to every trace that has no x of its own.
"""

import math
from html import escape
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from gridclear.results.result import Result
from gridclear.views import over_time
from gridclear.views.palette import COLOURS, INK
from gridclear.views.reports.packing import Packed

Chart: TypeAlias = dict[str, Any]

MAX_STEPS = 9_000  # along a time axis: a year of hours, and already ten to a pixel
_MAX_TICKS = 8  # that are text, and fit a phone


def time_axis(labels: pd.Index, last_minutes: float, positions: Ints) -> dict[str, Any]:
    """Where these intervals start, and where the run ends.

    Plotly knows no time zones, so stamps are drawn on the clock of the first one throughout.
    """
    if not isinstance(labels, pd.DatetimeIndex):
        ticks = over_time.evenly(len(labels), _MAX_TICKS)
        axis = {"tickvals": ticks, "ticktext": [plain(labels[k]) for k in ticks]}
        edges = np.append(positions, len(labels)) - 0.5
        return {"edges": Packed(edges, 1), "axis": axis | {"title": {"text": "Interval"}}}
    first = labels[0].tz_localize(None)
    seconds = np.asarray((labels - labels[0]).total_seconds())
    edges = np.append(seconds[positions], seconds[-1] + 60 * last_minutes)
    zone = "" if labels.tz is None else f"Time, {labels[0]:%Z}"
    return {
        "edges": Packed(edges, 0),
        "origin": f"{first:%Y-%m-%dT%H:%M:%S}Z",
        "axis": {"type": "date", "title": {"text": zone}},
    }


def interval_names(labels: pd.Index) -> pd.Index:
    """Intervals as text, with seconds only if some have any."""
    if not isinstance(labels, pd.DatetimeIndex) or labels.microsecond.any():
        return labels.astype(str)
    pattern = "%Y-%m-%d %H:%M" + (":%S" if labels.second.any() else "")
    return labels.strftime(pattern if labels.tz is None else f"{pattern} %Z")


def plain(text: object) -> str:
    """Text that Plotly will not read as markup."""
    return escape(str(text), quote=False)


def dispatch_stack(result: Result) -> tuple[Chart, str]:
    """Output by fuel, and its caption."""
    table = over_time.output_by_fuel(result)
    colours = over_time.fuel_colours(table.columns)
    means, time, thinned = _thinned(result, table)
    traces = []
    for (fuel, mw), colour in zip(means.items(), colours, strict=True):
        sides = {"above": mw.clip(0), "below": mw.clip(upper=0)}
        for k, (side, values) in enumerate((s, v) for s, v in sides.items() if v.any()):
            band = {"stackgroup": side, "fillcolor": colour, "legendgroup": plain(fuel)}
            traces.append(
                _steps(fuel, values, colour, 0, decimals=1) | band | {"showlegend": not k}
            )
    load = _thinned(result, result.intervals[["load_mw"]])[0].load_mw
    traces.append(_steps("Load", load, INK, decimals=1))
    caption = "Output by fuel. Click the legend to hide a band."
    if (table < 0).any(axis=None):
        caption += " Charging and bids are below zero."
    return {"data": traces, "layout": _layout("MW"), "time": time}, caption + thinned


def prices_over_time(results: dict[str, Result]) -> tuple[Chart, str]:
    """Each run's load-weighted LMP, and for one run alone the range over its buses."""
    first, *others = results.values()
    table = pd.DataFrame({name: run.system_prices.lmp for name, run in results.items()})
    if not others:
        lmp = first.prices.lmp.groupby(level="interval", sort=False)
        table = table.assign(**{"Highest bus": lmp.max(), "Lowest bus": lmp.min()})
    whose = " of each run" if others else " and the range over the buses"
    return price_lines(first, table, whose, thin_others=not others)


def price_lines(
    result: Result, table: pd.DataFrame, whose: str, *, thin_others: bool = False
) -> tuple[Chart, str]:
    """A line for each column of load-weighted LMPs, over the result's intervals.

    `whose` ends the caption's first sentence. `thin_others` draws all but the first line thinner.
    """
    means, time, thinned = _thinned(result, table)
    traces = [
        _steps(name, values, COLOURS[k % len(COLOURS)], 1 if k and thin_others else 2)
        for k, (name, values) in enumerate(means.items())
    ]
    if thin_others:
        traces.append(traces.pop(0))  # on top, since the others often coincide with it
    layout, cut = _price_layout(means.to_numpy())
    caption = f"The load-weighted LMP{whose}.{thinned}{cut}"
    return {"data": traces, "layout": layout, "time": time}, caption


def duration_curve(result: Result) -> tuple[Chart, str]:
    """Prices from the highest down, against the hours."""
    curves, traces = over_time.duration_curves(result), []
    shown = over_time.evenly(len(result.intervals) + 1, MAX_STEPS)
    for (name, (hours, prices)), k in zip(curves.items(), (1, 0, 2), strict=True):
        trace = _steps(name, prices[shown], COLOURS[k], 1 if k else 2, is_closed=True)
        traces.append(trace | {"x": Packed(hours[shown], 3)})
    layout, cut = _price_layout(np.array([prices for _, prices in curves.values()]))
    traces.append(traces.pop(1))  # the load-weighted curve goes on top
    layout["xaxis"] = {"title": {"text": "Hours at or above the price"}}
    is_thinned = len(shown) <= len(result.intervals)
    thinned = f" It is drawn through {len(shown):,} points." if is_thinned else ""
    return {"data": traces, "layout": layout}, f"Price duration curve.{thinned}{cut}"


def storage(result: Result) -> tuple[Chart, str]:
    """The energy in each store, against the LMP that the stores see."""
    energy = over_time.stored_energy(result)
    lmp = result.storage.lmp.groupby(level="interval", sort=False).mean().to_frame()
    means, time, thinned = _thinned(result, lmp)
    at_edges = energy.iloc[[*means.index, -1]]
    traces = [
        {"name": plain(name), "y": Packed(mwh), "mode": "lines", "line": {"color": colour}}
        for (name, mwh), colour in zip(at_edges.items(), COLOURS * 2, strict=False)
    ]
    name = "LMP at the store" if len(result.case.storage) == 1 else "Mean LMP at the stores"
    traces.append(_steps(name, means.lmp, "#888888", 1) | {"yaxis": "y2"})
    prices, cut = _price_layout(means.to_numpy())
    second = {"overlaying": "y", "side": "right", "showgrid": False, "zeroline": False}
    layout = _layout("Energy in store, MWh")
    layout["yaxis"]["rangemode"] = "tozero"
    layout["yaxis2"] = prices["yaxis"] | second | {"automargin": True, "tickmode": "auto"}
    caption = f"A store charges where its line rises, and discharges where it falls.{thinned}{cut}"
    return {"data": traces, "layout": layout, "time": time}, caption


def price_heat_map(result: Result) -> tuple[Chart, str]:
    """The LMP by bus and interval."""
    table, thinned = over_time.price_heat(result)
    low, high = over_time.colour_range(table.to_numpy())
    chart = _heat_map(result, table, "$/MWh", {"zmin": low, "zmax": high})
    caption = "The LMP at each bus over time, with the highest mean on top."
    if table.min(axis=None) < low - 1 or table.max(axis=None) > high + 1:
        span = f"{table.min(axis=None):,.0f} to {table.max(axis=None):,.0f}"
        caption += f" Prices run from {span}; those beyond the scale take its end colours."
    return chart, f"{caption} Click a cell to go to that bus and time.{thinned}"


def commitment(result: Result) -> tuple[Chart, str] | None:
    """When each unit that switches is on; None if there is none."""
    table, thinned = over_time.commitment_heat(result)
    if not len(table):
        return None
    chart = _heat_map(result, table, "%", {"zmin": 0, "zmax": 100, "reversescale": True})
    return (
        chart,
        f"The units that start or stop: output in % of capacity, and white when off.{thinned}",
    )


def bars(table: pd.DataFrame, x_title: str, y_title: str) -> Chart:
    """A group of bars for each row, with a bar for each column."""
    labels = [plain(label) for label in table.index]
    traces = [
        {"type": "bar", "name": plain(name), "x": labels, "y": Packed(values)}
        | {"marker": {"color": COLOURS[k % len(COLOURS)]}}
        for k, (name, values) in enumerate(table.items())
    ]
    axis = {"type": "category", "title": {"text": x_title}}
    return {"data": traces, "layout": _layout(y_title) | {"xaxis": axis, "showlegend": True}}


def _heat_map(result: Result, table: pd.DataFrame, unit: str, scale: dict[str, Any]) -> Chart:
    trace = {
        "type": "heatmap",
        "z": Packed(table.to_numpy()),
        "y": [plain(label) for label in table.index],
        "colorscale": "Viridis",
        "colorbar": {"title": {"text": unit}, "thickness": 12, "outlinewidth": 0},
        "hovertemplate": f"%{{y}}<br>%{{z:,.2f}} {unit}<extra></extra>",
        "hoverongaps": False,
    }
    layout = {
        "height": int(np.clip(110 + 13 * len(table), 200, 620)),
        "yaxis": {"type": "category", "showgrid": False, "tickfont": {"size": 10}},
        "hovermode": "closest",
    }
    time = _time_of(result, table.columns.to_numpy())
    return {"data": [trace | scale], "layout": layout, "time": time}


def _time_of(result: Result, positions: Ints) -> dict[str, Any]:
    return time_axis(result.intervals.index, result.intervals.minutes.iloc[-1], positions)


def _thinned(result: Result, table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any], str]:
    """A table by interval in at most `MAX_STEPS` rows, its time axis, and what to say of that."""
    span = math.ceil(len(table) / MAX_STEPS)
    means = table.groupby(np.arange(len(table)) // span * span).mean()
    thinned = f" Each step is the mean of {span} intervals." if span > 1 else ""
    return means, _time_of(result, means.index.to_numpy()), thinned


def _steps(
    name: object,
    values: Floats | pd.Series,
    colour: str,
    width: int = 2,
    decimals: int = 2,
    is_closed: bool = False,
) -> dict[str, Any]:
    """A line on which each value holds until the next. The last is repeated unless `is_closed`."""
    values = np.asarray(values, dtype=float)
    return {
        "name": plain(name),
        "y": Packed(values if is_closed else np.append(values, values[-1]), decimals),
        "mode": "lines",
        "line": {"shape": "hv", "color": colour, "width": width},
    }


def _layout(y_title: str) -> dict[str, Any]:
    return {"yaxis": {"title": {"text": y_title}}}


def _price_layout(prices: Floats) -> tuple[dict[str, Any], str]:
    """Beside a penalty price, ordinary prices would be one flat line."""
    layout, known = _layout("$/MWh"), prices[np.isfinite(prices)]
    ordinary = over_time.without_spikes(known)
    if len(ordinary) == len(known):
        return layout, ""
    room = 0.1 * np.ptp(ordinary) + 1
    layout["yaxis"]["range"] = [ordinary.min() - room, ordinary.max() + room]
    span = f"{known.min():,.0f} to {known.max():,.0f}"
    return layout, f" Prices run from {span}, off the scale; double-click to see them all."
