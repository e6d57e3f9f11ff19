"""What is connected to what: islands, their slack buses, and bridges."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_array

from cases.arrays import Floats, Ints, Mask, Sparse, selector
from cases.elements import ISOLATED_BUS, SLACK_BUS, Buses
from cases.parts import CaseParts

_UNLIMITED_MW = 1e9  # stands for an infinite Pmax, so that plants can still be ranked by size


@dataclass(frozen=True, eq=False)
class Topology:
    """How the elements of a case are connected, as arrays in its row order.

    Buses go by 0-based position here, not by number. An element is "live" if it is energised: in
    service, and in an island that has supply.
    """

    branch_from: Ints
    branch_to: Ints
    generator_bus: Ints
    link_from: Ints
    link_to: Ints
    island: Ints  # of each bus, counted from 0; -1 if it is de-energised
    slack: Ints  # the slack bus of each island
    live_branch: Mask
    live_generator: Mask
    live_link: Mask
    storage_bus: Ints
    live_storage: Mask

    def with_in_service(self, generators: Mask, storage: Mask) -> Topology:
        """The same network and islands, with only these units and stores in service."""
        for cached in ("membership", "incidence", "far_sides"):
            getattr(self, cached)  # filled before the copy is made, so that all copies share it
        switched = copy(self)
        vars(switched).update(
            live_generator=generators & self.live_bus[self.generator_bus],
            live_storage=storage & self.live_bus[self.storage_bus],
        )
        return switched

    @property
    def islands(self) -> int:
        """How many islands have supply."""
        return len(self.slack)

    @cached_property
    def live_bus(self) -> Mask:
        """Buses in an island that has supply."""
        return self.island >= 0

    @cached_property
    def membership(self) -> Sparse:
        """1 where a bus is in an island: (islands, buses)."""
        live = np.flatnonzero(self.live_bus)
        shape = (self.islands, len(self.island))
        return csr_array((np.ones(len(live)), (self.island[live], live)), shape=shape)

    @cached_property
    def incidence(self) -> Sparse:
        """+1 at each branch's from bus and -1 at its to bus, live or not: (branches, buses)."""
        buses = len(self.island)
        return selector(self.branch_from, buses) - selector(self.branch_to, buses)

    def by_island(self, weights: Floats) -> Sparse:
        """A row for each island, with these weights at its buses: (islands, buses)."""
        members = self.membership
        return csr_array((weights[members.indices], members.indices, members.indptr), members.shape)

    def island_sum(self, values: Floats) -> Floats:
        """For each bus, the sum of a bus quantity over its island; 0 if it is de-energised."""
        return np.append(self.membership @ values, 0.0)[self.island]

    def at_buses(self, unit_values: Floats) -> Floats:
        """A unit quantity summed over the live units of each bus."""
        live = self.live_generator
        return np.bincount(self.generator_bus[live], unit_values[live], len(self.island)).astype(
            float
        )

    @cached_property
    def _depth_first_walk(self) -> tuple[Ints, Ints, Ints, Ints]:
        """Edges, order of visit and parents, from a root that is joined to each slack bus."""
        live, root = np.flatnonzero(self.live_branch), len(self.island)
        start = np.r_[self.branch_from[live], np.full(self.islands, root)]
        end = np.r_[self.branch_to[live], self.slack]
        order, parent = csgraph.depth_first_order(_graph(start, end, root + 1), root, False)
        return start, end, order, parent

    @cached_property
    def bridge(self) -> Mask:
        """Live branches whose outage splits an island. A double circuit is not one.

        Point the branches of a depth-first tree away from its root and all others towards it.
        The bridges are then the branches between strongly connected components.
        """
        start, end, order, parent = self._depth_first_walk
        root = len(self.island)
        visited = np.zeros(root + 1, dtype=int)
        visited[order] = np.arange(len(order))
        starts_first = visited[start] < visited[end]
        upper, lower = np.where(starts_first, start, end), np.where(starts_first, end, start)
        candidates = np.flatnonzero(parent[lower] == upper)
        in_tree = np.zeros(len(start), dtype=bool)
        in_tree[candidates[np.unique(lower[candidates], return_index=True)[1]]] = True
        oriented = _graph(
            np.where(in_tree, upper, lower), np.where(in_tree, lower, upper), root + 1
        )
        _, component = csgraph.connected_components(oriented, connection="strong")
        return self.live_branch & (component[self.branch_from] != component[self.branch_to])

    @cached_property
    def far_sides(self) -> tuple[Ints, Ints, Ints]:
        """Which buses each bridge would cut off from the slack bus.

        Returns each bus's place in a depth-first order, and for each bridge the first and the last
        place of the buses beyond it. In that order they stand together.
        """
        _, _, order, parent = self._depth_first_walk
        place = np.full(len(parent), -1)
        place[order] = np.arange(len(order))
        beyond, parents = [0] * len(parent), parent.tolist()
        for bus in order[:0:-1].tolist():
            beyond[parents[bus]] += beyond[bus] + 1
        first = np.maximum(place[self.branch_from], place[self.branch_to])[self.bridge]
        return place, first, first + np.array(beyond)[order[first]]

    def splits(self, branches: Ints) -> bool:
        """Whether losing the branches at these positions together splits an island."""
        if len(branches) < 2:
            return bool(self.bridge[branches].any())
        kept = self.live_branch.copy()
        kept[branches] = False
        part = _components(self.branch_from[kept], self.branch_to[kept], len(self.island))
        lost = branches[self.live_branch[branches]]
        return bool((part[self.branch_from[lost]] != part[self.branch_to[lost]]).any())


def find_topology(case: CaseParts) -> Topology:
    """Find the islands. One has supply if it holds, or is linked to, a unit or a store."""
    buses, units, count = case.buses, case.generators, len(case.buses)
    start, end = buses.positions(case.branches.from_bus), buses.positions(case.branches.to_bus)
    link_from, link_to = buses.positions(case.links.from_bus), buses.positions(case.links.to_bus)
    unit_bus = buses.positions(units.bus)
    usable = buses.type != ISOLATED_BUS
    closed = case.branches.in_service & usable[start] & usable[end]
    linked = case.links.in_service & usable[link_from] & usable[link_to]
    online = units.in_service & usable[unit_bus]

    # Branches join buses into parts, and links join parts into systems. A live part is an island.
    part = _components(start[closed], end[closed], count)
    system = _components(part[link_from[linked]], part[link_to[linked]], count)[part]
    store_bus = buses.positions(case.storage.bus)
    storing = case.storage.in_service & usable[store_bus]
    sources = np.r_[unit_bus[online & (units.max_mw > 0)], store_bus[storing]]
    live = np.isin(system, system[sources])
    island = np.full(count, -1)
    island[live] = np.unique(part[live], return_inverse=True)[1]

    converter_bus = np.r_[link_from[linked], link_to[linked], store_bus[storing]]
    slack = _slack_buses(buses, island, unit_bus[online], units.max_mw[online], converter_bus)
    return Topology(
        branch_from=start,
        branch_to=end,
        generator_bus=unit_bus,
        link_from=link_from,
        link_to=link_to,
        island=island,
        slack=slack,
        live_branch=closed & live[start],
        live_generator=online & live[unit_bus],
        live_link=linked & live[link_from],
        storage_bus=store_bus,
        live_storage=storing,
    )


def _slack_buses(
    buses: Buses, island: Ints, unit_bus: Ints, max_mw: Floats, converter_bus: Ints
) -> Ints:
    """The slack bus of each island, given the units, links and stores that are in service.

    It is the file's own, if a unit stands there. Otherwise it is the bus with the most Pmax, or for
    want of any unit a bus with a link or a store. Of equals, the first in the table is taken.
    """
    has_unit, has_converter = np.zeros((2, len(buses)), dtype=bool)
    has_unit[unit_bus] = True
    has_converter[converter_bus] = True
    is_declared = has_unit & (buses.type == SLACK_BUS)
    plant_mw = np.bincount(unit_bus, max_mw.clip(0, _UNLIMITED_MW), len(buses))
    # Each criterion only breaks the ties of those before it.
    criteria = (
        is_declared,
        has_unit,
        has_converter & ~has_unit,
        np.where(is_declared, 0.0, plant_mw),
    )
    best_first = np.lexsort(-np.array(criteria[::-1], dtype=float))
    best_first = best_first[island[best_first] >= 0]
    return best_first[np.unique(island[best_first], return_index=True)[1]]


def _graph(start: Ints, end: Ints, size: int) -> Sparse:
    ends = (start.astype(np.int32), end.astype(np.int32))
    return csr_array((np.ones(len(start)), ends), shape=(size, size))


def _components(start: Ints, end: Ints, size: int) -> Ints:
    return csgraph.connected_components(_graph(start, end, size), directed=False)[1]
