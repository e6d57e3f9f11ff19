"""One look for every figure, with no change to matplotlib's global settings."""

import io
import re
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cases.arrays import Floats
from gridclear.views.palette import COLOURS as COLOURS
from gridclear.views.palette import FAINT as FAINT
from gridclear.views.palette import INK as INK
from gridclear.views.palette import PART_COLOURS as PART_COLOURS

CROWDED = 600  # marks; more are drawn as pixels, which keeps a vector file small
_PHONE_INCHES = 5.0  # a figure this wide has legible text on a screen of 360 pixels
_MAX_LABELS = 60  # that fit along the axis, turned upright


class _Figure(Figure):
    """A figure that a notebook shows although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def axes(ax: Axes | None = None, height: float = 3.8) -> Axes:
    """These axes, or those of a new figure, with a light frame."""
    ax = ax or _Figure(figsize=(10, height), layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(axis="y", color=FAINT, linewidth=0.6)
    return ax


def finished(ax: Axes, legend: Sequence[Artist] = ()) -> Figure:
    """The figure, with these labelled artists as a legend above the axes."""
    if legend:
        labels = [re.sub("^_", " _", str(each.get_label())) for each in legend]  # "_" would hide it
        _legend_above(ax, legend, labels, 5)
    return cast(Figure, ax.figure)


def narrow(figure: Figure) -> None:
    """Lay a figure out again for a phone."""
    figure.set_figwidth(min(figure.get_figwidth(), _PHONE_INCHES))
    for ax in figure.axes:
        if (legend := ax.get_legend()) is not None:
            labels = [text.get_text() for text in legend.get_texts()]
            _legend_above(ax, cast(list[Artist], legend.legend_handles), labels, 2)


def _legend_above(ax: Axes, marks: Sequence[Artist], labels: list[str], max_across: int) -> None:
    ax.legend(
        marks,
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=min(len(marks), max_across),
        frameon=False,
        borderaxespad=0.2,
    )


def colour_bar_ends(has_lower: bool, has_higher: bool) -> str:
    """A colour bar's `extend`: it has an arrow at each end that some values pass."""
    if has_lower:
        return "both" if has_higher else "min"
    return "max" if has_higher else "neither"


def plain(text: object) -> str:
    """Text that matplotlib will not read as a formula."""
    return str(text).replace("$", r"\$")


def label_columns(ax: Axes, labels: Sequence[object], title: str) -> None:
    """Name the columns at 0, 1, ... if there is room, and else say how many there are."""
    room = 0.6 + len(labels) / 200
    ax.set_xlim(-room, len(labels) - 1 + room)
    if len(labels) <= _MAX_LABELS:
        many = len(labels) > 24
        names = [plain(label) for label in labels]
        ax.set_xticks(range(len(labels)), names, rotation=90 if many else 0, size=8 if many else 10)
        ax.set_xlabel(title)
    else:
        ax.set_xticks([])
        ax.set_xlabel(f"{len(labels):,} {title.lower()}")


def columns(ax: Axes, low: Floats, high: Floats, **style: Any) -> Artist:
    """A bar from low to high at each of 0, 1, ..., as one artist however many there are."""
    half = 0.4 if len(low) <= 150 else 0.5
    x = (np.arange(len(low))[:, None] + [-half, half, half]).ravel()
    bottom, top = (np.c_[y, y, y].ravel() for y in (low, high))
    if half < 0.5:
        top[2::3] = np.nan  # the gap before the next bar
    return ax.fill_between(x, bottom, top, linewidth=0, rasterized=len(low) > CROWDED, **style)
