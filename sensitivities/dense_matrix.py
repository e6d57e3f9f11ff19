"""A sensitivity matrix whose entries are simply stored."""

from dataclasses import dataclass

import numpy as np

from cases.arrays import Floats, Sparse


@dataclass(frozen=True, eq=False)
class DenseMatrix:
    """S as (2 * branches + buses, buses): from-end ISFs, to-end ISFs, then angle factors.

    A row that is not known holds NaN, and spoils only the products that use it.
    """

    entries: Floats

    def product(self, quantities: Sparse, injections: Sparse) -> Floats:
        """`quantities @ S @ injections`."""
        if quantities.shape[0] < injections.shape[1]:
            return np.asarray((quantities @ self.entries) @ injections)
        response = np.array(self.entries @ injections)
        response[np.isnan(self.entries[:, 0])] = np.nan
        return quantities @ response
