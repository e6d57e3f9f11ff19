"""Solve with the Jacobian after each outage of a block, from the intact network's factors.

An outage changes a few rows of the Jacobian J: four for a branch, and one for each bus that begins
or ceases to hold its voltage. With those rows picked by E and changed by D, and with a solve split
into its two halves, inverse(J) = B F, Woodbury's identity is

    inverse(J + E D) g = B (m - F E a)        m = F g,   a = inverse(I + (D B) (F E)) (D B) m

Apart from the core, F E and D B are sparse. So an outage costs no solve of its own, and the
correction touches only a few entries between the halves.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cases.arrays import Floats, Ints, Sparse, entry_rows, selector
from sensitivities.power_flow.block_solve import Levels
from sensitivities.power_flow.outage_equations import BusSchedule, OutageEquations

_SINGULAR = 1e-200  # a determinant; only what could not be inverted at all counts


@dataclass(frozen=True, eq=False)
class OutageJacobians:
    """The sparse matrices have `rank` rows for one outage after another."""

    factors: Levels
    reads: Sparse  # D B: (outages * rank, 2 * buses)
    reach: Sparse  # F E outside the core, transposed: (outages * rank, outside)
    core_reach: Floats  # and in it: (outages, rank, core)
    gain: Floats  # inverse(I + D B F E): (outages, rank, rank)

    @classmethod
    def of_block(
        cls, equations: OutageEquations, opened: Ints, schedule: BusSchedule
    ) -> "OutageJacobians":
        """For outages that open these branches, (outages, branches each), on this schedule."""
        changed, additions = equations.jacobian_changes(opened, schedule)
        (count, rank), halves = changed.shape, equations.halves
        reads = halves.left(additions)
        reach, in_core = halves.state(selector(changed.ravel(), 2 * equations.buses).T)
        core_shape = count, rank, in_core.shape[1]
        core_reach = in_core.reshape(core_shape)
        core_reads = reads[:, halves.outside :].toarray().reshape(core_shape)
        system = np.eye(rank) + core_reads @ core_reach.transpose(0, 2, 1)
        # This product pairs every two outages. Only each one with itself counts.
        pairs = (reads[:, : halves.outside] @ reach).tocoo()
        (outage, row), (other, column) = (np.divmod(at, max(rank, 1)) for at in pairs.coords)
        own = outage == other
        system[outage[own], row[own], column[own]] += pairs.data[own]
        # Without a correction such an outage does not converge, and goes to Newton's method.
        system[~(np.abs(np.linalg.det(system)) > _SINGULAR)] = np.eye(rank)
        return cls(equations.factors, reads, reach.T.tocsr(), core_reach, np.linalg.inv(system))

    def of(self, outages: Ints) -> "OutageJacobians":
        """Those of some of the outages."""
        rank = self.gain.shape[1]
        rows = (outages[:, None] * rank + np.arange(rank)).ravel()
        parts = self.reads[rows], self.reach[rows], self.core_reach[outages], self.gain[outages]
        return OutageJacobians(self.factors, *parts)

    def solve(self, mismatch: Floats) -> Floats:
        """The step that each outage's own Jacobian asks for: (2 * buses, outages)."""
        return self._finish(self.factors.forward(mismatch))

    def solve_changed(self, mismatch: Floats) -> Floats:
        """`solve` for a mismatch in the changed equations alone, which is (outages, rank)."""
        midway = np.zeros((len(self.factors.row), len(mismatch)), self.factors.core.dtype)
        self._add_reach(midway, mismatch)
        return self._finish(midway)

    def _finish(self, midway: Floats) -> Floats:
        row, place = self._read_entries
        read = np.bincount(row, self.reads.data * midway.ravel()[place], self.reads.shape[0])
        self._add_reach(midway, -np.vecdot(self.gain, read.reshape(len(self.gain), 1, -1)))
        return self.factors.backward(midway)

    def _add_reach(self, midway: Floats, amounts: Floats) -> None:
        """Add F E times each outage's amounts, which are (outages, rank), to its column."""
        row, place = self._reach_entries
        added = (self.reach.data * amounts.ravel()[row]).astype(midway.dtype)
        np.add.at(midway.ravel(), place, added)
        midway[self.factors.outside :] += (amounts[:, None, :] @ self.core_reach)[:, 0].T

    @cached_property
    def _read_entries(self) -> tuple[Ints, Ints]:
        return self._entries(self.reads)

    @cached_property
    def _reach_entries(self) -> tuple[Ints, Ints]:
        return self._entries(self.reach)

    def _entries(self, matrix: Sparse) -> tuple[Ints, Ints]:
        """Each stored entry's row, and its place in a flattened (2 * buses, outages) array."""
        count, rank = self.gain.shape[:2]
        row = entry_rows(matrix)
        return row, matrix.indices.astype(int) * count + row // max(rank, 1)
