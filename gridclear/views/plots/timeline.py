"""Prices from one interval to the next."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridclear.results.by_interval import as_matrix
from gridclear.results.result import Result
from gridclear.views import over_time
from gridclear.views.plots import style

_DASHES = ("-", "--", "-.", ":")
_LOGARITHMIC_FROM = 30  # times the usual price; below it, a linear axis still shows both


def prices_over_time(
    results: Result | Mapping[str, Result] | pd.DataFrame,
    bus: int | None = None,
    *,
    events: Mapping[Any, str] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot the LMP at a bus, or the load-weighted LMP, over time in $/MWh.

    Parameters
    ----------
    results
        One result, which also shows the range over its buses; results by name, which get a line
        each; or a table with time as its index and a column of prices for each line.
    bus
        The bus number. By default the load-weighted LMP is drawn. For a table it only names the
        axis.
    events
        Moments to mark, such as an outage, as `{time or interval: label}`.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Figure
        The matplotlib figure that holds the axes.

    Raises
    ------
    InputError
        If a result has no such bus.
    """
    last_minutes = 0.0
    if isinstance(results, pd.DataFrame):
        lines, title = results, "LMP" if bus is None else f"LMP at bus {bus}"
    else:
        title = "Load-weighted LMP" if bus is None else f"LMP at bus {bus}"
        named = {title: results} if isinstance(results, Result) else results
        lines = pd.DataFrame({name: _price(result, bus) for name, result in named.items()})
        last_minutes = max(result.intervals.minutes.iloc[-1] for result in named.values())
    ax = style.axes(ax)
    x = time_axis(ax, lines.index)
    rows, step = np.arange(len(x)), "mid"
    if last_minutes and isinstance(x, pd.DatetimeIndex):  # a price holds from its stamp onwards
        x = x.append(x[-1:] + pd.Timedelta(minutes=last_minutes))
        rows, step = np.append(rows, rows[-1]), "post"
    legend: list[Artist] = []
    for k, (name, prices) in enumerate(lines.items()):
        legend += ax.plot(
            x,
            prices.iloc[rows],
            drawstyle=f"steps-{step}",
            color=style.COLOURS[k % len(style.COLOURS)],
            ls=_DASHES[k % len(_DASHES)],
            marker="o" if len(x) <= 24 and step == "mid" else "",
            markersize=4,
            label=style.plain(name),
        )
    if isinstance(results, Result):
        lmp = pd.DataFrame(as_matrix(results, results.prices.lmp)[rows])
        look: dict[str, Any] = {"step": step, "color": style.COLOURS[0], "alpha": 0.18, "lw": 0}
        legend.append(ax.fill_between(x, lmp.min(axis=1), lmp.max(axis=1), **look))
        legend[-1].set_label("Range over the buses")
        title = "LMP"
    ax.margins(y=0.12 if events else 0.05)  # room for their labels
    for moment, text in (events or {}).items():
        at = lines.index.get_loc(moment) if lines.index.dtype.kind == "O" else moment
        at = pd.Timestamp(at) if isinstance(lines.index, pd.DatetimeIndex) else at
        ax.axvline(at, color=style.INK, lw=0.8)
        place = ax.get_xaxis_transform()
        ax.text(at, 0.98, f" {style.plain(text)}", transform=place, va="top", size=9)
    keep_spikes_in_scale(ax, lines.to_numpy(float))
    scale = "" if ax.get_yscale() == "linear" else " (logarithmic)"
    ax.set_ylabel(style.plain(f"{title}, $/MWh{scale}"))
    return style.finished(ax, legend)


def _price(result: Result, bus: int | None) -> pd.Series:
    if bus is None:
        return result.system_prices.lmp
    lmp = as_matrix(result, result.prices.lmp)
    return pd.Series(lmp[:, result.case.buses.positions(bus)[0]], result.intervals.index)


def time_axis(ax: Axes, index: pd.Index) -> pd.Index | np.ndarray:
    """Label the x axis for time stamps, numbers or names, and give each interval's place on it."""
    ax.margins(x=0.01)
    if isinstance(index, pd.DatetimeIndex):
        locator = dates.AutoDateLocator(tz=index.tz, minticks=3)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(locator, tz=index.tz, show_offset=False)
        )
        zone = "" if index.tz is None else f" ({index.tz})"
        ax.set_xlabel(f"Time, from {index[0]:%Y-%m-%d}{zone}")
        return index
    ax.set_xlabel(style.plain(index.name or "interval").capitalize())
    if index.dtype.kind in "iuf":
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=index.dtype.kind != "f"))
        return index
    ticks = range(0, len(index), math.ceil(len(index) / 10))
    ax.set_xticks(ticks, [style.plain(index[k]) for k in ticks])
    return np.arange(len(index))


def keep_spikes_in_scale(ax: Axes, prices: np.ndarray) -> None:
    """Beside a penalty price, ordinary prices would be one flat line."""
    known = prices[np.isfinite(prices)]
    usual = over_time.usual_price(known) if len(known) else np.inf
    if np.abs(ax.dataLim.intervaly).max() > _LOGARITHMIC_FROM * usual:
        linear_up_to = 10 ** np.ceil(np.log10(usual))
        ax.set_yscale("symlog", linthresh=linear_up_to)
        ax.set_ylim(top=max(ax.get_ylim()[1], linear_up_to))  # a tick above the ordinary prices
        ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
