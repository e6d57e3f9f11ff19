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


def selector(positions: Ints, size: int, weights: Floats | float = 1.0) -> Sparse:
    """A matrix whose row i holds `weights[i]` in column `positions[i]`: (len(positions), size)."""
    count = len(positions)
    data = np.full(count, weights, dtype=float)
    return csr_array((data, np.array(positions), np.arange(count + 1)), shape=(count, size))
