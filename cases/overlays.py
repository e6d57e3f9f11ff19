"""What one source says about a run, before the sources are laid over each other as a series."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np

from cases.intervals import Intervals, kind_of
from cases.parts import CaseParts
from cases.series import Change

OWN_TOPIC = "own series"


@dataclass(frozen=True, eq=False)
class Overlay:
    """Values by interval from one table or file.

    `cells` have a row for each of the `intervals`, or one row for all where those are None. They
    hold NaN or None where the source says nothing, and 1 or 0 for yes and no. Beside the columns of
    the case they may set the buses' `load_mw` and `load_mvar`, and the generators' `available_mw`
    and `must_take_mw`.

    Overlays with the same `topic`, such as "loads", may not contradict each other. A `sparse` one
    need not cover every interval of the run. A `ceiling` only lowers what earlier overlays set.
    `problems` are those found in the source: they are raised together with every other source's.
    """

    source: str
    topic: str
    intervals: Intervals | None
    cells: tuple[Change, ...]
    sparse: bool = False
    ceiling: bool = False
    notes: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()


class OwnSeries(Protocol):
    """The time series that were published with a case. They are read only on demand.

    Where a true `starts_from_case` says so, the case's outputs are those just before the series.
    """

    @property
    def names(self) -> tuple[str, ...]:
        """What `series` may be beside "own", which means the first of them."""

    def read(self, case: CaseParts, name: str) -> tuple[Intervals, list[Overlay]]:
        """The intervals of one series, and its values for the case as it now stands."""


@runtime_checkable
class OwnSnapshot(Protocol):
    """An `OwnSeries` with values that the case has no column for, and that hold without it too."""

    def in_snapshot(self, case: CaseParts) -> list[Overlay]:
        """Overlays without intervals, for a run that does not clear the series."""

    def unused(self, *, with_series: bool, with_commitment: bool) -> Iterable[str]:
        """Warnings of what a run leaves out, unless it clears the series and commits units."""


def joined_in_time(overlays: Sequence[Overlay]) -> list[Overlay]:
    """Overlays, with those made one that set the same cells at different times, as a file a day."""
    joined: list[Overlay] = []
    for overlay in overlays:
        longer = _continued(joined[-1], overlay) if joined else None
        if longer is None:
            joined.append(overlay)
        else:
            joined[-1] = longer
    return joined


def _continued(first: Overlay, second: Overlay) -> Overlay | None:
    early, late = first.intervals, second.intervals
    if early is None or late is None or first.topic != second.topic or first.topic == OWN_TOPIC:
        return None
    places = [[(c.table, c.column, c.rows.tolist()) for c in o.cells] for o in (first, second)]
    if places[0] != places[1] or kind_of(early.labels) != kind_of(late.labels):
        return None
    zone = getattr(early.labels, "tz", None)
    labels = early.labels.append(late.labels if zone is None else late.labels.tz_convert(zone))
    if labels.has_duplicates:
        return None
    order = np.arange(len(labels)) if labels.dtype.kind == "O" else labels.argsort()
    minutes = None
    if early.minutes is not None and late.minutes is not None:
        minutes = np.r_[early.minutes, late.minutes][order]
    return replace(
        first,
        source=f"{first.source} with {second.source}",
        intervals=Intervals(labels[order], minutes, early.notes + late.notes),
        cells=tuple(
            replace(cells, values=np.r_[cells.values, more.values][order])
            for cells, more in zip(first.cells, second.cells, strict=True)
        ),
        notes=first.notes + second.notes,
    )
