"""What else might have switched: a parallel circuit, a section in series, a feeder, a spare."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cases.arrays import Ints, Mask
from cases.case import Case
from cases.elements import ISOLATED_BUS

_MAX_IN_SERIES = 4  # a line in sections, with series capacitors, seldom has more


def corridors(case: Case) -> Ints:
    """A number for each branch that it shares with its parallel circuits."""
    ends = np.sort([case.topology.branch_from, case.topology.branch_to], axis=0)
    return ends[0] * len(case.buses) + ends[1]


def closable(network: Case) -> Mask:
    """The open branches that could close, which is all but those at an isolated bus."""
    topology, usable = network.topology, network.buses.type != ISOLATED_BUS
    return ~network.branches.in_service & usable[topology.branch_from] & usable[topology.branch_to]


def in_series(network: Case, branch: int) -> list[int]:
    """The branches that continue this one through buses with no third branch, nearest first."""
    topology = network.topology
    ends = abs(topology.incidence).T.multiply(topology.live_branch).tocsr()
    joints = ends[np.flatnonzero(ends.sum(axis=1) == 2)]
    joints.eliminate_zeros()
    chain = csgraph.breadth_first_order(joints.T @ joints, branch, return_predecessors=False)
    return [int(row) for row in chain[1 : 1 + _MAX_IN_SERIES]]


def bridges_to(network: Case, bus: int) -> Ints:
    """The bridges between a bus and the largest meshed part of its island, nearest first."""
    topology = network.topology
    meshed = abs(topology.incidence[np.flatnonzero(topology.live_branch & ~topology.bridge)])
    part = csgraph.connected_components(meshed.T @ meshed, directed=False)[1]
    size = np.bincount(part)[part] * (topology.island == topology.island[bus])
    root = part[topology.slack[topology.island[bus]] if size.max() == 1 else size.argmax()]
    bridges = np.flatnonzero(topology.bridge)
    ends = np.c_[part[topology.branch_from[bridges]], part[topology.branch_to[bridges]]]
    tree = sparse.csr_array((bridges + 1, ends.T.astype(np.int32)), shape=(part.max() + 1,) * 2)
    tree = tree + tree.T
    parent = csgraph.breadth_first_order(tree, root)[1]
    path, here = [], part[bus]
    while here != root:
        path.append(tree[here, parent[here]] - 1)
        here = parent[here]
    return np.array(path, dtype=int)
