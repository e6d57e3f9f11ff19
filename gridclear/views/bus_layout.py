"""Where to draw each bus: at its coordinates, or else by the grid's connections.

In that case distances on the page follow distances in branches: multidimensional scaling from a
few pivot buses gives a start, and stress majorisation refines it. Time and memory grow linearly.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from cases.arrays import Floats, Ints, Sparse
from cases.case import Case

_PIVOT_PAIRS = 300_000  # small grids use every bus as a pivot
_MIN_PIVOTS = 24  # to hold the overall shape of even the largest grid
_SWEEPS = 80  # a fixed count keeps the time linear in the buses
_FEW_BUSES = 600  # are each drawn large enough to hide another
_MIN_DISTANCE = 0.65  # between two of those buses, in branch lengths
_GAP = 1.5  # between islands, in branch lengths
_MIN_PLACED = 0.5  # of the buses; with fewer coordinates, most of a map would be guesswork
_GOLDEN_ANGLE = 2.4  # radians; however often it is turned by, no two directions coincide
_ASPECT = 1.6  # width over height, as of the figure


def bus_places(case: Case) -> tuple[Floats, str]:
    """(buses, 2) with east and north as x and y, and a sentence on what the places mean.

    If most buses have coordinates, each of the rest is put beside the nearest that has.
    """
    buses = case.buses
    known = np.isfinite(buses.latitude + buses.longitude)
    places = np.c_[buses.latitude, buses.longitude][known]
    if known.mean() < _MIN_PLACED or (places == places[0]).all():
        return bus_layout(case), "The layout follows the connections, not geography."
    # Degrees east of one bus, so that a grid across the date line stays in one piece.
    east = (buses.longitude - buses.longitude[known][0] + 180) % 360 - 180
    points = np.c_[east * np.cos(np.radians(buses.latitude[known].mean())), buses.latitude]
    if known.all():
        return points, "Buses stand at their coordinates."
    ends = case.topology.branch_from.astype(np.int32), case.topology.branch_to.astype(np.int32)
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(len(buses), len(buses)))
    nearest = csgraph.dijkstra(
        graph,
        directed=False,
        indices=np.flatnonzero(known),
        return_predecessors=True,
        unweighted=True,
        min_only=True,
    )[2][~known]
    beside = np.where(nearest[:, None] >= 0, points[nearest.clip(0)], points[known].min(axis=0))
    turn = _GOLDEN_ANGLE * np.arange(len(beside))
    step = 0.02 * np.ptp(points[known], axis=0).max()
    points[~known] = beside + step * np.c_[np.cos(turn), np.sin(turn)]
    return (
        points,
        f"Buses stand at their coordinates; {len(beside):,} with none are by a neighbour.",
    )


def bus_layout(case: Case) -> Floats:
    """(buses, 2). Open branches count too, so that an outage does not move the picture."""
    topology = case.topology
    ends = np.c_[topology.branch_from, topology.branch_to].astype(np.int64)
    return _layout(len(case.buses), ends.tobytes()).copy()


@lru_cache(maxsize=4)
def _layout(count: int, ends: bytes) -> Floats:
    start, end = np.frombuffer(ends, dtype=np.int64).astype(np.int32).reshape(-1, 2).T
    graph = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(count, count))
    graph = (graph + graph.T).sign()
    island = csgraph.connected_components(graph, directed=False)[1]
    islands = np.split(np.argsort(island, kind="stable"), np.cumsum(np.bincount(island))[:-1])
    islands.sort(key=len, reverse=True)
    points = np.zeros((count, 2))
    for buses in islands:
        if len(buses) > 1:
            points[buses] = _connected(graph[buses][:, buses])
    return _side_by_side(points, islands)


def _connected(graph: Sparse) -> Floats:
    """The places of one island's buses. On the way, a place is the complex number x + iy."""
    count = graph.shape[0]
    pivots, hops = _pivots(graph, min(count, max(_PIVOT_PAIRS // count, _MIN_PIVOTS)))
    squares = hops.T**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    start = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -2:]
    point = start[:, 1] + 1j * start[:, 0]
    apart = np.abs(point - point[pivots, None])
    point *= (apart * hops).sum() / (apart**2).sum()
    point += 0.1 * np.exp(1j * _GOLDEN_ANGLE * np.arange(count))  # twins must not start on one spot

    # Near pairs are exact. Each pivot stands for the buses that are closest to it.
    near = sparse.coo_array(graph + 2 * ((graph @ graph).sign() > graph))
    other = near.row != near.col
    bus, neighbour, length = near.row[other], near.col[other], near.data[other]
    crowd = np.bincount(hops.argmin(axis=0), minlength=len(pivots))[:, None]
    far_weight = np.where(hops > 2, crowd**0.5 / hops.clip(1) ** 2, 0.0)
    total = np.bincount(bus, length**-2.0, count) + far_weight.sum(axis=0)
    far_push = far_weight * hops
    for _ in range(_SWEEPS):
        target = (point[neighbour] + length * _unit(point[bus] - point[neighbour])) / length**2
        pull = np.bincount(bus, target.real, count) + 1j * np.bincount(bus, target.imag, count)
        pull += point[pivots] @ far_weight
        pull += (far_push * _unit(point - point[pivots, None])).sum(axis=0)
        point += 0.9 * (pull / total - point)  # damped, since all buses move at once
    if count <= _FEW_BUSES:
        point = _spaced(point)
    point -= point.mean()
    point *= np.exp(-0.5j * np.angle((point**2).sum()))  # lay the long axis flat
    return np.c_[point.real, point.imag]


def _spaced(point: np.ndarray) -> np.ndarray:
    """The points, with any two that nearly touch pushed apart."""
    for _ in range(30):
        pairs = KDTree(np.c_[point.real, point.imag]).query_pairs(
            _MIN_DISTANCE, output_type="ndarray"
        )
        apart = point[pairs[:, 0]] - point[pairs[:, 1]]
        push = 0.4 * (_MIN_DISTANCE * _unit(apart) - apart)
        np.add.at(point, pairs, np.c_[push, -push])
    return point


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors * (1 / (np.abs(vectors) + 1e-9))


def _pivots(graph: Sparse, count: int) -> tuple[Ints, Floats]:
    """Buses that are far from each other, and their distances: (pivots, buses)."""
    if count == graph.shape[0]:
        return np.arange(count), csgraph.dijkstra(graph, unweighted=True)
    pivots, hops, nearest = [], [], np.full(graph.shape[0], np.inf)
    for _ in range(count):
        pivots.append(int(nearest.argmax()))
        hops.append(csgraph.dijkstra(graph, indices=pivots[-1], unweighted=True))
        nearest = np.minimum(nearest, hops[-1])
    return np.array(pivots), np.array(hops)


def _side_by_side(points: Floats, islands: list[Ints]) -> Floats:
    """The islands side by side, in rows."""
    sizes = np.array([np.ptp(points[buses], axis=0) + _GAP for buses in islands])
    width = max(sizes[:, 0].max(), np.sqrt(_ASPECT * sizes.prod(axis=1).sum()))
    x = y = row_height = 0.0
    for buses, (across, down) in zip(islands, sizes, strict=True):
        if x + across > 1.2 * width:
            x, y, row_height = 0.0, y - row_height, 0.0
        points[buses] += (x - points[buses, 0].min(), y - points[buses, 1].max())
        x, row_height = x + across, max(row_height, down)
    return points
