"""What each factor adds to the difference between two sources' prices."""

from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cases.errors import InputError
from gridclear.results.comparison import Comparison
from gridclear.views.plots import style
from gridclear.views.plots.differences import label_buses

_VISIBLE = 0.005  # $/MWh; a step that moves no price by this much gets no line


def price_attribution(
    comparison: Comparison, interval: Any = None, *, ax: Axes | None = None
) -> Figure:
    """What each swap of a factor adds to the LMPs, by bus number.

    Of many intervals, the default is the one where the runs differ most.
    """
    if (attribution := comparison.attribution) is None:
        raise InputError("There is no attribution; compare two sources with attribute=True.")
    ax = style.axes(ax)
    ax.axhline(0, color=style.INK, lw=0.8)
    interval = comparison.widest_interval if interval is None else interval
    before = attribution.baseline.at(interval).prices.lmp.sort_index()
    legend: list[Artist] = []
    for k, (step, result) in enumerate(attribution.swaps.items()):
        after = result.at(interval).prices.lmp.reindex(before.index)
        change, before = after - before, after
        if change.abs().max() >= _VISIBLE:
            colour = style.COLOURS[k % len(style.COLOURS)]
            legend += ax.plot(change.to_numpy(), color=colour, lw=1.2, label=style.plain(step))
    label_buses(ax, before.index)
    ax.set_ylabel(style.plain("LMP change, $/MWh"))
    return style.finished(ax, legend)
