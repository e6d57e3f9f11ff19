"""A run over time: output by fuel, prices by bus and by duration, storage and commitment."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cases.errors import InputError, require_choice
from gridclear.results.naming import PARTS
from gridclear.results.result import Result
from gridclear.views import over_time
from gridclear.views.plots import style
from gridclear.views.plots.timeline import keep_spikes_in_scale, time_axis

_MAX_LABELS = 40  # of a heat map's rows, that fit its height


def dispatch_stack(result: Result, *, ax: Axes | None = None) -> Figure:
    """Plot the MW of each fuel over time, stacked, with storage and curtailment on top.

    Charging and bids are below zero, and a line shows the load.

    Parameters
    ----------
    result
        A cleared market.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Figure
        The matplotlib figure that holds the axes.
    """
    ax, table = style.axes(ax), over_time.output_by_fuel(result)
    edges, legend = _edges(ax, result), list[Artist]()
    above, below = np.zeros(len(edges)), np.zeros(len(edges))
    for (fuel, values), colour in zip(
        table.items(), over_time.fuel_colours(table.columns), strict=True
    ):
        mw = _to_the_end(values)
        look: dict[str, Any] = {"step": "post", "color": colour, "lw": 0}
        legend.append(ax.fill_between(edges, above, above + mw.clip(0), **look))
        legend[-1].set_label(style.plain(fuel))
        ax.fill_between(edges, below, below + mw.clip(None, 0), **look)
        above, below = above + mw.clip(0), below + mw.clip(None, 0)
    legend += ax.step(
        edges, _to_the_end(result.intervals.load_mw), style.INK, where="post", label="Load"
    )
    ax.set_ylabel("MW")
    return style.finished(ax, legend)


def price_heat_map(result: Result, *, component: str = "lmp", ax: Axes | None = None) -> Figure:
    """Plot the price at each bus in each interval as a heat map, in $/MWh.

    Parameters
    ----------
    result
        A cleared market.
    component
        "lmp", or one part of it: "energy", "loss", "congestion" or "angle".
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Figure
        The matplotlib figure that holds the axes.

    Raises
    ------
    InputError
        If the component is unknown.
    """
    require_choice("component", component, ["lmp", *PARTS])
    table, thinned = over_time.price_heat(result, component)
    signed = component not in ("lmp", "energy")
    low, high = over_time.colour_range(table.to_numpy(), signed)
    label = f"{'LMP' if component == 'lmp' else component.title()}, $/MWh"
    look = {"cmap": "RdBu_r" if signed else "viridis", "vmin": low, "vmax": high}
    return _heat_map(result, table, label, thinned, look, ax)


def duration_curve(result: Result, *, ax: Axes | None = None) -> Figure:
    """Plot for how many hours the load-weighted, the highest and the lowest LMP reach each price.

    Parameters
    ----------
    result
        A cleared market.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Figure
        The matplotlib figure that holds the axes.
    """
    ax, curves, legend = style.axes(ax), over_time.duration_curves(result), list[Artist]()
    for (name, (hours, prices)), k in zip(curves.items(), (1, 0, 2), strict=True):
        legend += ax.step(hours, prices, where="post", color=style.COLOURS[k], label=name)
    keep_spikes_in_scale(ax, curves["Load-weighted"][1])
    scale = "" if ax.get_yscale() == "linear" else " (logarithmic)"
    ax.set(xlabel="Hours at or above the price", ylabel=style.plain(f"LMP, $/MWh{scale}"))
    return style.finished(ax, legend)


def storage(result: Result, *, ax: Axes | None = None) -> Figure:
    """Plot the MWh in each store over time.

    Parameters
    ----------
    result
        A cleared market.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Figure
        The matplotlib figure that holds the axes.

    Raises
    ------
    InputError
        If the market has no storage.
    """
    if not len(result.storage):
        raise InputError("This market has no storage; add some with storage=.")
    ax, legend = style.axes(ax), list[Artist]()
    edges = _edges(ax, result)
    for k, (name, mwh) in enumerate(over_time.stored_energy(result).items()):
        colour = style.COLOURS[k % len(style.COLOURS)]
        legend += ax.plot(edges, mwh, color=colour, label=style.plain(name))
    ax.set(ylabel="Energy in store, MWh", ylim=(0, None))
    return style.finished(ax, legend)


def commitment(result: Result, *, ax: Axes | None = None) -> Figure:
    """Plot when each unit that starts or stops is on, shaded by its output. White is off.

    Parameters
    ----------
    result
        A cleared market.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Figure
        The matplotlib figure that holds the axes.

    Raises
    ------
    InputError
        If no unit starts or stops in the run.
    """
    table, thinned = over_time.commitment_heat(result)
    if not len(table):
        raise InputError("No unit starts or stops in this run; clear it with commit=True.")
    look = {"cmap": "viridis_r", "vmin": 0, "vmax": 100}
    return _heat_map(result, table, "Output, % of capacity", thinned, look, ax)


def _heat_map(
    result: Result, table: pd.DataFrame, label: str, thinned: str, look: dict, ax: Axes | None
) -> Figure:
    ax = style.axes(ax, height=float(np.clip(1.5 + 0.16 * len(table), 2.5, 7)))
    ax.grid(False)
    edges, rows = _edges(ax, result)[[*table.columns, -1]], np.arange(len(table) + 1) - 0.5
    mesh = ax.pcolormesh(edges, rows, table.to_numpy(), rasterized=True, **look)
    lowest, highest = table.min(axis=None), table.max(axis=None)
    extend = style.colour_bar_ends(lowest < look["vmin"], highest > look["vmax"])
    ax.figure.colorbar(mesh, ax=ax, label=style.plain(label), extend=extend, aspect=30, pad=0.01)
    ticks = over_time.evenly(len(table), _MAX_LABELS)
    ax.set_yticks(ticks, [style.plain(table.index[k]) for k in ticks], size=8)
    ax.set_title(thinned.strip(), loc="left", size=9)
    return style.finished(ax)


def _edges(ax: Axes, result: Result) -> pd.Index | np.ndarray:
    """Label the time axis, and give the place of each interval's start and of the run's end."""
    labels = result.intervals.index
    if isinstance(labels, pd.DatetimeIndex):
        time_axis(ax, labels)
        return labels.append(labels[-1:] + pd.Timedelta(minutes=result.intervals.minutes.iloc[-1]))
    time_axis(ax, labels.astype(str))
    return np.arange(len(labels) + 1) - 0.5


def _to_the_end(values: pd.Series) -> np.ndarray:
    """The values with the last one repeated, so that it holds to the end of its interval."""
    return np.append(values.to_numpy(float), values.iloc[-1])
