"""Entries found without forming the product, for a provider that can split its matrix.

An injection pattern reaches only a few unknowns, y: some in its own region, and some in the core.
Neighbouring rows are taken as a cluster, whose response is H y. No entry of that exceeds

    sum over the unknowns j of (the largest |entry| in column j of H) * |y[j]|

Where this is below the floor, as it is for nearly every outage, the cluster's entries are never
worked out. The bound is algebra, and needs no physics.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Sparse, columns_of, entry_rows, take_rows
from sensitivities.blockwise import map_blocks, slices
from sensitivities.factors import Factors
from sensitivities.power_flow.split_inverse import SplitInverse

_CLUSTER_ROWS = 128  # more make the bound looser, and fewer spend the time in Python
_CLUSTERS_AT_ONCE = 16  # whose bounds come from one pass over the patterns
_PAIRED_ROWS = 256  # neighbours that share most of their core unknowns
_MAX_PATTERNS = 200_000  # at once; their reach then takes some hundreds of MB
_ROUNDING = 1 - 1e-6  # keeps the bound safe from its own rounding


@dataclass(frozen=True, eq=False)
class _Cluster:
    rows: Ints
    near: Ints  # the unknowns outside the core that the rows read
    far: Ints  # the core unknowns and island slacks that they read
    weights: Floats  # on those: (near and then far, rows)
    near_bound: Floats  # the largest response to 1 at each of `near`
    far_bound: Floats  # and to 1 at every core unknown and island slack


class PrunedResponder:
    """Answers for the `watched` rows of quantities.

    Each island's imbalance, which its slack takes up, counts as one more unknown of the core.
    """

    max_columns = _MAX_PATTERNS

    def __init__(self, factors: Factors, split: SplitInverse, watched: Sparse) -> None:
        self.split, self.watched = split, watched
        self._quantities, self._by_slack = factors.quantities, factors.by_slack
        self._balance = factors.balance
        size = len(split.core) + factors.case.topology.islands
        self.core = np.eye(size)
        self.core[: len(split.core), : len(split.core)] = split.core

    @cached_property
    def clusters(self) -> list[_Cluster]:
        """The watched rows, in groups of neighbours."""
        order = self.in_network_order(self.watched)
        spans = slices(len(order), _CLUSTER_ROWS * _CLUSTERS_AT_ONCE)
        parts = map_blocks(lambda span: self._clusters_of(order[span]), spans)
        return [cluster for part in parts for cluster in part]

    def in_network_order(self, quantities: Sparse) -> Ints:
        """An order of the rows in which neighbours in the network stand together."""
        return np.argsort(self.split.place(self._quantities.of_network(quantities)), kind="stable")

    def left(self, quantities: Sparse) -> Sparse:
        """Weights on the unknowns outside the core, on the core, and on each island's imbalance."""
        parts = [
            self.split.left(self._quantities.of_network(quantities)),
            quantities @ self._by_slack,
        ]
        return sparse.hstack(parts, format="csr")

    def respond(self, injections: Sparse) -> "PrunedResponse":
        """The response to these patterns."""
        near, core = self.split.reach(injections)
        imbalance = sparse.csr_array(-(self._balance @ injections).T)
        return PrunedResponse(self, near, sparse.hstack([core, imbalance], format="csr"))

    def _clusters_of(self, rows: Ints) -> list[_Cluster]:
        left, outside, clusters = self.left(take_rows(self.watched, rows)), self.split.outside, []
        for span in slices(len(rows), _CLUSTER_ROWS):
            used, weights = _used_columns(left, np.arange(span.start, span.stop))
            edge = np.searchsorted(used, outside)
            near, far = used[:edge], used[edge:] - outside
            through_core = weights[:, edge:] @ self.core[far]
            near_bound = np.abs(weights[:, :edge]).max(axis=0)
            far_bound = np.abs(through_core, out=through_core).max(axis=0)
            by_unknown = np.ascontiguousarray(weights.T)
            clusters.append(_Cluster(rows[span], near, far, by_unknown, near_bound, far_bound))
        return clusters


@dataclass(frozen=True, eq=False)
class PrunedResponse:
    """See `Response`."""

    responder: PrunedResponder
    near: Sparse  # what each pattern reaches outside the core: (patterns, unknowns)
    far: Sparse  # and in it

    def entries(self, quantities: Sparse, columns: Ints) -> Floats:
        responder, outside = self.responder, self.near.shape[1]
        order, result = responder.in_network_order(quantities), np.empty(columns.shape)

        def work_out(block: slice) -> None:
            rows = order[block]
            left = responder.left(take_rows(quantities, rows))
            for span in slices(len(rows), _PAIRED_ROWS):
                read, weights = _used_columns(left, np.arange(span.start, span.stop))
                patterns, own = np.unique(columns[rows[span]], return_inverse=True)
                edge = np.searchsorted(read, outside)
                state = np.hstack(
                    [
                        columns_of(take_rows(self.near, patterns), read[:edge]).toarray(),
                        self._core_state(patterns, read[edge:] - outside),
                    ]
                )
                own = own.reshape(len(weights), -1)
                result[rows[span]] = np.einsum("ru,rpu->rp", weights, state[own])

        map_blocks(work_out, slices(len(order), _PAIRED_ROWS * _CLUSTERS_AT_ONCE))
        return result

    def large(self, floor: Floats) -> tuple[Ints, Ints, Floats]:
        clusters, far_sizes, by_unknown = (
            self.responder.clusters,
            abs(self.far),
            self.near.T.tocsr(),
        )

        def search(block: slice) -> list[tuple[Ints, Ints, Floats]]:
            bounds = far_sizes @ np.column_stack([each.far_bound for each in clusters[block]])
            return [
                self._large_in(cluster, take_rows(by_unknown, cluster.near), bound, floor)
                for cluster, bound in zip(clusters[block], bounds.T.copy(), strict=True)
            ]

        blocks = map_blocks(search, slices(len(clusters), _CLUSTERS_AT_ONCE), "Screening outages")
        found = [each for block in blocks for each in block]
        rows, groups, values = map(np.concatenate, zip(*found, strict=True))
        return rows, groups, values

    def _large_in(
        self, cluster: _Cluster, near: Sparse, far_bound: Floats, floor: Floats
    ) -> tuple[Ints, Ints, Floats]:
        """`large` for one cluster. `near` is how the patterns reach its `near` unknowns."""
        width = floor.shape[1]
        near_terms = np.abs(near.data) * cluster.near_bound[entry_rows(near)]
        bound = far_bound + np.bincount(near.indices, near_terms, len(far_bound))
        groups = np.flatnonzero(bound > _ROUNDING * floor.ravel()) // width
        groups = groups[np.diff(groups, prepend=-1) > 0]
        patterns = (groups[:, None] * width + np.arange(width)).ravel()
        on_near, on_far = np.vsplit(cluster.weights, [len(cluster.near)])
        values = self._core_state(patterns, cluster.far) @ on_far
        values += columns_of(near, patterns).T @ on_near
        values = values.reshape(len(groups), width, len(cluster.rows))
        is_large = (np.abs(values) > floor[groups, :, None]).any(axis=1)
        group, row = np.divmod(np.flatnonzero(is_large), len(cluster.rows))
        return cluster.rows[row], groups[group], values[group, :, row]

    def _core_state(self, patterns: Ints, unknowns: Ints) -> Floats:
        """Some unknowns of the core under some patterns: (patterns, unknowns)."""
        return take_rows(self.far, patterns) @ self.responder.core[unknowns].T


def _used_columns(matrix: Sparse, rows: Ints) -> tuple[Ints, Floats]:
    """The columns in which these rows have entries, and the rows with those columns alone."""
    some, is_used = take_rows(matrix, rows), np.zeros(matrix.shape[1], dtype=bool)
    is_used[some.indices] = True
    used = np.flatnonzero(is_used)
    return used, columns_of(some, used).toarray()
