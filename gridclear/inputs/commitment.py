"""What a run that chooses its commitment makes of its inputs, and what it refuses."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cases.arrays import Mask
from cases.case import Case
from cases.errors import listing
from cases.overlays import Overlay
from cases.series import Series
from cases.series_building import by_interval, highest


def with_must_run(overlay: Overlay) -> Overlay:
    """A commitment table whose 1s hold their units on. Its 0s already keep them off."""
    (status,) = overlay.cells
    held_on = replace(status, column="must_run", values=np.where(status.values == 1, 1.0, np.nan))
    return replace(overlay, cells=(status, held_on))


def switched_off_must_run(case: Case, overlay: Overlay) -> Iterator[str]:
    """The problem with a commitment table that has a 0 for a unit that must run."""
    status = overlay.cells[0]
    clashes = np.zeros(len(case.generators), dtype=bool)
    clashes[status.rows] = (status.values == 0).any(axis=0)
    if (clashes := clashes & case.generators.must_run).any():
        yield (
            f"{overlay.source} switches off generator {_named(case, clashes)}, which must run; "
            "set must_run to 0 in an offers table, or take it out with --outages."
        )


def must_run_problems(case: Case, series: Series | None) -> Iterator[str]:
    """Units that are told to run, and cannot. An outage is no such problem: it overrules."""
    units, changes = case.generators, series.changes if series else ()
    in_service = units.in_service | highest(case, changes, "in_service")
    if (never := highest(case, changes, "must_run") & ~in_service).any():
        yield (
            f"Generator {_named(case, never)} must run but is out of service; set in_service to 1 "
            "or must_run to 0."
        )
    resting = (units.initial_hours < 0) & (-units.initial_hours < units.min_down_hours)
    if (too_soon := units.must_run & units.in_service & resting).any():
        yield (
            f"Generator {_named(case, too_soon)} must run, but by its initial_hours it has not yet "
            "been off for its min_down_hours; correct one of the three."
        )


def overruled_notes(case: Case, series: Series | None) -> list[str]:
    """A note on units that are held on and off in runs shorter than their minimum times."""
    if series is None:
        return []
    units, in_service = case.generators, by_interval(case, series, "in_service")
    # By interval and unit: 1 if it is held on, 0 if it is held off, and NaN if it is free.
    held = np.where(in_service, np.where(by_interval(case, series, "must_run"), 1, np.nan), 0)
    # The state that each unit is known to be in, or NaN, and for how long at most.
    state = np.where(np.isnan(units.initial_hours), np.nan, units.initial_hours > 0)
    hours, too_short = np.abs(units.initial_hours), np.zeros(len(units), dtype=bool)
    for now, minutes in zip(held, series.minutes or (), strict=True):
        least = np.where(state == 1, units.min_up_hours, units.min_down_hours)
        changes = now == 1 - state
        too_short |= changes & (hours.round(6) < least)
        hours = np.select([changes, now == state], [0.0, hours], np.inf) + minutes / 60
        state = now
    if not too_short.any():
        return []
    return [
        f"Generator {_named(case, too_short)} is held on or off for less than its minimum time. "
        "A commitment table or an outage overrules that time."
    ]


def _named(case: Case, which: Mask) -> str:
    units = case.generators
    named = zip(units.labels[which], units.name[which], strict=True)
    return listing(f"{number} ({name})" if name else str(number) for number, name in named)
