"""How the Mvar on each branch follow the bus angles, to first order.

MW injections move the angles. The buses that do not hold their voltage must keep their Mvar, so

    dV = -inverse(dQ/dV) (dQ/d angle) d angle

there, and a branch's Mvar follow from both. So a limit on MVA needs no quantity beside the flows
and angles that every linearisation has.
"""

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Sparse
from sensitivities.power_flow.block_solve import factorise
from sensitivities.power_flow.newton import PowerFlow

_NEGLIGIBLE = 1e-9  # Mvar per degree; the effect of an angle fades fast with distance


class ReactiveFlows:
    """Ends are the from ends of all branches, then their to ends."""

    def __init__(self, flow: PowerFlow) -> None:
        equations, circuit = flow.equations, flow.equations.admittances
        case, buses = equations.case, len(flow.voltage)
        self.mvar, self._angle_deg = flow.flows_mva.imag, flow.point.angle_deg
        free = np.flatnonzero(case.topology.live_bus & ~equations.is_pv)
        ends = [
            each.derivatives(flow.voltage).imag for each in (circuit.from_ends, circuit.to_ends)
        ]
        by_state = sparse.vstack(ends, format="csr") * case.base_mva
        self._by_angle, self._by_voltage = by_state[:, :buses], by_state[:, buses + free]
        balance = circuit.buses.derivatives(flow.voltage).imag[free]
        self._unbalanced = balance[:, :buses]
        self._factors = factorise(balance[:, buses + free]) if len(free) else None

    def at(self, angle_deg: Floats) -> Floats:
        """The Mvar into each end at these bus angles."""
        moved = np.radians(angle_deg - self._angle_deg)
        mvar = self.mvar + self._by_angle @ moved
        if self._factors is not None:
            mvar -= self._by_voltage @ self._factors.solve(self._unbalanced @ moved)
        return mvar

    def per_degree(self, ends: Ints) -> Sparse:
        """d(Mvar into these ends)/d(bus angle): (ends, buses)."""
        distinct, which = np.unique(ends, return_inverse=True)
        rows = self._by_angle[distinct].toarray()
        if self._factors is not None:
            through = self._factors.solve(self._by_voltage[distinct].toarray().T, trans="T")
            rows -= through.T @ self._unbalanced
        rows = np.radians(rows)
        return sparse.csr_array(np.where(np.abs(rows) > _NEGLIGIBLE, rows, 0.0))[which]
