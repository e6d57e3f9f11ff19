"""Bridges whose flow no studied outage moves, such as radial feeders.

Their overload after an outage is the one that they have already, so it is paid for only once.
"""

import numpy as np

from cases.arrays import Ints, Mask
from cases.case import Case
from contingency.outage_list import OutageList


def unmoved_bridges(case: Case, outages: OutageList) -> Mask:
    """By branch. In DC, a bridge moves only if a unit trips on one side and one picks up beyond."""
    topology = case.topology
    bridges = np.flatnonzero(topology.bridge)
    unmoved = topology.bridge.copy()
    groups = [group for group in outages.groups if group.outages.generators.shape[1]]
    if not groups or not len(bridges):
        return unmoved
    place, first, last = topology.far_sides
    unit_place, unit_island = place[topology.generator_bus], topology.island[topology.generator_bus]
    island = topology.island[topology.branch_from[bridges]]

    def count(units: Ints) -> tuple[Ints, Ints]:
        """How many of these units stand on the far side of each bridge, and on its near side."""
        places = np.sort(unit_place[units])
        far = np.searchsorted(places, last, side="right") - np.searchsorted(places, first)
        return far, np.bincount(unit_island[units], minlength=topology.islands)[island] - far

    suppliers = np.flatnonzero(topology.live_generator & (case.generators.max_mw > 0))
    for group in groups:
        if group.kind == "generator_outage":
            far, near = count(suppliers)
            unmoved[bridges[(far > 0) & (near > 0)]] = False
            continue
        for index, lost in enumerate(group.outages.generators):
            (lost_far, lost_near), (far, near) = count(lost), count(np.setdiff1d(suppliers, lost))
            moved = ((lost_far > 0) & (near > 0)) | ((lost_near > 0) & (far > 0))
            unmoved[bridges[moved & group.watches(bridges, np.array(index))]] = False
    return unmoved
