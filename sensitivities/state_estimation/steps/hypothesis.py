"""A hypothesis: the set of causes that a step is put down to."""

from collections.abc import Iterable
from typing import NamedTuple

from cases.case import Case
from sensitivities.state_estimation.events import switched


class Cause(NamedTuple):
    """One element's part in a step. `row` is the 0-based position of a branch, unit or bus.

    A "branch" opens or closes, and a "unit" trips. A "load" or a "shunt" steps at a bus, and a
    "tap" or an "impedance" on a branch. With "loads", any number of injections step. A "fault" at
    a bus explains the step into a fault, and no other.
    """

    kind: str
    row: int


Hypothesis = frozenset[Cause]
NOTHING: Hypothesis = frozenset()


def rows_of(hypothesis: Iterable[Cause], kind: str) -> list[int]:
    """The elements that have this kind of cause, in order."""
    return sorted(cause.row for cause in hypothesis if cause.kind == kind)


def switching_in(hypothesis: Hypothesis) -> Hypothesis:
    """The causes that change the market's network: branches that switch, and units that trip."""
    return frozenset(cause for cause in hypothesis if cause.kind in ("branch", "unit"))


def changed(network: Case, hypothesis: Hypothesis) -> Case:
    """The network with the status of each branch and unit of a hypothesis reversed."""
    return switched(network, rows_of(hypothesis, "branch"), rows_of(hypothesis, "unit"))
