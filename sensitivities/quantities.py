"""One layout for everything that can be limited, so that a limit is a sparse row of weights."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from cases.arrays import Floats, Ints, Sparse, selector
from cases.case import Case
from sensitivities.provider import OperatingPoint


@dataclass(frozen=True, eq=False)
class Quantities:
    """The vector [from-end flows, to-end flows, bus angles, unit outputs], in MW and degrees.

    Methods take 0-based positions and return one row of weights for each.
    """

    case: Case

    @cached_property
    def branches(self) -> int:
        """How many branches there are, live or not."""
        return len(self.case.branches)

    @cached_property
    def network_size(self) -> int:
        """How many entries come before the unit outputs."""
        return 2 * self.branches + len(self.case.buses)

    @cached_property
    def size(self) -> int:
        """The length of the vector."""
        return self.network_size + len(self.case.generators)

    @cached_property
    def island(self) -> Ints:
        """The island of each entry."""
        topology = self.case.topology
        of_branch = topology.island[topology.branch_from]
        return np.r_[of_branch, of_branch, topology.island, topology.island[topology.generator_bus]]

    def values(self, point: OperatingPoint) -> Floats:
        """The vector at an operating point."""
        return np.r_[point.from_mw, point.to_mw, point.angle_deg, point.output_mw]

    def split(self, values: Floats) -> list[Floats]:
        """A vector's four parts."""
        to_ends, angles, outputs = self.branches, 2 * self.branches, self.network_size
        return [values[:to_ends], values[to_ends:angles], values[angles:outputs], values[outputs:]]

    def of_network(self, weights: Sparse) -> Sparse:
        """Rows of weights without their entries on the unit outputs."""
        weights = weights.tocsr()
        kept = weights.indices < self.network_size
        starts = np.append(0, np.cumsum(kept))[weights.indptr]
        layout = (weights.data[kept], weights.indices[kept], starts.astype(weights.indices.dtype))
        return csr_array(layout, shape=(weights.shape[0], self.network_size))

    def from_flow(self, branches: Ints) -> Sparse:
        """MW into each branch at its from end."""
        return selector(branches, self.size)

    def to_flow(self, branches: Ints) -> Sparse:
        """MW into each branch at its to end."""
        return selector(self.branches + branches, self.size)

    def angle(self, buses: Ints) -> Sparse:
        """The voltage angle of each bus."""
        return selector(2 * self.branches + buses, self.size)

    def branch_angle(self, branches: Ints) -> Sparse:
        """The angle of each branch's from bus less that of its to bus."""
        topology = self.case.topology
        return self.angle(topology.branch_from[branches]) - self.angle(topology.branch_to[branches])

    def output(self, generators: Ints) -> Sparse:
        """The output of each unit."""
        return selector(self.network_size + generators, self.size)
