"""The provider's own point: where units ramp from, and what the user should know about it."""

import numpy as np
from scipy.sparse.linalg import lsqr

from cases.arrays import Floats
from cases.case import Case
from sensitivities.provider import Linearisation
from sensitivities.shares import slack_unit_shares

_FAR = 0.1  # of the power that the network carries; losses bend by about its square
_OTHER_LOAD = 0.02  # of the load; a smaller difference may be only the meters' errors


def current_output_mw(case: Case, given: Linearisation | None) -> Floats:
    """The units' outputs at the point.

    A point that is only the case's dispatch, balanced by its slack, says nothing new. The slack
    unit's output there includes every MW by which the file or the model is off, so it is not used.
    """
    stated = case.generators.output_mw * case.topology.live_generator
    if given is None:
        return stated
    seen, others = given.point.output_mw, slack_unit_shares(case) == 0
    return stated if np.allclose(seen[others], stated[others], rtol=0, atol=1e-9) else seen


def load_notes(given: Linearisation) -> list[str]:
    """Warn where the point's loads are not the case's, which the market serves."""
    case, point = given.case, given.point
    topology = case.topology
    more = case.injection_mw(point.output_mw) - point.injection_mw
    # In an island that only a link feeds, the slack bus itself stands in for the link.
    more[topology.slack[topology.at_buses(slack_unit_shares(case))[topology.slack] == 0]] = 0
    # A point that was carried over an outage has the lost flow as an injection at each end.
    if len(opened := np.flatnonzero(~case.branches.in_service)) and np.isfinite(more).all():
        ends = topology.incidence[opened].multiply(topology.live_bus).T
        more = (more - ends @ lsqr(ends, more)[0]) * topology.live_bus
    apart, total = np.abs(more).sum(), np.abs(case.buses.load_mw).sum()
    if not apart > _OTHER_LOAD * total:
        return []
    return [
        f"The loads at the measured point differ from the case's by {apart:,.0f} MW bus by bus "
        f"({more.sum():+,.0f} MW in all). The market serves the case's; --loads gives others."
    ]


def distance_notes(given: Linearisation, injections_mw: Floats) -> list[str]:
    """Warn where one lossy linearisation is asked about a dispatch far from its point."""
    start = given.point.injection_mw
    moved = np.abs(injections_mw - start).sum(axis=1).max() / 2
    if given.lossless or moved <= _FAR * np.abs(start).sum() / 2:
        return []
    return [
        f"The dispatch lies {moved:,.0f} MW from the one point of linearisation, so its losses and "
        "flows are first-order estimates. With a network model, --rounds refines them."
    ]
