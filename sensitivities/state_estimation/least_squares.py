"""Sparse linear least squares, with the statistics of its residual."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cases.arrays import Floats, Sparse

_PROBES = 24  # draws of noise; they give a standard deviation to about 15%
# Without angle meters nothing fixes an island's common angle. This much on the diagonal keeps
# the gain matrix regular in spite of rounding, and holds back nothing that is observed.
_DAMPING, _RELATIVE_DAMPING = 0.1, 1e-14


class LeastSquares:
    """Minimises |residual - H @ step|, for rows that are already divided by their sigma."""

    def __init__(self, rows: Sparse) -> None:
        self.rows, self._transposed = rows, rows.T.tocsr()
        gain = self._transposed @ rows
        gain += sparse.diags_array(_DAMPING + _RELATIVE_DAMPING * gain.diagonal())
        # The gain matrix is positive definite, so pivoting would only add fill.
        self._lu = splu(
            sparse.csc_array(gain),
            "MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            relax=4,
            panel_size=8,
            options={"SymmetricMode": True},
        )

    def covariance_times(self, vectors: Floats) -> Floats:
        """inverse(H' H) @ vectors."""
        return self._lu.solve(vectors)

    def solve(self, residual: Floats) -> tuple[Floats, Floats]:
        """The best step and the residual that it leaves, for one column or several."""
        step = self._lu.solve(self._transposed @ residual)
        return step, residual - self.rows @ step

    @cached_property
    def log_determinant(self) -> float:
        """log det(H' H)."""
        return float(np.log(np.abs(self._lu.U.diagonal())).sum())

    @cached_property
    def probes(self) -> tuple[Floats, Floats]:
        """The steps and residuals that pure noise gives, one column for each seeded draw.

        Their sigma is that of any linear statistic, at the cost of a few solves instead of one
        for each row.
        """
        shape = (self.rows.shape[0], _PROBES)
        return self.solve(np.random.default_rng(0).integers(2, size=shape) * 2.0 - 1)

    @cached_property
    def redundancy(self) -> Floats:
        """The share of an error in each row that shows in its residual, from 0 to 1."""
        return np.mean(self.probes[1] ** 2, axis=1).clip(1e-9, 1)
