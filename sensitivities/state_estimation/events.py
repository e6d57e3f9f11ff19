"""The ways in which the grid was found to differ from the case, or may."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cases.case import Case
from cases.errors import listing


@dataclass(frozen=True, kw_only=True)
class Event:
    """One way in which the grid differs from the case. Branches and generators are 1-based rows.

    `alternatives` are branches, or generators if the event has one.
    """

    time: float
    kind: str  # outage, closure, unit_outage, fault or impedance
    branch: int | None = None
    alternatives: tuple[int, ...] = ()
    evidence: str  # "step" if it was seen to happen at `time`; "level" if it was so by then
    r_factor: float = np.nan
    x_factor: float = np.nan
    log_odds: float  # natural logarithm of the odds against the case being right
    generator: int | None = None


@dataclass(frozen=True, kw_only=True)
class Rival:
    """Another network that the frames leave possible.

    It has the opposite status for these branches and generators, by 0-based position. `doubt` says
    so in words, unless an event's `alternatives` already do. Were it the true one, the step at
    `time` would have had these `events`. `cost` is -2 log of its odds against the network taken.
    """

    branches: frozenset[int] = frozenset()
    generators: frozenset[int] = frozenset()
    doubt: str = ""
    cost: float = 0.0
    time: float = -np.inf
    events: tuple[Event, ...] = ()

    def applied(self, network: Case) -> Case:
        """The rival of this network."""
        return switched(network, self.branches, self.generators)


def switched(network: Case, branches: Collection[int], generators: Collection[int] = ()) -> Case:
    """The network with the opposite status for these branches and units, by 0-based position."""
    tables = {}
    for name, rows in (("branches", branches), ("generators", generators)):
        if rows:
            in_service = getattr(network, name).in_service.copy()
            in_service[list(rows)] ^= True
            tables[name] = replace(getattr(network, name), in_service=in_service)
    return replace(network, **tables) if tables else network


def describe_events(case: Case, events: Sequence[Event]) -> list[str]:
    """A sentence for each switching, trip and fault, and one for all impedances."""
    notes = [_described(case, event) for event in events if event.kind != "impedance"]
    if scaled := [f"{e.branch} (x{e.x_factor:.2f})" for e in events if e.kind == "impedance"]:
        notes.append(f"Impedances were corrected on branch {listing(scaled, 8)}.")
    return notes or ["No outage, closure or wrong impedance was found; the case is unchanged."]


def _described(case: Case, event: Event) -> str:
    if event.generator is not None:
        name = f"Generator {event.generator} at bus {case.generators.bus[event.generator - 1]}"
        if event.kind == "closure":
            return f"{name} was running again by {event.time:.3f} s, and is back in the market."
        note = f"{name} tripped at {event.time:.3f} s, and leaves the market."
        others = [f"generator {row}" for row in event.alternatives]
    elif event.kind == "fault" or event.branch is None:
        where = (
            "" if event.branch is None else f" on or near branch {case.branch_name(event.branch)}"
        )
        return f"A fault began at {event.time:.3f} s{where}."
    else:
        did, was = ("opened", "open") if event.kind == "outage" else ("closed", "closed")
        when = f"{did} at" if event.evidence == "step" else f"was {was} by"
        note = f"Branch {case.branch_name(event.branch)} {when} {event.time:.3f} s."
        others = [case.branch_name(row) for row in event.alternatives]
    return f"{note} The meters cannot tell it from {listing(others)}." if others else note
