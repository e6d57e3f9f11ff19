"""Which limits a case and the settings ask for."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Sparse, selector
from cases.case import Case
from cases.errors import InputError, listing
from contingency.limits import angle_bounds_deg, emergency_limits_mw, normal_limits_mw
from contingency.outage_angles import angle_limits_deg
from contingency.outage_list import SPLITS, Skipped, list_outages
from market.limits.families import DirectLimits, Family, OutageAngleLimits, OutageFlowLimits
from market.settings import Settings
from sensitivities.factors import Factors
from sensitivities.quantities import Quantities

# The part of the LMP that each pool of violation variables feeds.
COMPONENTS = {
    "flow": "congestion",
    "interface": "congestion",
    "angle": "angle",
    "outage_angle": "angle",
}


class Rules:
    """The limits, apart from the sensitivities that the outages among them need."""

    def __init__(self, case: Case, settings: Settings) -> None:
        self.case, self.quantities = case, Quantities(case)
        topology, count = case.topology, len(case.branches)
        self.outages = list_outages(case, settings.security, settings.contingencies)
        self.normal_mw = normal_limits_mw(case)
        self.emergency_mw = emergency_limits_mw(case, settings.emergency_factor)
        asked = angle_limits_deg(case, settings.angle_limit)
        self.outage_angle_deg = np.where(topology.live_branch & ~topology.bridge, asked, np.inf)
        bridges = np.flatnonzero(topology.bridge & np.isfinite(asked)).tolist()
        self.skipped = [*self.outages.skipped]
        self.skipped += [Skipped("outage_angle", branch + 1, SPLITS) for branch in bridges]

        numbers, both_ends = range(1, count + 1), np.tile(self.normal_mw, 2)
        across, reclose = self.quantities.branch_angle, _reclose_limits_deg(case, settings)
        low, high = angle_bounds_deg(case) if settings.angle_bounds else (-np.inf, np.inf)
        interfaces = _interface_weights(case, self.quantities)
        direct = [
            DirectLimits("flow", "flow", numbers, self._flow_at, -both_ends, both_ends),
            DirectLimits(
                *("interface", "interface", [item.name for item in case.interfaces]),
                interfaces.__getitem__,
                np.array([item.min_mw for item in case.interfaces], dtype=float),
                np.array([item.max_mw for item in case.interfaces], dtype=float),
            ),
            DirectLimits(
                "angle", "angle", numbers, across, np.full(count, low), np.full(count, high)
            ),
            DirectLimits("reclose", "angle", numbers, across, -reclose, reclose),
        ]
        self.direct = [family for family in direct if len(family.limited)]

    def families(self, factors: Factors) -> Sequence[Family]:
        """Every family, in an order that does not depend on the linearisation."""
        families: list[Family] = [*self.direct]
        if np.isfinite(self.emergency_mw).any():
            groups = self.outages.groups
            families += [OutageFlowLimits(factors, group, self.emergency_mw) for group in groups]
        if np.isfinite(self.outage_angle_deg).any():
            families.append(OutageAngleLimits.of(factors, self.outage_angle_deg))
        return families

    def _flow_at(self, ends: Ints) -> Sparse:
        return selector(ends, self.quantities.size)


def _interface_weights(case: Case, quantities: Quantities) -> Sparse:
    """Each interface sums the MW that enter its branches on the sending side."""
    weights = sparse.lil_array((len(case.interfaces), quantities.size))
    for row, interface in enumerate(case.interfaces):
        for branch in interface.branches:
            if case.topology.live_branch[abs(branch) - 1]:
                weights[row, abs(branch) - 1 + (branch < 0) * quantities.branches] += 1
    return sparse.csr_array(weights)


def _reclose_limits_deg(case: Case, settings: Settings) -> Floats:
    limits, topology = angle_limits_deg(case, settings.reclose), case.topology
    asked = np.flatnonzero(np.isfinite(limits))
    if len(closed := asked[topology.live_branch[asked]]):
        raise InputError(
            f"Branch {listing(closed + 1)} is in service, so it cannot reclose; take it out of "
            "the case first, or limit its outage angle."
        )
    start, end = (topology.island[bus[asked]] for bus in (topology.branch_from, topology.branch_to))
    if len(apart := asked[(start != end) | (start < 0)]):
        raise InputError(
            f"The ends of branch {listing(apart + 1)} are not in one island, so no dispatch "
            "decides the angle across it; leave it out of reclose."
        )
    return limits
