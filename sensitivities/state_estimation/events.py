"""The ways in which the grid was found to differ from the case."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cases.case import Case
from cases.errors import listing


@dataclass(frozen=True, kw_only=True)
class Event:
    """One way in which the grid differs from the case. Branches are 1-based rows."""

    time: float
    kind: str  # outage, closure or impedance
    branch: int
    alternatives: tuple[int, ...] = ()
    evidence: str  # "step" if it was seen to happen at `time`; "level" if it was so by then
    r_factor: float = np.nan
    x_factor: float = np.nan
    log_odds: float  # natural logarithm of the odds against the case being right


def describe_events(case: Case, events: Sequence[Event]) -> list[str]:
    """A sentence for each switching, and one for all impedances."""
    notes = []
    for event in events:
        if event.kind != "impedance":
            did, was = ("opened", "open") if event.kind == "outage" else ("closed", "closed")
            when = f"{did} at" if event.evidence == "step" else f"was {was} by"
            note = f"Branch {case.branch_name(event.branch)} {when} {event.time:.3f} s."
            if event.alternatives:
                others = listing(map(case.branch_name, event.alternatives))
                note += f" The meters cannot tell it from {others}."
            notes.append(note)
    if scaled := [f"{e.branch} (x{e.x_factor:.2f})" for e in events if e.kind == "impedance"]:
        notes.append(f"Impedances were corrected on branch {listing(scaled, 8)}.")
    return notes or ["No outage, closure or wrong impedance was found; the case is unchanged."]
