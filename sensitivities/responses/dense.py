"""Entries picked from the whole product. This works for any provider."""

from dataclasses import dataclass

import numpy as np

from cases.arrays import Floats, Ints, Sparse
from sensitivities.factors import Factors

# Dense blocks of about this many entries stay in the processor's cache.
_BLOCK_ENTRIES = 1_000_000
_MIN_COLUMNS, _MAX_COLUMNS = 32, 256  # enough to repay a solve; few enough to share among cores


@dataclass(frozen=True, eq=False)
class DenseResponder:
    """Answers for the `watched` rows of quantities."""

    factors: Factors
    watched: Sparse

    @property
    def max_columns(self) -> int:
        """How many injection patterns to take at once."""
        return min(max(_BLOCK_ENTRIES // len(self.factors.case.buses), _MIN_COLUMNS), _MAX_COLUMNS)

    def respond(self, injections: Sparse) -> "DenseResponse":
        """The response to these patterns."""
        return DenseResponse(self, injections)


@dataclass(frozen=True, eq=False)
class DenseResponse:
    """See `Response`."""

    responder: DenseResponder
    injections: Sparse

    def entries(self, quantities: Sparse, columns: Ints) -> Floats:
        whole = self.responder.factors.product(quantities, self.injections)
        return np.take_along_axis(whole, columns, axis=1)

    def large(self, floor: Floats) -> tuple[Ints, Ints, Floats]:
        whole = self.responder.factors.product(self.responder.watched, self.injections)
        groups, width = floor.shape
        pair = np.flatnonzero(np.abs(whole) > floor.ravel()) // width
        row, group = np.divmod(pair[np.diff(pair, prepend=-1) > 0], groups)
        return row, group, whole.reshape(len(whole), groups, width)[row, group]
