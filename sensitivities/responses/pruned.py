"""Entries found without forming the product, for a provider that can split its matrix.

Most of a network feels an outage only through a few *core* unknowns around it. Neighbouring rows
are taken as a cluster, whose response to a far injection is G x, with x its own core unknowns.
With G = Q R, every entry of G x is at most |G x| = |R x|, and R is small. Where that is below the
floor, the cluster's entries are never worked out. The bound is algebra, and needs no physics.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Sparse
from sensitivities.factors import Factors
from sensitivities.power_flow.split_inverse import SplitInverse
from sensitivities.responses.dense import above

_CLUSTER_ROWS = 128
_BLOCK_ENTRIES = 3_000_000
_STRIP = 64  # patterns that are transposed at once, which stay in the cache
_ROUNDING = 1 - 1e-6


@dataclass(frozen=True, eq=False)
class _Cluster:
    rows: Ints
    near: Ints  # the unknowns outside the core that the rows read
    on_near: Sparse
    far: Ints  # the core unknowns and island slacks that they read
    on_far: Floats  # G
    gauge: Floats  # R


class PrunedResponder:
    """Answers for the `watched` rows of quantities."""

    def __init__(self, factors: Factors, split: SplitInverse, watched: Sparse) -> None:
        self.factors, self.split = factors, split
        self.most_columns = max(_BLOCK_ENTRIES // len(split.core), 256)
        left = self.left(watched)
        order = np.argsort(
            split.place(watched[:, : factors.quantities.network_size]), kind="stable"
        )
        chunks = (order[i : i + _CLUSTER_ROWS] for i in range(0, len(order), _CLUSTER_ROWS))
        self.clusters = [self._cluster(rows, left[rows]) for rows in chunks]

    def left(self, quantities: Sparse) -> Sparse:
        """Weights on the unknowns outside the core, on the core, and on each island's imbalance."""
        network = quantities[:, : self.factors.quantities.network_size]
        parts = [self.split.left(network), quantities @ self.factors.by_slack]
        return sparse.hstack(parts, format="csr")

    def respond(self, injections: Sparse) -> "PrunedResponse":
        """The response to these patterns."""
        near, core = self.split.state(injections)
        far = np.empty((core.shape[1] + self.factors.case.topology.islands, len(core)))
        for start in range(0, len(core), _STRIP):
            far[: core.shape[1], start : start + _STRIP] = core[start : start + _STRIP].T
        far[core.shape[1] :] = -(self.factors.balance @ injections).toarray()
        return PrunedResponse(self, near, far)

    def _cluster(self, rows: Ints, left: Sparse) -> _Cluster:
        used, local = np.unique(left.indices, return_inverse=True)
        weights = sparse.csr_array((left.data, local, left.indptr), (len(rows), len(used)))
        edge = np.searchsorted(used, self.split.outside)
        on_far = weights[:, edge:].toarray()
        gauge = np.asarray(np.linalg.qr(on_far, mode="r"))
        return _Cluster(
            rows, used[:edge], weights[:, :edge], used[edge:] - self.split.outside, on_far, gauge
        )


@dataclass(frozen=True, eq=False)
class PrunedResponse:
    """See `Response`."""

    responder: PrunedResponder
    near: Sparse
    far: Floats

    def entries(self, quantities: Sparse, columns: Ints) -> Floats:
        left, edge = self.responder.left(quantities), self.near.shape[0]
        on_near, on_far, by_column = left[:, :edge], left[:, edge:].tocoo(), self.near.T.tocsr()
        result = np.empty(columns.shape)
        for i, column in enumerate(columns.T):
            terms = on_far.data * self.far[on_far.col, column[on_far.row]]
            result[:, i] = np.bincount(on_far.row, terms, len(column))
            result[:, i] += on_near.multiply(by_column[column]).sum(axis=1)
        return result

    def large(self, floor: Floats) -> tuple[Ints, Ints, Floats]:
        width, least = floor.shape[1], _ROUNDING * floor.ravel() ** 2
        found = []
        for cluster in self.responder.clusters:
            far, near = self.far[cluster.far], self.near[cluster.near]
            gauged = cluster.gauge @ far
            matters = np.einsum("ic,ic->c", gauged, gauged) > least
            matters[near.indices] = True
            groups = np.unique(np.flatnonzero(matters) // width)
            columns = (groups[:, None] * width + np.arange(width)).ravel()
            layout = (near.data, np.searchsorted(columns, near.indices), near.indptr)
            near = sparse.csr_array(layout, (len(cluster.near), len(columns))).toarray()
            values = cluster.on_far @ far[:, columns] + cluster.on_near @ near
            row, group, values = above(values, floor[groups])
            found.append((cluster.rows[row], groups[group], values))
        rows, groups, values = map(np.concatenate, zip(*found, strict=True))
        return rows, groups, values
