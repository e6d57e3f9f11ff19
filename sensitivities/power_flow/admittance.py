"""The AC circuit equations of a case and their derivatives, in per unit and radians."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cases.arrays import Ints, Sparse, selector
from cases.case import Case
from sensitivities.power_flow.dc import TIE_REACTANCE_PU

Phasors: TypeAlias = NDArray[np.complex128]


class Terminals:
    """Places where power is read: S[i] = V[bus[i]] * conj((admittance @ V)[i])."""

    def __init__(self, bus: Ints, admittance: Sparse) -> None:
        self.bus, self.admittance = bus, admittance

    def power(self, voltage: Phasors) -> Phasors:
        """Complex power into the network. Each column of `voltage` may be another state."""
        power = self.admittance @ voltage  # the current, and then in place, as it may be large
        np.conjugate(power, out=power)
        power *= voltage.take(self.bus, axis=0)
        return power

    def derivatives(self, voltage: Phasors) -> Sparse:
        """Complex dS/d[angles, magnitudes]: (terminals, 2 * buses)."""
        entries, buses = self.admittance.tocoo(), len(voltage)
        far = voltage[self.bus[entries.row]] * np.conj(entries.data * voltage[entries.col])
        near, magnitude = self.power(voltage), np.abs(voltage)
        row, column = np.r_[entries.row, np.arange(len(near))], np.r_[entries.col, self.bus]
        data = np.r_[-1j * far, 1j * near, np.r_[far, near] / magnitude[column]]
        places = (np.r_[row, row], np.r_[column, buses + column])
        return sparse.csr_array((data, places), shape=(len(near), 2 * buses))


class Admittances:
    """MATPOWER's branch model: an ideal transformer at the from end, then a pi section."""

    def __init__(self, case: Case) -> None:
        self.case = case
        topology, branches, buses = case.topology, case.branches, len(case.buses)
        impedance = branches.resistance_pu + 1j * branches.reactance_pu
        series = topology.live_branch / np.where(impedance == 0, 1j * TIE_REACTANCE_PU, impedance)
        own = series + 0.5j * branches.charging_pu * topology.live_branch
        turns = np.where(branches.tap == 0, 1.0, branches.tap)
        ratio = turns * np.exp(1j * np.radians(branches.shift_deg))
        start, end = selector(topology.branch_from, buses), selector(topology.branch_to, buses)
        times = sparse.diags_array
        from_end = times(own / turns**2) @ start - times(series / ratio.conj()) @ end
        to_end = times(own) @ end - times(series / ratio) @ start
        shunt = (case.buses.shunt_mw + 1j * case.buses.shunt_mvar) / case.base_mva
        nodal = start.T @ from_end + end.T @ to_end + times(shunt * topology.live_bus)
        self.buses = Terminals(np.arange(buses), sparse.csr_array(nodal))
        self.from_ends = Terminals(topology.branch_from, sparse.csr_array(from_end))
        self.to_ends = Terminals(topology.branch_to, sparse.csr_array(to_end))
