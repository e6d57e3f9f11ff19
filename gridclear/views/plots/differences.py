"""How far the prices of other clearings lie from a baseline's."""

import math

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cases.arguments import IntervalLabel
from cases.errors import require_choice
from gridclear.results.comparison import Comparison
from gridclear.results.naming import PARTS
from gridclear.views.plots import style

_MARKERS = "os^Dv"


def price_differences(
    comparison: Comparison,
    interval: IntervalLabel | None = None,
    *,
    component: str = "lmp",
    ax: Axes | None = None,
) -> Figure:
    """Plot each run's LMP less the baseline's, in $/MWh by bus number.

    Parameters
    ----------
    comparison
        The runs, as `compare` gives them.
    interval
        The interval to show. By default it is the one in which the runs' prices differ most.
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
        If the interval or the component is unknown.
    """
    require_choice("component", component, ["lmp", *PARTS])
    ax = style.axes(ax)
    ax.axhline(0, color=style.INK, lw=0.8)
    interval = comparison.widest_interval if interval is None else interval
    baseline, *others = (r.at(interval).prices[component] for r in comparison.results.values())
    buses = baseline.index.sort_values()
    legend: list[Artist] = []
    for k, (name, prices) in enumerate(zip(list(comparison.results)[1:], others, strict=True), 1):
        legend += ax.plot(
            (prices - baseline).reindex(buses).to_numpy().round(6),
            ls="",
            marker=_MARKERS[(k - 1) % len(_MARKERS)],
            markersize=float(np.clip(45 / len(buses) ** 0.5, 1.5, 7)),
            color=style.COLOURS[k % len(style.COLOURS)],
            rasterized=len(buses) > style.CROWDED,
            label=style.plain(f"{name} less {comparison.baseline}"),
        )
    label_buses(ax, buses)
    name = "LMP" if component == "lmp" else component.title()
    ax.set_ylabel(style.plain(f"{name} difference, $/MWh"))
    return style.finished(ax, legend)


def label_buses(ax: Axes, buses: pd.Index) -> None:
    """Number as many of the buses along the axis as fit."""
    ticks = range(0, len(buses), 1 if len(buses) <= 20 else math.ceil(len(buses) / 14))
    ax.set_xticks(ticks, [str(buses[k]) for k in ticks])
    ax.set_xlabel("Bus")
