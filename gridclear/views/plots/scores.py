"""The scores of a study."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cases.errors import require_choice
from gridclear.studies.definition.parts import TRUTH
from gridclear.studies.outcome.result import StudyResult
from gridclear.studies.trial.scores import SCORES
from gridclear.views.plots import style

_MARKERS = "os^Dv"
_WIDE = 30  # scores that span more than this factor get a logarithmic axis
_MAX_TICKS = 14  # labels that fit along the axis


def study_scores(
    result: StudyResult,
    score: str = "lmp_error",
    by: str | None = None,
    *,
    data: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot one score of each provider in a study.

    Marks are medians, and bands hold the middle half of the trials. A refusal leaves a gap.

    Parameters
    ----------
    result
        A finished study.
    score
        The column of `result.scores` to plot.
    by
        The x axis: one of the sweep's axes, or "frame" for the timeline. With None, each trial is a
        dot beside its provider.
    data
        "field" or "paper". By default it is the first kind that the study simulated.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Figure
        The matplotlib figure that holds the axes.

    Raises
    ------
    InputError
        If the study has no such score, axis or kind of data.
    """
    require_choice("score", score, [name for name in SCORES if name in result.scores])
    require_choice("data", data := data or result.study.data_kinds[0], result.study.data_kinds)
    if by is not None:
        require_choice("by", by, [*result.axes, "frame"])
    table = result.timeline if by == "frame" and len(result.timeline) else result.scores
    table = table[table.data == data]
    if by != "frame":
        table = table.drop_duplicates([*result.axes, "provider"], keep="last")  # the last frame
    names = [TRUTH] if table[score][table.provider == TRUTH].fillna(0).any() else []
    colours = {name: k for k, name in enumerate([TRUTH, *result.study.providers])}
    shown = {name: table[table.provider == name] for name in [*names, *result.study.providers]}
    ax = style.axes(ax, height=3.8 if by else 1.2 + 0.4 * len(shown))
    values = pd.concat(shown.values())[score].dropna().to_numpy()
    if by is None:
        _dots(ax, shown, score, colours)
        return style.finished(_scaled(ax, "x", values, score))
    places = _places(ax, table, by, score)
    legend: list[Artist] = []
    for name, rows in shown.items():
        spread = rows.groupby(by)[score].quantile(np.array([0.25, 0.5, 0.75])).unstack()
        low, middle, high = spread.reindex(places.index).to_numpy().T
        colour, apart = _colour(colours[name]), by in ("outage", "seed")
        marker = _MARKERS[colours[name] % len(_MARKERS)]
        legend += ax.plot(
            places,
            middle,
            color=colour,
            ls="" if apart else "-",
            marker=marker if apart or len(places) <= 60 else "",
            markersize=4,
            rasterized=len(places) > style.CROWDED,
            label=style.plain(f"{name} (no score)" if np.isnan(middle).all() else name),
        )
        if not apart and (high > low).any():
            ax.fill_between(places, low, high, color=colour, alpha=0.15, lw=0)
    return style.finished(_scaled(ax, "y", values, score), legend)


def _colour(position: int) -> str:
    return style.COLOURS[position % len(style.COLOURS)]


def _dots(ax: Axes, shown: dict[str, pd.DataFrame], score: str, colours: dict[str, int]) -> None:
    labels = []
    for k, (name, rows) in enumerate(shown.items()):
        values = rows[score].dropna()
        offsets = np.linspace(-0.2, 0.2, len(values) + 2)[1:-1]
        look: dict[str, Any] = {"alpha": 0.7, "rasterized": len(values) > style.CROWDED}
        ax.plot(
            values,
            k + offsets,
            "o",
            markersize=5,
            color=_colour(colours[name]),
            clip_on=False,
            **look,
        )
        labels.append(style.plain(f"{name} ({rows.status.iloc[0]})" if values.empty else name))
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.grid(axis="x", color=style.FAINT, linewidth=0.6)


def _places(ax: Axes, table: pd.DataFrame, by: str, score: str) -> pd.Series:
    """Label the x axis, and give the place of each value of `by` on it."""
    values = pd.Index(table[by].unique())
    title = "Window, frames" if by == "window" else by.replace("_", " ").capitalize()
    if by == "outage":
        worst = table[table.provider != TRUTH].groupby(by, sort=False)[score].max()
        values, title = worst.sort_values(ascending=False).index, "Outage, worst first"
    ax.set_xlabel(style.plain(title))
    if isinstance(values, pd.DatetimeIndex):
        locator = dates.AutoDateLocator(tz=values.tz)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=values.tz))
        return values.sort_values().to_series()
    if values.dtype.kind in "iuf" and np.isfinite(values).all():
        if by in ("window", "frames") and values.max() > 10 * values.min():
            ax.set_xscale("log")
            ax.set_xticks(values, [f"{value:,}" for value in values])
            ax.set_xticks([], minor=True)
        return values.sort_values().to_series()
    ticks = range(0, len(values), math.ceil(len(values) / _MAX_TICKS))
    ax.set_xticks(ticks, [style.plain(values[k]) for k in ticks])
    return pd.Series(range(len(values)), values)


def _scaled(ax: Axes, axis: str, values: np.ndarray, score: str) -> Axes:
    """Label the score's axis. A wide range is logarithmic, but linear just above a score of 0."""
    title, sizes = SCORES[score], values[values > 1e-9]
    if len(sizes) and values.min() >= 0 and sizes.max() > _WIDE * sizes.min():
        floor = 10 ** np.floor(np.log10(max(sizes.min(), 1e-5 * sizes.max())))
        scale = (
            {"value": "log"} if values.min() >= floor else {"value": "symlog", "linthresh": floor}
        )
        getattr(ax, f"set_{axis}scale")(**scale)
        getattr(ax, f"{axis}axis").set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
        title += " (logarithmic)"
    elif len(sizes) and "error" in score:
        ax.set(**{f"{axis}lim": (0, 1.08 * sizes.max())})
    ax.set(**{f"{axis}label": style.plain(title)})
    return ax
