"""Sparse LU solves with many right-hand sides at once.

SuperLU substitutes one column at a time. Here the rows of the factors are sorted into levels that
do not depend on each other, so that one sparse product clears a level for a whole block of
columns. The last levels hold a row or two each, and are solved as one small dense core.
"""

import threading
from copy import copy
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import SuperLU, splu

from cases.arrays import Floats, Ints, Sparse
from sensitivities.blockwise import map_blocks, slices

# Below this many entries of right-hand side, sorting the factors into levels does not pay.
_WORTH_LEVELS = 300_000
_MIN_SIZE, _MIN_COLUMNS = 200, 8  # a smaller solve is fastest in SuperLU, levels or not
_BLOCK_ENTRIES, _MIN_BLOCK = 2_000_000, 64  # 16 MB for each core, but columns enough for a level
_SUBNORMAL = 1e-18  # products of smaller entries underflow in single precision, which is slow


def factorise(matrix: Sparse, *, is_ordered: bool = False) -> SuperLU:
    """LU factors of a matrix with a network's symmetric pattern. RuntimeError if it is singular.

    It takes less than half the time if the matrix `is_ordered` by `elimination_order` already.
    """
    return splu(
        sparse.csc_array(matrix),
        permc_spec="NATURAL" if is_ordered else "MMD_AT_PLUS_A",
        diag_pivot_thresh=0.001,  # keeps the pivots on the diagonal, and so the factors sparse
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True},
    )


def elimination_order(pattern: Sparse) -> Ints:
    """An order of the rows and columns that keeps the factors of any such matrix sparse."""
    links = sparse.csc_array(pattern != 0, dtype=float)
    regular = links + sparse.diags_array(links.sum(axis=0) + 1)  # its diagonal dominates
    return np.argsort(factorise(regular).perm_c)


class BlockSolver:
    """One factorisation of a square sparse matrix A.

    Given an `elimination_order`, `matrix` is A[order][:, order]. Solves are still those of A.
    """

    def __init__(self, matrix: Sparse, order: Ints | None = None) -> None:
        self._lu = factorise(matrix, is_ordered=order is not None)
        self._order = np.arange(matrix.shape[0]) if order is None else order
        self._place = np.empty_like(self._order)
        self._place[self._order] = np.arange(len(self._order))
        self._lock = threading.Lock()
        self._levels: dict[bool, Levels] = {}

    def product(self, left: Sparse, right: Sparse) -> Floats:
        """`left @ inverse(A) @ right`, solved for whichever side is narrower."""
        if left.shape[0] < right.shape[1]:
            return self._product(sparse.csr_array(right.T), left.T, transposed=True).T
        return self._product(left, right, transposed=False)

    def solve(self, right: Floats, *, transposed: bool = False) -> Floats:
        """`inverse(A) @ right`, or the same with A's transpose, for a few right-hand sides."""
        with self._lock:
            solved = self._lu.solve(right.take(self._order, axis=0), "T" if transposed else "N")
        return solved[self._place]

    def levels(self, transposed: bool = False) -> "Levels":
        """The factors of A, or of its transpose, sorted into levels."""
        with self._lock:
            if transposed not in self._levels:
                self._levels[transposed] = Levels(self._lu, self._place, transposed)
        return self._levels[transposed]

    def _product(self, left: Sparse, right: Sparse, transposed: bool) -> Floats:
        size, columns = right.shape
        entries = size * columns
        if (
            size < _MIN_SIZE
            or columns < _MIN_COLUMNS
            or (entries < _WORTH_LEVELS and transposed not in self._levels)
        ):
            return left @ self.solve(right.toarray(), transposed=transposed)
        levels = self.levels(transposed)
        left = levels.reordered(left)
        step = max(_BLOCK_ENTRIES // size, _MIN_BLOCK)
        if columns <= step:
            return left @ levels.solve(right)
        right, result = right.tocsc(), np.empty((left.shape[0], columns))

        def solve(block: slice) -> None:
            result[:, block] = left @ levels.solve(right[:, block])

        map_blocks(solve, slices(columns, step))
        return result


class Levels:
    """A = (I - lower) D (I - upper), with row i moved to `row[i]` and column j to `column[j]`."""

    def __init__(self, lu: SuperLU, in_lu: Ints, transposed: bool) -> None:
        pivots = lu.U.diagonal()
        below = -sparse.tril(sparse.csr_array(lu.L), -1, format="csr")
        above = -sparse.diags_array(1 / pivots) @ sparse.triu(sparse.csr_array(lu.U), 1, "csr")
        rows, columns = lu.perm_r[in_lu], lu.perm_c[in_lu]
        if transposed:
            below, above, rows, columns = above.T.tocsr(), below.T.tocsr(), columns, rows
        level = _levels(abs(below) + abs(above).T, core=int(np.sqrt(2 * lu.nnz)))
        order = np.argsort(level, kind="stable")
        place = np.argsort(order).astype(np.int32)
        self.row, self.column = place[rows], place[columns]
        self._from_row = np.argsort(self.row)
        below, above, pivots = below[order][:, order], above[order][:, order], pivots[order]

        self.below, self.above = below, above

        edges = np.searchsorted(level[order], np.arange(level.max() + 1))
        self.edges, core = edges, int(edges[-1])  # the first row of each level
        self.outside = core
        spans = [slice(a, b) for a, b in pairwise(edges)]
        self._forward = [(span, below[span]) for span in spans[1:]]
        self._into_core = below[core:, :core]
        self._backward = [(span, above[span]) for span in reversed(spans)]
        self.scale = 1 / pivots[:core]
        self.core = _inverse(below[core:, core:], pivots[core:], above[core:, core:])

    def in_single_precision(self) -> "Levels":
        """A copy that solves about twice as fast, for iterations that mend their own errors."""
        single, kind = copy(self), np.float32
        single._forward = [(span, rows.astype(kind)) for span, rows in self._forward]
        single._backward = [(span, rows.astype(kind)) for span, rows in self._backward]
        single._into_core, single.scale = self._into_core.astype(kind), self.scale.astype(kind)
        single.core = np.where(np.abs(self.core) > _SUBNORMAL, self.core, 0).astype(kind)
        return single

    def reordered(self, left: Sparse) -> Sparse:
        """A matrix over the unknowns, with its columns in level order."""
        return sparse.csr_array((left.data, self.column[left.indices], left.indptr), left.shape)

    def reordered_rows(self, right: Sparse) -> sparse.coo_array:
        """Right-hand sides, with their rows in level order."""
        entries = right.tocoo()
        return sparse.coo_array((entries.data, (self.row[entries.row], entries.col)), right.shape)

    def solve(self, right: Sparse) -> Floats:
        """The solution, with its rows in level order."""
        return self._substitute_back(self._substitute(self.reordered_rows(right).toarray()))

    def forward(self, right: Floats) -> Floats:
        """The first half of a solve, up to and with the core. Its rows are in level order."""
        return self._substitute(
            right.take(self._from_row, axis=0).astype(self.core.dtype, copy=False)
        )

    def backward(self, midway: Floats) -> Floats:
        """The solution in its own order, from what `forward` gives. That is overwritten."""
        return self._substitute_back(midway).take(self.column, axis=0)

    def _substitute(self, x: Floats) -> Floats:
        core = self.outside
        for span, rows in self._forward:
            x[span] += rows @ x
        x[core:] = self.core @ (x[core:] + self._into_core @ x[:core])
        x[:core] *= self.scale[:, None]
        return x

    def _substitute_back(self, x: Floats) -> Floats:
        for span, rows in self._backward:
            x[span] += rows @ x
        return x


def _inverse(below: Sparse, pivots: Floats, above: Sparse) -> Floats:
    """The inverse of (I - below) diag(pivots) (I - above), by LAPACK's routine for LU factors."""
    # LAPACK works on columns, so the factors of the transpose give the inverse by rows.
    packed = -(above + below @ sparse.diags_array(pivots)).toarray().T
    np.fill_diagonal(packed, pivots)
    size = len(pivots)
    work = int(lapack.dgetri_lwork(size)[0])
    return lapack.dgetri(packed, np.arange(size), lwork=work, overwrite_lu=True)[0].T


def _levels(needs: Sparse, core: int) -> Ints:
    """Each row's level, above those of all rows it needs. The last `core` or so share the top."""
    level = np.full(needs.shape[0], -1)
    needs, depth = sparse.csr_array(needs), 0
    while np.count_nonzero(waiting := level < 0) > core:
        ready = waiting & (needs @ waiting.astype(float) == 0)
        if ready.sum() == waiting.sum():
            break
        level[ready] = depth
        depth += 1
    level[waiting] = depth
    return level
