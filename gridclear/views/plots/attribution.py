"""What each factor adds to the difference between two sources' prices."""

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cases.arguments import IntervalLabel
from cases.errors import InputError
from gridclear.results.comparison import Comparison
from gridclear.results.wording import VISIBLE
from gridclear.views.plots import style
from gridclear.views.plots.differences import label_buses


def price_attribution(
    comparison: Comparison, interval: IntervalLabel | None = None, *, ax: Axes | None = None
) -> Figure:
    """Plot what each swap of a factor adds to the LMPs, in $/MWh by bus number.

    Parameters
    ----------
    comparison
        A comparison of two sources that has an `attribution`.
    interval
        The interval to show. By default it is the one in which the runs' prices differ most.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Figure
        The matplotlib figure that holds the axes.

    Raises
    ------
    InputError
        If the comparison has no attribution, or no such interval.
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
        if change.abs().max() >= VISIBLE:
            colour = style.COLOURS[k % len(style.COLOURS)]
            legend += ax.plot(change.to_numpy(), color=colour, lw=1.2, label=style.plain(step))
    label_buses(ax, before.index)
    ax.set_ylabel(style.plain("LMP change, $/MWh"))
    return style.finished(ax, legend)
