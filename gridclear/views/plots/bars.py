"""Prices by part and dispatch against limits, for one interval."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cases.arguments import IntervalLabel
from gridclear.results.result import Result
from gridclear.views.plots import style
from gridclear.views.summaries.clearing import interval_to_show


def price_components(
    result: Result, interval: IntervalLabel | None = None, *, ax: Axes | None = None
) -> Figure:
    """Plot each bus's loss, congestion and angle parts stacked on its energy price, in $/MWh.

    The buses are in order of rising LMP.

    Parameters
    ----------
    result
        A cleared market.
    interval
        The interval to show. By default it is the one with the highest load-weighted price.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Figure
        The matplotlib figure that holds the axes.

    Raises
    ------
    InputError
        If the result has no such interval.
    """
    prices = interval_to_show(result, interval).prices.dropna().sort_values("lmp", kind="stable")
    ax, x = style.axes(ax), np.arange(len(prices))
    energy = prices.energy.to_numpy()
    edges = np.arange(len(prices) + 1) - 0.5
    legend = [ax.stairs(energy, edges, baseline=None, color="#666666", ls="--", label="Energy")]
    above, below = energy.copy(), energy.copy()
    marks: list[Artist] = []
    for part, colour in style.PART_COLOURS.items():
        values = prices[part].to_numpy()
        if np.abs(values).max(initial=0) > 1e-6:
            start = np.where(values > 0, above, below)
            marks.append(style.columns(ax, start, start + values, color=colour, label=part.title()))
            above, below = above + values.clip(0), below + values.clip(None, 0)
    look: dict[str, Any] = {"marker": "o", "ls": "", "markersize": 5 if len(x) < 40 else 2.5}
    marks += ax.plot(x, prices.lmp, color=style.INK, label="LMP", **look if len(x) < 200 else {})
    if len(x) and np.ptp(np.r_[above, below]) < 0.01:  # one price: do not magnify rounding
        ax.set_ylim(energy[0] - 1, energy[0] + 1)
    style.label_columns(ax, list(prices.index), "Buses, cheapest first")
    ax.set_ylabel(style.plain("$/MWh"))
    return style.finished(ax, legend + marks)


def dispatch(
    result: Result, interval: IntervalLabel | None = None, *, ax: Axes | None = None
) -> Figure:
    """Plot each running unit's output and reserve within its limits, and then each store's, in MW.

    Parameters
    ----------
    result
        A cleared market.
    interval
        The interval to show. By default it is the one with the highest load-weighted price.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Figure
        The matplotlib figure that holds the axes.

    Raises
    ------
    InputError
        If the result has no such interval.
    """
    units = _running(interval_to_show(result, interval))
    low, high = units.min_mw.to_numpy(), units.max_mw.to_numpy()
    is_store = units.is_store.to_numpy()
    ax, mw, marginal = style.axes(ax), units.mw.to_numpy(), units.marginal.to_numpy(bool)
    legend = [style.columns(ax, low.clip(None, 0), high, color=style.FAINT, label="Capacity")]
    tops = {
        "Output": (0 * mw, mw * ~(marginal | is_store), style.COLOURS[0]),
        "Output of a marginal unit": (0 * mw, mw * marginal, style.COLOURS[4]),
        "Storage": (0 * mw, mw * is_store, style.COLOURS[3]),
        "Reserve": (mw, mw + units.reserve_mw.to_numpy(), style.COLOURS[2]),
        "Down reserve": (mw - units.reserve_down_mw.to_numpy(), mw, style.COLOURS[5]),
    }
    for label, (bottom, top, colour) in tops.items():
        if np.abs(top - bottom).max(initial=0) > 1e-6:
            legend.append(style.columns(ax, bottom, top, color=colour, label=label))
    if len(floor := np.flatnonzero(low > 0)) and len(units) <= 150:
        legend.append(ax.hlines(low[floor], floor - 0.4, floor + 0.4, style.INK, label="Minimum"))
    title = "Generators and storage" if is_store.any() else "Generators"
    style.label_columns(ax, list(units.index), f"{title}, largest first")
    ax.set_ylabel("MW")
    return style.finished(ax, legend)


def _running(one: Result) -> pd.DataFrame:
    """The units that are on and the live stores (S1, S2, ...), in drawing order."""
    case, units = one.case_in(), one.dispatch
    units = units[case.topology.live_generator & ((units.max_mw != 0) | (units.min_mw != 0))]
    stores = one.storage.assign(
        min_mw=-case.storage.charge_mw, max_mw=case.storage.discharge_mw, marginal=False
    )[case.topology.live_storage].rename(index="S{}".format)
    table = units.assign(is_store=False)
    if len(stores):
        table = pd.concat([table, stores.assign(is_store=True)])
    for limit in ("min_mw", "max_mw"):
        table[limit] = table[limit].where(np.isfinite(table[limit]), table.mw)
    keys = (-table.mw, -table.min_mw.clip(upper=0), -table.max_mw, table.is_store)
    return table.iloc[np.lexsort(keys)]
