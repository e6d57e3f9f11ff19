"""Which limits a case and the settings ask for."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from cases.arrays import Floats, Ints, Mask, Sparse, selector
from cases.case import Case
from cases.errors import InputError, listing
from contingency.limits import (
    angle_bounds_deg,
    emergency_limits_mw,
    interface_weights,
    normal_limits_mw,
)
from contingency.outage_angles import angle_limits_deg
from contingency.outage_list import SPLITS, Skipped, list_outages
from market.limits.bridges import unmoved_bridges
from market.limits.kinds import IntactLimits, Limit
from market.settings import Settings
from sensitivities.quantities import Quantities

# The groups of violation variables, each with the part of the LMP that its limits feed.
COMPONENTS = {
    "flow": "congestion",
    "post_outage": "congestion",
    "interface": "congestion",
    "angle": "angle",
    "outage_angle": "angle",
}
# Each kind of limit, with the group of violation variables that it draws on.
_VIOLATIONS = {
    "flow": "flow",
    "interface": "interface",
    "angle": "angle",
    "reclose": "angle",
    "branch_outage": "post_outage",
    "generator_outage": "post_outage",
    "contingency": "post_outage",
    "outage_angle": "outage_angle",
}
KINDS = tuple(_VIOLATIONS)  # in the order in which results list them


def component_of(kind: str) -> str:
    """The part of the LMP that a kind of limit feeds."""
    return COMPONENTS[_VIOLATIONS[kind]]


class LimitRules:
    """The limits of one interval's case, apart from the sensitivities that they need."""

    def __init__(self, case: Case, settings: Settings) -> None:
        self.case, self.settings, self.quantities = case, settings, Quantities(case)
        topology = case.topology
        self.outages = list_outages(case, settings.security, settings.contingencies)
        self.normal_mw = normal_limits_mw(case)
        self.emergency_mw = emergency_limits_mw(case, settings.emergency_factor)
        asked = angle_limits_deg(case, settings.angle_limit)
        self.outage_angle_deg = np.where(topology.live_branch & ~topology.bridge, asked, np.inf)
        bridges = np.flatnonzero(topology.bridge & np.isfinite(asked)).tolist()
        self.skipped = [*self.outages.skipped]
        self.skipped += [Skipped("outage_angle", branch + 1, SPLITS) for branch in bridges]
        self._reclose_deg = _reclose_limits_deg(case, settings)

    @cached_property
    def intact(self) -> list[IntactLimits]:
        """The limits of the intact network: ratings, interfaces, ANGMIN and ANGMAX, reclosing."""
        case, across = self.case, self.quantities.branch_angle
        numbers = range(1, len(case.branches) + 1)
        both_ends = np.tile(self.normal_mw, 2)
        kinds = [_intact("flow", numbers, self._flow_at, -both_ends, both_ends)]
        if case.interfaces:
            weights = interface_weights(case, self.quantities)
            low, high = np.array([(each.min_mw, each.max_mw) for each in case.interfaces], float).T
            names = [each.name for each in case.interfaces]
            kinds.append(_intact("interface", names, weights.__getitem__, low, high))
        if self.settings.angle_bounds:
            kinds.append(_intact("angle", numbers, across, *angle_bounds_deg(case)))
        kinds.append(_intact("reclose", numbers, across, -self._reclose_deg, self._reclose_deg))
        return [kind for kind in kinds if len(kind.limited)]

    @cached_property
    def pays_once(self) -> Mask:
        """Branches whose post-outage limits draw on the violation variable of their rating."""
        return unmoved_bridges(self.case, self.outages)

    def violation_of(self, limit: Limit) -> tuple[str, int]:
        """The group of a limit's violation variable, and its 1-based number there."""
        group, monitored = _VIOLATIONS[limit.kind], limit.monitored
        on_bridge = group == "post_outage" and self.case.topology.bridge[monitored]
        if on_bridge and self.pays_once[monitored]:
            group = "flow"
        return group, monitored + 1

    def _flow_at(self, ends: Ints) -> Sparse:
        return selector(ends, self.quantities.size)


def _intact(
    kind: str,
    labels: Sequence[int | str],
    weights: Callable[[Ints], Sparse],
    low: Floats,
    high: Floats,
) -> IntactLimits:
    return IntactLimits(
        kind=kind, violation=_VIOLATIONS[kind], labels=labels, weights=weights, low=low, high=high
    )


def check_reclose(case: Case, settings: Settings, ever_open: Mask) -> None:
    """Refuse a reclosing limit that could never apply. `ever_open` is over the whole run."""
    asked = np.flatnonzero(np.isfinite(angle_limits_deg(case, settings.reclose)))
    if len(closed := asked[~ever_open[asked]]):
        raise InputError(
            f"Branch {listing(closed + 1)} is in service, so it cannot reclose; take it out of "
            "the case first, or limit its outage angle."
        )
    if len(apart := asked[~_in_one_island(case)[asked]]):
        raise InputError(
            f"The ends of branch {listing(apart + 1)} are not in one island, so no dispatch "
            "decides the angle across it; leave it out of reclose."
        )


def _reclose_limits_deg(case: Case, settings: Settings) -> Floats:
    """A reclosing limit holds while its branch is open, with both ends in one island."""
    applies = _in_one_island(case) & ~case.topology.live_branch
    return np.where(applies, angle_limits_deg(case, settings.reclose), np.inf)


def _in_one_island(case: Case) -> Mask:
    topology = case.topology
    start, end = topology.island[topology.branch_from], topology.island[topology.branch_to]
    return (start == end) & (start >= 0)
