"""What happens to the true grid during a simulated recording. Frames count from 0."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from cases.arrays import Floats, Ints
from cases.case import Case
from cases.errors import InputError, listing


@dataclass(frozen=True)
class Outage:
    """Branches and units that are out of service from this frame on."""

    branches: int | Sequence[int] = ()
    frame: int = 0
    generators: int | Sequence[int] = ()

    def apply(self, case: Case) -> Case:
        """The case after the event."""
        for table, labels in ((case.branches, self.branches), (case.generators, self.generators)):
            rows = table.positions(labels)
            if len(out := rows[~table.in_service[rows]]):
                raise InputError(
                    f"The outage at frame {self.frame} names {table.noun} {listing(out + 1)}, "
                    "which is already out of service; leave it out."
                )
        return case.with_outage(self.branches, self.generators)


@dataclass(frozen=True)
class Closure:
    """Open branches that are in service from this frame on."""

    branches: int | Sequence[int]
    frame: int = 0

    def apply(self, case: Case) -> Case:
        """The case after the event."""
        rows = case.branches.positions(self.branches)
        if len(closed := rows[case.branches.in_service[rows]]):
            raise InputError(
                f"The closure at frame {self.frame} names branch {listing(closed + 1)}, which is "
                "already in service; open it in the case or by an earlier outage."
            )
        return case.with_branches(self.branches, in_service=True)


@dataclass(frozen=True)
class ImpedanceChange:
    """From this frame on, the true r and x are the case's times one factor, or one for each."""

    branches: int | Sequence[int]
    factor: float | Sequence[float]
    frame: int = 0

    def apply(self, case: Case) -> Case:
        """The case after the event."""
        factor = np.asarray(self.factor, dtype=float)
        if factor.size not in (1, np.size(self.branches)) or not np.all(factor > 0):
            raise InputError("An impedance change needs one factor above 0, or one per branch.")
        return case.with_impedance_scaled(factor, self.branches)


@dataclass(frozen=True)
class TapChange:
    """From this frame on, the turns ratio of these branches is `factor` times what it was."""

    branches: int | Sequence[int]
    factor: float
    frame: int = 0

    def apply(self, case: Case) -> Case:
        """The case after the event."""
        if not 0 < self.factor < np.inf:
            raise InputError("A tap change needs a factor above 0, such as 1.0125.")
        tap = case.branches.tap[case.branches.positions(self.branches)]
        return case.with_branches(self.branches, tap=np.where(tap == 0, 1, tap) * self.factor)


@dataclass(frozen=True)
class ShuntChange:
    """From this frame on, the shunt at each of these buses injects `mvar` at 1 p.u."""

    buses: int | Sequence[int]
    mvar: float
    frame: int = 0

    def apply(self, case: Case) -> Case:
        """The case after the event."""
        return case.with_buses(self.buses, shunt_mvar=self.mvar)


@dataclass(frozen=True)
class LoadRamp:
    """Load at these buses, or at all, moves evenly to `factor` times its value.

    It leaves at `frame` and arrives `frames` later. With `frames` of 0 it is a step. Mvar
    moves with MW, unless `reactive` is false.
    """

    factor: float
    frame: int = 0
    frames: int = 0
    buses: int | Sequence[int] | None = None
    reactive: bool = True

    def __post_init__(self) -> None:
        if not (0 <= self.factor < np.inf and self.frames >= 0):
            raise InputError("A load ramp needs a factor and a length of 0 or more.")


Event: TypeAlias = Outage | Closure | ImpedanceChange | TapChange | ShuntChange | LoadRamp


def last_frame(events: Iterable[Event]) -> int:
    """The frame at which the last event is over; 0 if there is none."""
    return max((e.frame + (e.frames if isinstance(e, LoadRamp) else 0) for e in events), default=0)


def network_at(case: Case, events: Iterable[Event], frame: float) -> Case:
    """The case once every event but the ramps has happened up to and including this frame."""
    for event in sorted(events, key=lambda event: event.frame):
        if event.frame <= frame and not isinstance(event, LoadRamp):
            case = event.apply(case)
    return case


def load_factors(
    case: Case, events: Iterable[Event], frames: Ints, reactive: bool = False
) -> Floats:
    """What the ramps multiply each load's MW, or its Mvar, by: (frames, buses)."""
    factors = np.ones((len(frames), len(case.buses)))
    for ramp in events:
        if isinstance(ramp, LoadRamp) and (ramp.reactive or not reactive):
            since = frames - ramp.frame
            done = (since / ramp.frames).clip(0, 1) if ramp.frames else since >= 0
            at = slice(None) if ramp.buses is None else case.buses.positions(ramp.buses)
            factors[:, at] *= 1 + (ramp.factor - 1) * done[:, None]
    return factors
