"""Flow meters that read nothing on a closed branch.

A dead current input reads as an open breaker does. Only the other meters can tell the two apart.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from sensitivities.state_estimation.window import WindowMeans

_MVAR_OF = {"Pf": "Qf", "Pt": "Qt"}  # the same current gives both
_NOISE_ALONE = 4.0  # standard deviations of a frame, within which a reading is nothing
_MIN_NOISE_MW = 0.1  # a frozen zero shows no noise, and may yet flicker


class DeadInput(NamedTuple):
    """The "Pf" or "Pt" meter of the branch at a 0-based position."""

    kind: str
    branch: int

    @property
    def name(self) -> str:
        """Its channel."""
        return f"{self.kind}:{self.branch + 1}"

    def reads_nothing(self, window: WindowMeans) -> bool:
        """Whether it is metered in this window, and shows no more than its noise."""
        noise_mw = max(_MIN_NOISE_MW, window.noise[self.kind][self.branch])
        return bool(abs(window.mean[self.kind][self.branch]) < _NOISE_ALONE * noise_mw)

    def note(self, time: float) -> str:
        """What was found, and what is done about it."""
        return (
            f"{self.name} reads nothing from {time:.3f} s, but the other meters "
            "show its branch closed. It is taken as a dead current input, and left out until it "
            "reads again."
        )


def silent_meters(window: WindowMeans, branches: Iterable[int]) -> list[DeadInput]:
    """The MW meters of these branches that read nothing, whether rightly or not."""
    meters = (DeadInput(kind, branch) for branch in branches for kind in _MVAR_OF)
    return [meter for meter in meters if meter.reads_nothing(window)]


def without_dead(window: WindowMeans, inputs: Iterable[DeadInput]) -> WindowMeans:
    """The window without the MW and Mvar of those inputs that still read nothing."""
    if not (dead := [each for each in inputs if each.reads_nothing(window)]):
        return window
    mean = {kind: values.copy() for kind, values in window.mean.items()}
    for kind, branch in dead:
        mean[kind][branch] = mean[_MVAR_OF[kind]][branch] = float("nan")
    return replace(window, mean=mean)
