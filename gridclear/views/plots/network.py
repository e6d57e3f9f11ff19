"""The grid, coloured by price."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from cases.arguments import IntervalLabel
from cases.arrays import Floats, Ints, Mask
from cases.case import Case
from cases.errors import InputError, listing, require_choice
from gridclear.results.naming import PARTS, limited_branches
from gridclear.results.result import Result
from gridclear.views.bus_layout import bus_places
from gridclear.views.plots import style
from gridclear.views.summaries.clearing import interval_to_show

_NUMBERED_BUSES = 130  # IEEE 118 still reads; more numbers would overlap
_MAX_RINGS = 40  # more would hide the grid
_HALO = [patheffects.withStroke(linewidth=2, foreground="white")]


def price_map(
    result: Result,
    interval: IntervalLabel | None = None,
    *,
    component: str = "lmp",
    coordinates: pd.DataFrame | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the grid with its buses coloured by price, and its binding and violated limits marked.

    Parameters
    ----------
    result
        A cleared market.
    interval
        The interval to show. By default it is the one with the highest load-weighted price.
    component
        "lmp", or one part of it: "energy", "loss", "congestion" or "angle".
    coordinates
        The place of each bus: indexed by bus, with x and y as its first two columns. By default the
        case's own are used, or else a layout is made from the connections.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Figure
        The matplotlib figure that holds the axes.

    Raises
    ------
    InputError
        If the interval or the component is unknown, or `coordinates` lacks a bus.
    """
    require_choice("component", component, ["lmp", *PARTS])
    one = interval_to_show(result, interval)
    label = "LMP" if component == "lmp" else f"{component.title()} component"
    signed = component not in ("lmp", "energy")  # then the colours centre on 0
    case, values = one.case, one.prices[component].to_numpy()
    count, points = len(case.buses), _points(case, coordinates)
    ax = style.axes(ax, height=4.2 if count < 20 else 6.2)
    ax.set_axis_off()
    ax.set_aspect("equal", adjustable="datalim")
    # An equal aspect may use up margins, so the room for the outer buses is claimed as data.
    room = (0.08 if count < 20 else 0.025) * np.ptp(points, axis=0).max()
    ax.update_datalim([points.min(axis=0) - room, points.max(axis=0) + room])
    ax.margins(0)
    legend = _draw_branches(ax, one, points)

    x, y = points.T
    size, priced = float(np.clip(11_000 / count, 5, 260)), np.isfinite(values)
    shared: dict[str, Any] = {"zorder": 3, "rasterized": count > style.CROWDED}
    if not priced.all():
        unpriced = ax.scatter(
            x[~priced], y[~priced], min(size, 40), "#888888", marker="x", **shared
        )
        unpriced.set_label("No price")
        legend.append(unpriced)
    if priced.any():
        norm, extend = _scale(values[priced], signed)
        order = np.argsort(np.abs(values - np.nanmedian(values)))[: priced.sum()]  # extremes on top
        dots = ax.scatter(
            x[order],
            y[order],
            s=size,
            c=values[order],
            cmap="RdBu_r" if signed else "viridis",
            norm=norm,
            edgecolors="#55606b",
            linewidths=0.5 if count <= style.CROWDED else 0.0,
            **shared,
        )
        title = style.plain(f"{label}, $/MWh")
        ax.figure.colorbar(dots, ax=ax, label=title, extend=extend, shrink=0.8, aspect=30, pad=0.01)
    if count <= _NUMBERED_BUSES:
        for bus, point in zip(case.buses.number, points, strict=True):
            ax.annotate(
                str(bus),
                point,
                xytext=(0.4 * size**0.5,) * 2,
                textcoords="offset points",
                size=9 if count < 45 else 6.5,
                color=style.INK,
                path_effects=_HALO,
                zorder=5,
            )
    return style.finished(ax, legend)


def _draw_branches(ax: Axes, result: Result, points: Floats) -> list[Artist]:
    case, rows = result.case_in(), result.constraints
    topology, crowded = case.topology, len(case.buses) > style.CROWDED

    def draw(start: Ints, end: Ints, **look: Any) -> list[Artist]:
        if not len(start):
            return []
        path = np.stack([points[start], points[end], np.nan * points[end]], axis=1).reshape(-1, 2)
        return list(ax.plot(*path.T, rasterized=len(start) > style.CROWDED, **look))

    def branches(which: Ints | Mask, **look: Any) -> list[Artist]:
        return draw(topology.branch_from[which], topology.branch_to[which], **look)

    branches(topology.live_branch, color="#b4bcc5", lw=0.3 if crowded else 0.9, zorder=1)
    violated, is_angle = rows.violation > 0, rows.component == "angle"
    marks = {
        "Binding flow limit": (~violated & ~is_angle, style.PART_COLOURS["congestion"], 3.5),
        "Binding angle limit": (~violated & is_angle, style.PART_COLOURS["angle"], 2),
        "Violated limit": (violated, "#ff2d3d", 3),
    }
    legend = []
    for label, (which, colour, width) in marks.items():
        limited = _limited(case, rows[which])
        look: dict[str, Any] = {"lw": 2 if crowded else width, "zorder": 4 if crowded else 2}
        if which is violated:
            look["path_effects"] = [
                patheffects.withStroke(linewidth=look["lw"] + 2.5, foreground="k")
            ]
        legend += branches(limited, color=colour, label=label, **look)
        if crowded and len(limited) <= _MAX_RINGS:  # a branch there is too short to be found
            x, y = (
                points[topology.branch_from[limited]] + points[topology.branch_to[limited]]
            ).T / 2
            ax.plot(x, y, "o", color=colour, fillstyle="none", markersize=14, mew=1.5, zorder=4)
    dashed: dict[str, Any] = {"lw": 1.2, "zorder": 1, "color": "#55606b"}
    legend += branches(~case.branches.in_service, ls=":", label="Out of service", **dashed)
    links = topology.link_from[topology.live_link], topology.link_to[topology.live_link]
    return legend + draw(*links, ls="--", label="HVDC link", **dashed)


def _limited(case: Case, constraints: pd.DataFrame) -> Ints:
    """The positions of the branches that these constraints watch."""
    watched = zip(constraints.kind, constraints.monitored, strict=True)
    return np.unique([k for each in watched for k in limited_branches(case, *each)]).astype(int)


def _scale(values: Floats, signed: bool) -> tuple[Normalize, str]:
    """Colours for the bulk of the buses: a few penalty prices must not wash out the rest."""
    low, high = values.min(), values.max()
    # So many percent are cut from each end, if the rest spans less than this share of the range.
    for percent, share in ((3, 0.5), (10, 0.1)):
        inner = np.percentile(values, [percent, 100 - percent])
        if len(values) > 30 and 0.5 < np.ptp(inner) < share * (high - low):
            low, high = inner
    if signed:
        high = max(abs(low), abs(high), 0.01)
        low = -high
    elif high - low < 0.01:
        low, high = low - 1, high + 1
    return Normalize(low, high), style.colour_bar_ends(values.min() < low, values.max() > high)


def _points(case: Case, coordinates: pd.DataFrame | None) -> Floats:
    if coordinates is None:
        return bus_places(case)[0]
    points = coordinates.reindex(case.buses.number).iloc[:, :2].to_numpy(float)
    missing = ~np.isfinite(points).all(axis=1) | (points.shape[1] < 2)
    if missing.any():
        raise InputError(
            f"coordinates has no x and y for bus {listing(case.buses.number[missing])}; "
            "index it by bus number."
        )
    return points
