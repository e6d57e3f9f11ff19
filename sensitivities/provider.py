"""The seam between a source of sensitivities and everything that uses them."""

import logging
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Sparse, selector
from cases.case import Case
from cases.errors import InputError, SolveError
from sensitivities.given_lodfs import GivenLodfs

log = logging.getLogger("gridclear.factors")

_PROBED_BRANCHES, _MIN_PROBED_BRANCHES = 8, 3  # one alone may be a series capacitor
_MAX_SHARE = 1.5  # of a transfer between its ends; losses take a branch's share just above 1


@dataclass(frozen=True, eq=False, kw_only=True)
class OperatingPoint:
    """The state of a grid, as arrays in the case's row order.

    De-energised buses and branches hold 0. A flow or an angle that is not known holds NaN.

    Parameters
    ----------
    injection_mw
        The net injection at each bus: units, links and storage less load.
    shunt_mw
        The MW that each bus's shunt draws.
    output_mw
        The output of each generator.
    from_mw
        The MW into each branch at its from end.
    to_mw
        The MW into each branch at its to end. The sum of both ends is the branch's loss.
    angle_deg
        The voltage angle of each bus.
    voltage_pu
        The voltage magnitude of each bus.
    """

    injection_mw: Floats
    shunt_mw: Floats
    output_mw: Floats
    from_mw: Floats
    to_mw: Floats
    angle_deg: Floats
    voltage_pu: Floats

    @property
    def losses_mw(self) -> float:
        """The MW lost in all branches together."""
        return float(np.sum(self.injection_mw) - np.sum(self.shunt_mw))


class SensitivityMatrix(Protocol):
    """The derivative S of [from-end flows, to-end flows, bus angles] by bus injections.

    S is (2 * branches + buses, buses), in MW/MW and degrees/MW, with NaN in a row that is not
    known. Any slack will do that takes up the change in losses too. S need never be formed.
    """

    def product(self, quantities: Sparse, injections: Sparse) -> Floats:
        """Multiply S by a matrix on each side. It may be called from two threads at once.

        With an identity on the right this gives rows of ISFs or angle factors. With one on the left
        it gives the response of every flow to a block of injections.

        Parameters
        ----------
        quantities
            Weights on the rows of S: (k, 2 * branches + buses).
        injections
            Patterns of MW injected: (buses, m).

        Returns
        -------
        ndarray
            `quantities @ S @ injections`, as a new dense array of shape (k, m).
        """


@dataclass(frozen=True, eq=False, kw_only=True)
class Linearisation:
    """An operating point and the first derivatives there, which is what a provider returns.

    Parameters
    ----------
    case
        The network that is described, with any corrections that the provider made to it.
    point
        The flows, angles and injections at which the derivatives hold.
    loss_factors
        d(MW of losses)/d(MW injected) at each bus, in row order and for any slack.
    matrix
        The ISFs at both ends of each branch, and the angle factors.
    lossless
        Whether every to-end flow is minus the from-end flow.
    notes
        Sentences for the user on what was corrected and what is uncertain.
    given_lodf
        LODFs for the outage of one branch, in place of those that `matrix` implies. A NaN entry is
        derived from `matrix`.
    given_loaf
        Likewise the LOAF of each branch, in degrees per MW that it carried.

    Raises
    ------
    InputError
        If `matrix` has no `product`, or an array does not have a value for each element of `case`.
    """

    case: Case
    point: OperatingPoint
    loss_factors: Floats
    matrix: SensitivityMatrix
    lossless: bool = False
    notes: tuple[str, ...] = ()
    given_lodf: GivenLodfs | None = None
    given_loaf: Floats | None = None

    def __post_init__(self) -> None:
        if not hasattr(self.matrix, "product"):
            raise InputError(
                "A Linearisation's matrix needs a method product(quantities, injections). For "
                "factors that are held in arrays, return Arrays(isf, ...).linearise(case)."
            )
        for name, values in {"loss_factors": self.loss_factors, **vars(self.point)}.items():
            if np.ndim(values):  # one number serves for all
                require_one_each(self.case, name, values)


def require_one_each(case: Case, name: str, values: Floats) -> None:
    """Refuse loss factors, or an array of a point, that lack a value for each row of the case."""
    tables = {"output_mw": case.generators, "from_mw": case.branches, "to_mw": case.branches}
    table = tables.get(name, case.buses)
    if np.shape(values) != (len(table),):
        raise InputError(
            f"{name} has the shape {np.shape(values)}; give a flat array with one for each "
            f"{table.noun}, {len(table)} in all."
        )


def response_to(linearisation: Linearisation, injection_mw: Floats) -> Floats:
    """`S @ injection_mw`. A matrix may offer this as `times_injections`, which is faster."""
    case, matrix = linearisation.case, linearisation.matrix
    if own := getattr(matrix, "times_injections", None):
        return own(injection_mw)
    everything = sparse.eye_array(2 * len(case.branches) + len(case.buses), format="csr")
    return matrix.product(everything, sparse.csr_array(injection_mw[:, None]))[:, 0]


@runtime_checkable
class Provider(Protocol):
    """A source of sensitivities. Any object with a `linearise` method is one.

    The simplest works out its ISFs as an array, and returns `Arrays(isf).linearise(case)`. That
    checks their sign, units and layout, and finds the operating point. Only a grid too large for
    such an array needs a `Linearisation` with a `SensitivityMatrix` of your own.

    All arrays are in the case's row order. `case.topology` has the sparse `incidence` matrix, each
    island's `slack` bus, and which buses and branches are energised.

    A provider that works its factors out from whatever case it is given should also set
    `follows_case = True`. It is then asked again when branches go out. The factors of any other are
    carried over to the new network by compensation.

    To have the market linearise again at each new dispatch, add the members of `Relinearising`.
    """

    def linearise(self, case: Case) -> Linearisation:
        """Linearise the grid at its present operating point.

        Parameters
        ----------
        case
            The grid, with its present outputs and loads.

        Returns
        -------
        Linearisation
            The operating point and the first derivatives there.
        """


@runtime_checkable
class Relinearising(Provider, Protocol):
    """A provider that can also linearise at a dispatch that the grid has not reached."""

    @property
    def default_rounds(self) -> int | None:
        """How many linearisations a clearing takes by default; None for "until they converge"."""

    def relinearise(self, case: Case, near: OperatingPoint | None) -> Linearisation:
        """Linearise at a cleared dispatch.

        Parameters
        ----------
        case
            The grid at the cleared outputs and loads.
        near
            A nearby operating point from which to start, if one is known.

        Returns
        -------
        Linearisation
            The operating point that the dispatch leads to, and the first derivatives there.
        """


def linearisation_from(provider: Provider, case: Case) -> Linearisation:
    """`provider.linearise(case)`, for a provider that may be a user's and so may have a mistake."""
    found = provider.linearise(case)
    if not hasattr(found, "matrix"):
        raise InputError(
            f"{type(provider).__name__}.linearise returned {type(found).__name__}; return a "
            "Linearisation, such as Arrays(isf).linearise(case)."
        )
    if type(found.matrix).__module__.startswith("sensitivities."):
        return found
    return replace(found, notes=(*found.notes, *_probe(found, type(provider).__name__)))


def _probe(found: Linearisation, name: str) -> list[str]:
    """Try a user's matrix on transfers across a few branches, of which each carries up to all."""
    case, topology = found.case, found.case.topology
    live = np.flatnonzero(topology.live_branch)
    branches = live[:: len(live) // _PROBED_BRANCHES + 1]
    if len(branches) < _MIN_PROBED_BRANCHES:
        return []
    flows = selector(branches, 2 * len(case.branches) + len(case.buses))
    carried = found.matrix.product(flows, sparse.csr_array(topology.incidence[branches].T))
    if np.shape(carried) != (len(branches),) * 2:
        raise InputError(
            f"The matrix of {name} gave a product of shape {np.shape(carried)} for {len(branches)} "
            "quantities and as many injections; return an array of shape (quantities, injections)."
        )
    share = carried.diagonal()
    mistakes = {
        "have the wrong sign: give the MW into each branch per MW injected": share < 0,
        "be in percent or per unit: give MW per MW": share > _MAX_SHARE,
    }
    notes = [
        f"The ISFs of {name} seem to {what}." for what, is_so in mistakes.items() if is_so.all()
    ]
    for note in notes:
        log.warning("%s", note)
    return notes


def follows_case(provider: Provider) -> bool:
    """Whether the provider works its factors out from whatever case it is given; see `Provider`."""
    return bool(getattr(provider, "follows_case", False))


def corrects_case(provider: Provider) -> bool:
    """Whether the provider finds out the network from measurements, as `anchored` does.

    Such a provider says so with `corrects_case = True`. Only the case that its `linearise` returns
    may be linearised again, and its `rivals(case)` are providers for the other possible networks.
    """
    return bool(getattr(provider, "corrects_case", False))


class PowerFlowError(SolveError):
    """The AC power flow found no solution."""
