"""The AC circuit equations of a case and their derivatives, in per unit and radians."""

from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cases.arrays import Ints, Sparse, entry_rows, from_entries, selector
from cases.case import Case
from sensitivities.power_flow.dc import TIE_REACTANCE_PU

Phasors: TypeAlias = NDArray[np.complex128]


class Terminals:
    """Places where power is read: S[i] = V[bus[i]] * conj((admittance @ V)[i])."""

    def __init__(self, bus: Ints, admittance: Sparse) -> None:
        self.bus, self.admittance = bus, admittance
        admittance.sum_duplicates()

    def power(self, voltage: Phasors) -> Phasors:
        """Complex power into the network. Each column of `voltage` may be another state."""
        power = self.admittance @ voltage  # the current, and then in place, as it may be large
        np.conjugate(power, out=power)
        power *= voltage.take(self.bus, axis=0)
        return power

    def derivatives(self, voltage: Phasors) -> Sparse:
        """Complex dS/d[angles, magnitudes]: (terminals, 2 * buses)."""
        numbered = self.numbered
        layout = (self.derivative_values(voltage), numbered.indices.copy(), numbered.indptr.copy())
        return sparse.csr_array(layout, shape=numbered.shape)

    def derivative_values(self, voltage: Phasors) -> Phasors:
        """The entries of `derivatives`, in the order of `numbered`."""
        admittance, (_, row, far_places, near_places) = self.admittance, self._places
        far = voltage[self.bus[row]] * np.conj(admittance.data * voltage[admittance.indices])
        near, magnitude = self.power(voltage), np.abs(voltage)
        values = np.zeros(self.numbered.nnz, dtype=complex)
        values[far_places[0]] = -1j * far
        values[far_places[1]] = far / magnitude[admittance.indices]
        values[near_places[0]] += 1j * near
        values[near_places[1]] += near / magnitude[self.bus]
        return values

    @property
    def numbered(self) -> Sparse:
        """The pattern of `derivatives`, with its entries numbered from 1."""
        return self._places[0]

    @cached_property
    def _places(self) -> tuple[Sparse, Ints, Ints, Ints]:
        """`numbered`; the row of each admittance; and where the admittances' terms and the
        terminals' own terms go, by angle and by magnitude.
        """
        (count, buses), row = self.admittance.shape, entry_rows(self.admittance)
        shape = count, 2 * buses
        rows, columns = np.r_[row, np.arange(count)], np.r_[self.admittance.indices, self.bus]
        both = np.r_[rows, rows], np.r_[columns, buses + columns]  # by angle, then by magnitude
        cells, place = np.unique(np.ravel_multi_index(both, shape), return_inverse=True)
        place = place.reshape(2, -1)
        cell_rows, cell_columns = np.unravel_index(cells, shape)
        numbered = from_entries(np.arange(1, len(cells) + 1), cell_rows, cell_columns, shape)
        return numbered, row, place[:, : len(row)], place[:, len(row) :]


class Admittances:
    """MATPOWER's branch model: an ideal transformer at the from end, then a pi section."""

    def __init__(self, case: Case) -> None:
        self._made_from = _circuit_data(case)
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
        self.size_at_bus = abs(self.buses.admittance) @ np.ones(buses)  # the sum of |Y| in its row

    def fits(self, case: Case) -> bool:
        """Whether these are also that case's admittances."""
        pairs = zip(self._made_from, _circuit_data(case), strict=True)
        return all(mine is its or np.array_equal(mine, its) for mine, its in pairs)


_last: list[Admittances] = []  # the latest, if any; threads may replace it at any time


def admittances_of(case: Case) -> Admittances:
    """The case's admittances. A run solves one network many times, so the last are kept."""
    for known in _last[:1]:
        if known.fits(case):
            return known
    made = Admittances(case)
    _last[:] = [made]
    return made


def _circuit_data(case: Case) -> tuple[np.ndarray, ...]:
    """Everything that the admittances depend on."""
    topology, branches = case.topology, case.branches
    places = (topology.branch_from, topology.branch_to, topology.live_branch, topology.live_bus)
    lines = (branches.resistance_pu, branches.reactance_pu, branches.charging_pu)
    shunts = (case.buses.shunt_mw, case.buses.shunt_mvar, np.array(case.base_mva))
    return *places, *lines, branches.tap, branches.shift_deg, *shunts
