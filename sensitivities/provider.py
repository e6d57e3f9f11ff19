"""The seam between a source of sensitivities and everything that uses them."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Sparse
from cases.case import Case
from cases.errors import SolveError
from sensitivities.given_lodfs import GivenLodfs


@dataclass(frozen=True, eq=False, kw_only=True)
class OperatingPoint:
    """The state of a grid, in the case's row order.

    Dead buses and branches hold 0. A flow or angle that is not known holds NaN.
    """

    injection_mw: Floats  # units and links less load, at each bus
    shunt_mw: Floats  # drawn by each bus's shunt
    output_mw: Floats  # of each generator
    from_mw: Floats  # into each branch at its from end
    to_mw: Floats  # into each branch at its to end
    angle_deg: Floats
    voltage_pu: Floats

    @property
    def losses_mw(self) -> float:
        """MW lost in the branches."""
        return float(np.sum(self.injection_mw) - np.sum(self.shunt_mw))


class SensitivityMatrix(Protocol):
    """The derivative S of [from-end flows, to-end flows, bus angles] by bus injections.

    S is (2 * branches + buses, buses), in MW/MW and degrees/MW, with NaN in a row that is not
    known. Any slack will do that takes up the change in losses too. S need never be formed.
    """

    def product(self, quantities: Sparse, injections: Sparse) -> Floats:
        """`quantities @ S @ injections`, as a new dense array. May be called from two threads.

        With an identity on the right this gives ISF or angle-factor rows. With one on the left
        it gives the response of every flow to a block of injections.
        """


@dataclass(frozen=True, eq=False, kw_only=True)
class Linearisation:
    """An operating point and the first derivatives there."""

    case: Case  # the network described, with any corrections that the provider made to it
    point: OperatingPoint
    loss_factors: Floats  # d(losses)/d(injection) at each bus, for any slack
    matrix: SensitivityMatrix
    lossless: bool = False  # whether every to-end flow is minus the from-end flow
    notes: tuple[str, ...] = ()  # sentences for the user: what was corrected, what is uncertain
    # For the outage of one branch, in place of what `matrix` implies. NaN leaves an entry to it.
    given_lodf: GivenLodfs | None = None
    given_loaf: Floats | None = None  # degrees/MW, for each branch


def response_to(linearisation: Linearisation, injection_mw: Floats) -> Floats:
    """`S @ injection_mw`. A matrix may offer this as `times_injections`, which is faster."""
    case, matrix = linearisation.case, linearisation.matrix
    if own := getattr(matrix, "times_injections", None):
        return own(injection_mw)
    everything = sparse.eye_array(2 * len(case.branches) + len(case.buses), format="csr")
    return matrix.product(everything, sparse.csr_array(injection_mw[:, None]))[:, 0]


@runtime_checkable
class Provider(Protocol):
    """A source of sensitivities."""

    def linearise(self, case: Case) -> Linearisation:
        """Linearise the grid where it is now."""


@runtime_checkable
class Relinearising(Provider, Protocol):
    """A provider that can also linearise at a dispatch that the grid has not reached."""

    @property
    def default_rounds(self) -> int | None:
        """How many linearisations a clearing takes by default; None for "until they converge"."""

    def relinearise(self, case: Case, near: OperatingPoint | None) -> Linearisation:
        """Linearise at the case's dispatch and loads. `near` is a nearby point, if one is known."""


def follows_case(provider: Provider) -> bool:
    """Whether the provider works its factors out from whatever case it is given.

    Such a provider says so with `follows_case = True`, and is asked again when branches go out.
    The factors of any other are carried over to the new network by compensation.
    """
    return bool(getattr(provider, "follows_case", False))


def corrects_case(provider: Provider) -> bool:
    """Whether the provider finds out the network from measurements, as `anchored` does.

    Such a provider says so with `corrects_case = True`. Only the case that its `linearise` returns
    may be linearised again, and its `rivals(case)` are providers for the other possible networks.
    """
    return bool(getattr(provider, "corrects_case", False))


class PowerFlowError(SolveError):
    """The AC power flow found no solution."""
