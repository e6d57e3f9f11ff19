"""Which bridges pay for an overload only once, found by really opening each."""

import numpy as np
from scipy.sparse import coo_array, csgraph

from cases.arrays import Ints, Mask
from cases.topology import Topology
from market.audit.published import Published


def pays_once(published: Published, t: int, branches: Ints) -> Mask:
    """Which of these 0-based branches are, in interval `t`, bridges that no outage moves.

    A bridge moves only if a unit trips on one side, and another picks up on the other.
    """
    topology = published.topology(t)
    once = topology.bridge[branches].copy()
    size_mw = np.maximum(published.units["max_mw"][t], published.units.get("available_mw")[t])
    suppliers, listed = size_mw > 0, published.settings["contingencies"]
    for position in np.flatnonzero(once).tolist():
        branch = branches[position]
        side = _sides(topology, branch)[topology.generator_bus]
        if listed is None:
            both = (side[suppliers] > 0).any() and (side[suppliers] < 0).any()
            once[position] = not (both and published.settings["security"] == "all")
            continue
        for item in listed:
            lost = np.isin(published.case.generators.labels, item["generators"])
            lost &= published.units["on"][t] > 0
            moves = np.isin(-side[lost & (side != 0)], side[suppliers & ~lost]).any()
            watched = item["monitored"] is None or branch + 1 in item["monitored"]
            once[position] &= not (moves and watched)
    return once


def _sides(topology: Topology, bridge: int) -> Ints:
    """By bus: 1 on the bridge's from side, -1 on its to side, and 0 in other islands."""
    kept = topology.live_branch.copy()
    kept[bridge] = False
    count = len(topology.island)
    ends = (topology.branch_from[kept], topology.branch_to[kept])
    graph = coo_array((np.ones(len(ends[0])), ends), shape=(count, count))
    part = csgraph.connected_components(graph, directed=False)[1]
    near, far = part[topology.branch_from[bridge]], part[topology.branch_to[bridge]]
    return (part == near).astype(int) - (part == far)
