"""Array types shared by every package."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Objects: TypeAlias = NDArray[np.object_]
Sparse: TypeAlias = csr_array

_WORTH_TRANSPOSING = 5_000  # entries; beyond this, the compiled product repays its set-up


def selector(positions: Ints, size: int, weights: Floats | float = 1.0) -> Sparse:
    """A matrix whose row i holds `weights[i]` in column `positions[i]`: (len(positions), size)."""
    count = len(positions)
    data = np.full(count, weights, dtype=float)
    return csr_array((data, np.array(positions), np.arange(count + 1)), shape=(count, size))


def from_entries(values: np.ndarray, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Sparse:
    """A matrix with these entries, summed where two share a place.

    SciPy's own way through the COO format costs five times as much for a small matrix.
    """
    place = rows.astype(np.int64) * shape[1] + columns
    order = place.argsort(kind="stable")
    place, values = place[order], values[order]
    is_first = np.ones(len(place), dtype=bool)
    is_first[1:] = place[1:] != place[:-1]
    if not is_first.all():
        place, values = place[is_first], np.add.reduceat(values, is_first.nonzero()[0])
    starts = place.searchsorted(np.arange(shape[0] + 1) * shape[1])
    return csr_array((values, place % max(shape[1], 1), starts), shape=shape)


def from_dense(matrix: Floats, negligible: float = 0.0) -> Sparse:
    """The entries that are larger than `negligible`, as a sparse matrix."""
    kept = np.abs(matrix) > negligible
    columns = np.tile(np.arange(kept.shape[1], dtype=np.int32), len(kept))[kept.ravel()]
    starts = np.zeros(len(kept) + 1, dtype=np.int32)
    kept.sum(axis=1).cumsum(out=starts[1:])
    return csr_array((matrix[kept], columns, starts), shape=kept.shape)


def entry_rows(matrix: Sparse) -> Ints:
    """The row of each of a matrix's stored entries."""
    return np.arange(matrix.shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def weighted_rows(weights: Floats, matrix: Sparse) -> Floats:
    """`weights @ matrix`. SciPy builds the transpose for this, which takes longer than the sum."""
    if matrix.nnz > _WORTH_TRANSPOSING:
        return weights @ matrix
    scaled = matrix.data * weights.repeat(matrix.indptr[1:] - matrix.indptr[:-1])
    return np.bincount(matrix.indices, scaled, matrix.shape[1]).astype(float, copy=False)


def take_rows(matrix: Sparse, rows: Ints) -> Sparse:
    """`matrix[rows]`, without the checks that take most of SciPy's time for a few short rows."""
    lengths, starts = matrix.indptr[rows + 1] - matrix.indptr[rows], np.zeros(len(rows) + 1, int)
    lengths.cumsum(out=starts[1:])
    entries = np.arange(starts[-1]) + (matrix.indptr[rows] - starts[:-1]).repeat(lengths)
    layout = (matrix.data[entries], matrix.indices[entries], starts.astype(matrix.indptr.dtype))
    return csr_array(layout, shape=(len(rows), matrix.shape[1]))


def columns_of(matrix: Sparse, columns: Ints) -> Sparse:
    """`matrix[:, columns]` for distinct columns, likewise."""
    place = np.full(matrix.shape[1], -1, dtype=np.int32)
    place[columns] = np.arange(len(columns))
    moved = place.take(matrix.indices)
    kept = np.flatnonzero(moved >= 0)
    layout = (matrix.data[kept], moved[kept], kept.searchsorted(matrix.indptr).astype(np.int32))
    return csr_array(layout, shape=(matrix.shape[0], len(columns)))
