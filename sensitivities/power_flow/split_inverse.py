"""A sensitivity matrix as sparse, dense and sparse: S = left @ diag(identity, core) @ right.

Elimination takes the network apart into small regions that meet only in a core. An injection
reaches a few unknowns in its own region and a few in the core, and a flow reads as few.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cases.arrays import Floats, Ints, Sparse, take_rows
from sensitivities.power_flow.block_solve import Levels

_GROWTH = 1.9  # SciPy would copy the entries of a matrix that fill less than half of their array


class SplitInverse:
    """The first `outside` unknowns lie in the regions, and the rest in the core."""

    def __init__(self, observe: Sparse, levels: Levels, inject: Sparse) -> None:
        self.core, self.outside = levels.core, levels.outside
        self._observe = levels.reordered(observe)
        self._backward = _substituted(levels.above, levels.edges)
        forward = _substituted(levels.below.T.tocsr(), levels.edges)
        scale = sparse.diags_array(np.r_[levels.scale, np.ones(len(self.core))])
        self._forward = levels.reordered_rows(inject).T.tocsr() @ forward @ scale
        self._above = levels.above

    @cached_property
    def _core_rows(self) -> Floats:
        return np.ascontiguousarray(self.core.T)

    @cached_property
    def _place(self) -> Ints:
        return _tree_order(self._above)

    def left(self, quantities: Sparse) -> Sparse:
        """Weights on the state that give these quantities: (rows, unknowns)."""
        return (quantities @ self._observe) @ self._backward

    def reach(self, injections: Sparse) -> tuple[Sparse, Sparse]:
        """`right @ injections`, transposed: (patterns, outside) and (patterns, core)."""
        reached = injections.T.tocsr() @ self._forward
        return reached[:, : self.outside], reached[:, self.outside :]

    def state(self, injections: Sparse) -> tuple[Sparse, Floats]:
        """The state under each pattern: (outside, patterns) and (patterns, core)."""
        near, far = self.reach(injections)
        return near.T.tocsr(), far @ self._core_rows

    def product(self, quantities: Sparse, injections: Sparse) -> Floats:
        """`quantities @ S @ injections`, which is fast if both are very sparse."""
        left, (near, far) = self.left(quantities), self.reach(injections)
        through_core = left[:, self.outside :] @ self.core
        result = (far @ through_core.T).T
        direct = (left[:, : self.outside] @ near.T).tocoo()
        result[direct.row, direct.col] += direct.data
        return result

    def place(self, quantities: Sparse) -> Ints:
        """A number for each row, close for rows that are close in the network."""
        read = quantities @ self._observe
        read.sort_indices()
        return np.append(self._place[read.indices], 0)[read.indptr[:-1]]


def _substituted(step: Sparse, edges: Ints) -> Sparse:
    """inverse(I - N), where N is `step` without the core's rows. `edges` begin the levels.

    A row needs only rows of later levels, so X = I + N X is worked out from the core downwards.
    The finished rows are kept last first, in arrays with room to grow, so none is copied again.
    """
    size, core = step.shape[0], int(edges[-1])
    done = size - core
    values, columns = np.ones(done), np.arange(size - 1, core - 1, -1, dtype=np.int32)
    starts = np.arange(size + 1, dtype=np.int32)
    for first, end in reversed(list(pairwise(edges.tolist()))):
        count, used = end - first, starts[done]
        needs = take_rows(step, np.arange(end - 1, first - 1, -1))
        needs = sparse.csr_array(
            (needs.data, size - 1 - needs.indices, needs.indptr), (count, done)
        )
        known = sparse.csr_array((values[:used], columns[:used], starts[: done + 1]), (done, size))
        rows = needs @ known
        own = rows.indptr[:-1]  # each row's place for its 1 on the diagonal
        new = slice(used, used + rows.nnz + count)
        if new.stop > len(values):
            values, columns = (
                _grown(each[:used], _GROWTH * new.stop) for each in (values, columns)
            )
        values[new] = np.insert(rows.data, own, 1.0)
        columns[new] = np.insert(rows.indices, own, np.arange(end - 1, first - 1, -1))
        starts[done + 1 : done + count + 1] = used + rows.indptr[1:] + np.arange(1, count + 1)
        done += count
    last_first = sparse.csr_array((values[: starts[-1]], columns[: starts[-1]], starts), step.shape)
    return last_first[::-1]


def _grown(entries: np.ndarray, size: float) -> np.ndarray:
    grown = np.empty(int(size), dtype=entries.dtype)
    grown[: len(entries)] = entries
    return grown


def _tree_order(above: Sparse) -> Ints:
    """Each unknown's place in a depth-first walk of the elimination tree."""
    size, above = above.shape[0], above.sorted_indices()
    first = np.append(above.indices, size)[above.indptr[:-1]]
    parent = np.where(np.diff(above.indptr) > 0, first, size).astype(np.int32)
    children = np.arange(size, dtype=np.int32)
    tree = sparse.csr_array((np.ones(size), (parent, children)), shape=(size + 1, size + 1))
    return np.argsort(csgraph.depth_first_order(tree, size, return_predecessors=False))[:size]
