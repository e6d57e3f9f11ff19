"""A sensitivity matrix as sparse, dense and sparse: S = left @ diag(identity, core) @ right.

Elimination takes the network apart into small regions that meet only in a core. An injection
reaches a few unknowns in its own region and a few in the core, and a flow reads as few.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cases.arrays import Floats, Ints, Sparse
from sensitivities.power_flow.block_solve import Levels


class SplitInverse:
    """The first `outside` unknowns lie in the regions, and the rest in the core."""

    def __init__(self, observe: Sparse, levels: Levels, inject: Sparse) -> None:
        self.core, self.outside = levels.core, levels.outside
        size = len(levels.row)
        in_region = sparse.diags_array((np.arange(size) < self.outside).astype(float))
        self._observe = levels.reordered(observe)
        self._backward = _all_powers(in_region @ levels.above)
        forward = _all_powers((levels.below @ in_region).T.tocsr())
        scale = sparse.diags_array(np.r_[levels.scale, np.ones(len(self.core))])
        self._forward = levels.reordered_rows(inject).T.tocsr() @ forward @ scale
        self._place = _tree_order(levels.above)

    def left(self, quantities: Sparse) -> Sparse:
        """Weights on the state that give these quantities: (rows, unknowns)."""
        return (quantities @ self._observe) @ self._backward

    def state(self, injections: Sparse) -> tuple[Sparse, Floats]:
        """The state under each pattern: (outside, patterns) and (core, patterns)."""
        reached = injections.T.tocsr() @ self._forward
        core = reached[:, self.outside :] @ self.core.T
        return reached[:, : self.outside].T.tocsr(), core.T

    def place(self, quantities: Sparse) -> Ints:
        """A number for each row, close for rows that are close in the network."""
        read = quantities @ self._observe
        read.sort_indices()
        return np.append(self._place[read.indices], 0)[read.indptr[:-1]]


def _all_powers(step: Sparse) -> Sparse:
    """I + N + N^2 + ..., which is inverse(I - N) for a strictly triangular N."""
    total = sparse.eye_array(step.shape[0], format="csr") + step
    while (step := step @ step).nnz:
        total = total + step @ total
    return total


def _tree_order(above: Sparse) -> Ints:
    """Each unknown's place in a depth-first walk of the elimination tree."""
    size, above = above.shape[0], above.sorted_indices()
    first = np.append(above.indices, size)[above.indptr[:-1]]
    parent = np.where(np.diff(above.indptr) > 0, first, size).astype(np.int32)
    children = np.arange(size, dtype=np.int32)
    tree = sparse.csr_array((np.ones(size), (parent, children)), shape=(size + 1, size + 1))
    return np.argsort(csgraph.depth_first_order(tree, size, return_predecessors=False))[:size]
