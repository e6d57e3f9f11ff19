"""Where each derivative of the AC equations stands in the matrices that are made from them.

The places stay the same for as long as the network and its PV buses do. So they are found once, by
cutting a matrix of entry numbers, and each later Jacobian is a look-up.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Sparse
from sensitivities.power_flow.admittance import Admittances, Phasors, Terminals
from sensitivities.power_flow.block_solve import BlockSolver, elimination_order


@dataclass(frozen=True, eq=False)
class Places:
    """A sparse matrix whose entries are the 1-based numbers of the values that stand there."""

    numbers: Sparse | sparse.csc_array

    def filled(self, values: Floats) -> Sparse:
        """The matrix with these values."""
        numbers = self.numbers
        layout = (values[numbers.data - 1], numbers.indices.copy(), numbers.indptr.copy())
        return type(numbers)(layout, shape=numbers.shape)


class JacobianLayout:
    """For one network and one choice of `unknown` angles and magnitudes; see `Equations`."""

    def __init__(self, circuit: Admittances, unknown: Ints, slack: Ints) -> None:
        self._circuit, self._unknown = circuit, unknown
        real = self._real_parts(circuit.buses, 0)
        imaginary = sparse.csr_array((real.data + 1, real.indices, real.indptr), real.shape)
        both = sparse.vstack([real, imaginary], format="csr")
        self.every_bus = Places(both)  # d[P, Q] of every bus
        square = both[unknown]  # the equations that are solved
        self._order = elimination_order(square)
        self._square = Places(square[self._order][:, self._order].tocsc())
        self.slack_buses = Places(both[slack])  # d(P) of each island's slack

    def nodal_values(self, voltage: Phasors) -> Floats:
        """The values for `every_bus`, `slack_buses` and `factorised`."""
        return self._circuit.buses.derivative_values(voltage).view(float)

    def factorised(self, values: Floats) -> BlockSolver:
        """The Jacobian of the equations that are solved. RuntimeError if it is singular."""
        return BlockSolver(self._square.filled(values), self._order)

    def flows_and_angles(self, voltage: Phasors, base_mva: float) -> Sparse:
        """d[MW at the from ends, MW at the to ends, bus angles in degrees] by the unknowns."""
        ends = (self._circuit.from_ends, self._circuit.to_ends)
        mw = [each.derivative_values(voltage).view(float) * base_mva for each in ends]
        return self._flows_and_angles.filled(np.concatenate([[np.degrees(1)], *mw]))

    @cached_property
    def _flows_and_angles(self) -> Places:
        circuit, buses = self._circuit, len(self._circuit.buses.bus)
        from_ends = self._real_parts(circuit.from_ends, 1)
        to_ends = self._real_parts(circuit.to_ends, 1 + 2 * circuit.from_ends.numbered.nnz)
        angles = sparse.eye_array(buses, 2 * buses, dtype=int, format="csr")[:, self._unknown]
        return Places(sparse.vstack([from_ends, to_ends, angles], format="csr"))

    def _real_parts(self, terminals: Terminals, before: int) -> Sparse:
        """The numbers of the real parts, among complex values that are read as pairs of floats."""
        numbers = terminals.numbered[:, self._unknown]
        numbers.data = before + 2 * numbers.data - 1
        return numbers


def layout_for(circuit: Admittances, unknown: Ints, slack: Ints) -> JacobianLayout:
    """The last layout if it fits, or else a new one."""
    return _layout(circuit, *(each.astype(np.int64).tobytes() for each in (unknown, slack)))


@lru_cache(maxsize=1)
def _layout(circuit: Admittances, unknown: bytes, slack: bytes) -> JacobianLayout:
    return JacobianLayout(circuit, *(np.frombuffer(each, np.int64) for each in (unknown, slack)))
