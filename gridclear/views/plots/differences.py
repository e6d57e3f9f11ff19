"""How far the prices of other clearings lie from a baseline's."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cases.errors import require_choice
from gridclear.results.comparison import Comparison
from gridclear.results.naming import PARTS
from gridclear.views.plots import style

_MARKERS = "os^Dv"


def price_differences(
    comparison: Comparison, interval: Any = None, *, component: str = "lmp", ax: Axes | None = None
) -> Figure:
    """Each run's LMP, or one part of it, less the baseline's, by bus number.

    Of many intervals, the default is the one where the runs differ most.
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


def label_buses(ax: Axes, buses: Any) -> None:
    """Number as many of the buses along the axis as fit."""
    ticks = range(0, len(buses), 1 if len(buses) <= 20 else -(-len(buses) // 14))
    ax.set_xticks(ticks, [str(buses[k]) for k in ticks])
    ax.set_xlabel("Bus")
