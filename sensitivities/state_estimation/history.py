"""The network as far as a recording has been followed, and the events that led there."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cases.case import Case
from sensitivities.state_estimation.dead_inputs import DeadInput
from sensitivities.state_estimation.events import Event, Rival


@dataclass(frozen=True, eq=False)
class History:
    """`network` is the case with the switching and the unit trips in `events` applied.

    `rivals` are the other networks that remain possible. `unexplained` has a sentence for each
    step that fits no hypothesis. `impedance_steps` has the time at which a branch's impedance was
    seen to step, by position, and `retapped` the branches whose tap was. `dead_inputs` are the flow
    meters that read nothing on a closed branch.

    `last_step` is the time of the first frame after the last step that was explained. Frames before
    time `followed_to` are done with, and their events have been reported.
    """

    network: Case
    events: tuple[Event, ...] = ()
    rivals: tuple[Rival, ...] = ()
    notes: tuple[str, ...] = ()
    unexplained: tuple[str, ...] = ()
    impedance_steps: Mapping[int, float] = field(default_factory=dict)
    retapped: frozenset[int] = frozenset()
    dead_inputs: frozenset[DeadInput] = frozenset()
    last_step: float = -np.inf
    followed_to: float = -np.inf
    first: Case | None = None  # `given`, once `network` may differ from it

    @property
    def given(self) -> Case:
        """The case as it was given, before any event."""
        return self.first or self.network

    def extended(
        self, network: Case, events: Sequence[Event], rivals: Iterable[Rival] = ()
    ) -> "History":
        """With further events. An element that changes back ends all doubt about its change."""
        branches = {event.branch - 1 for event in events if event.branch}
        units = {event.generator - 1 for event in events if event.generator}
        kept = [r for r in self.rivals if not (r.branches & branches or r.generators & units)]
        return replace(
            self,
            network=network,
            events=(*self.events, *events),
            rivals=(*rivals, *kept),
            first=self.given,
        )

    def reclosed(self, rival: Rival, closures: Sequence[Event]) -> "History":
        """The rival was right about an earlier step, and the branches that it opened have closed.

        That step's events are rewritten. If they have been reported, they are undone instead.
        """
        network = rival.applied(self.network).with_branches(
            [event.branch for event in closures if event.branch], in_service=True
        )
        mistaken = [
            e
            for e in self.events
            if (e.time, e.evidence) == (rival.time, "step") and e.kind != "fault"
        ]
        if rival.time > self.followed_to:
            events = [e for e in self.events if e not in mistaken] + [*rival.events, *closures]
            named = rival.events[0].branch
            faults = [i for i, e in enumerate(events) if e.kind == "fault" and e.time < rival.time]
            if faults and events[faults[-1]].branch in {e.branch for e in mistaken}:
                events[faults[-1]] = replace(events[faults[-1]], branch=named)
        else:
            right = tuple(event.branch for event in closures if event.branch)
            undone = (
                replace(
                    closures[0],
                    branch=e.branch,
                    generator=e.generator,
                    alternatives=right if e.branch else (),
                )
                for e in mistaken
            )
            events = [*self.events, *undone]
        return replace(
            self,
            network=network,
            events=tuple(sorted(events, key=lambda event: event.time)),
            rivals=tuple(other for other in self.rivals if other.time != rival.time),
        )
