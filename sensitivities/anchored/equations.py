"""What every meter would read, given the bus voltages and the true branch impedances."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, Sparse, selector
from cases.case import Case

# Normal equations square the spread of admittances, so a bus tie is given this much impedance.
# It moves an angle by 0.006 degree per 100 MW.
LEAST_IMPEDANCE_PU = 1e-4


class Layout:
    """Named, consecutive parts of one vector."""

    def __init__(self, **sizes: int) -> None:
        ends = np.cumsum(list(sizes.values())).tolist()
        self.parts = {
            k: slice(end - n, end) for (k, n), end in zip(sizes.items(), ends, strict=True)
        }
        self.size: int = ends[-1]

    def __getitem__(self, name: str) -> slice:
        return self.parts[name]

    def locate(self, position: int) -> tuple[str, int]:
        """The part that holds a position, and the place within it."""
        return next((k, position - p.start) for k, p in self.parts.items() if position < p.stop)


@dataclass(frozen=True, eq=False)
class Equations:
    """The AC circuit of a case, for any choice of closed branches.

    A state holds angles in radians, magnitudes in p.u., each branch's `impedance` as
    log(true x / the case's), its `resistance` as the same for r / x, and two `levels` that move
    all unmetered loads and all unmetered units together. Readings are in MW, Mvar, p.u. and
    degrees. They end with the whole state, so that each part of it can be given a prior.
    """

    case: Case

    @cached_property
    def states(self) -> Layout:
        """The parts of a state."""
        buses, branches = len(self.case.buses), len(self.case.branches)
        return Layout(Va=buses, Vm=buses, impedance=branches, resistance=branches, levels=2)

    @cached_property
    def readings(self) -> Layout:
        """The parts of a vector of readings. Its tail lines up with a state."""
        buses, branches = len(self.case.buses), len(self.case.branches)
        return Layout(
            P=buses, Q=buses, Pf=branches, Pt=branches,
            Va=buses, Vm=buses, impedance=branches, resistance=branches, levels=2,
        )  # fmt: skip

    @cached_property
    def flows_to_readings(self) -> Sparse:
        """Sums flows, given as Pf, Pt, Qf, Qt of each branch in turn: (readings, 4 * branches)."""
        topology, at = self.case.topology, self.readings
        ends = np.c_[topology.branch_from, topology.branch_to]
        branch = np.arange(len(ends))
        flow = np.arange(ends.size * 2).reshape(-1, 4)
        rows = np.c_[ends, at["Q"].start + ends, at["Pf"].start + branch, at["Pt"].start + branch]
        places = (rows.ravel(), np.c_[flow, flow[:, :2]].ravel())
        return sparse.csr_array((np.ones(rows.size), places), shape=(at.size, flow.size))

    @cached_property
    def _constants(self) -> tuple[np.ndarray, Floats, Floats, Ints]:
        branches, topology, at = self.case.branches, self.case.topology, self.states
        impedance = branches.resistance_pu + 1j * branches.reactance_pu
        impedance[np.abs(impedance) < LEAST_IMPEDANCE_PU] = 1j * LEAST_IMPEDANCE_PU
        ends = np.c_[topology.branch_from, topology.branch_to]
        own = np.arange(len(ends))[:, None] + [at["impedance"].start, at["resistance"].start]
        columns = np.c_[ends, at["Vm"].start + ends, own]
        return (
            impedance,
            0.5 * self.case.base_mva * branches.charging_pu,
            np.where(branches.tap == 0, 1.0, branches.tap),
            np.repeat(columns, 4, axis=0).ravel(),
        )

    def flows(self, state: Floats) -> tuple[Floats, Sparse]:
        """Pf, Pt, Qf, Qt of every branch as if it were closed, and their derivatives by the state.

        The branch model is that of `Circuit`: an ideal transformer, then a pi section.
        """
        impedance, charging, turns, columns = self._constants
        topology, at = self.case.topology, self.states
        angle, magnitude = state[at["Va"]], state[at["Vm"]]
        resistance = impedance.real * np.exp(state[at["resistance"]])
        conjugate = resistance - 1j * impedance.imag
        series = self.case.base_mva / conjugate * np.exp(-state[at["impedance"]])
        near, far = magnitude[topology.branch_from], magnitude[topology.branch_to]
        across = topology.incidence @ angle - np.radians(self.case.branches.shift_deg)
        squares = np.c_[near / turns, far] ** 2
        mutual = (series * near * far / turns)[:, None] * np.exp(1j * np.c_[across, -across])
        own = (series - 1j * charging)[:, None] * squares
        by_angle, by_impedance = mutual * [-1j, 1j], mutual - series[:, None] * squares
        slopes = [
            by_angle,
            -by_angle,
            (own * [2, 0] - mutual) / near[:, None],
            (own * [0, 2] - mutual) / far[:, None],
            by_impedance,
            by_impedance * (resistance / conjugate)[:, None],
        ]
        power, slope = own - mutual, np.stack(slopes, axis=2)
        data = np.concatenate([slope.real, slope.imag], axis=1).ravel()
        layout = (data, columns, np.arange(0, len(data) + 1, len(slopes)))
        derivatives = sparse.csr_array(layout, shape=(2 * power.size, at.size))
        return np.c_[power.real, power.imag].ravel(), derivatives

    def predict(self, state: Floats, closed: Mask, followers: Floats) -> tuple[Floats, Sparse]:
        """The readings and their derivatives by the state.

        `followers` is (buses, 2): the MW that one unit of each level adds at each bus. It is
        taken off P, so that P can be compared with the sum of metered and scheduled MW.
        """
        at, buses = self.states, self.case.buses
        flows, derivatives = self.flows(state)
        summed = self.flows_to_readings.copy()
        summed.data *= closed[summed.indices // 4]
        magnitude, tail = state[at["Vm"]], self.readings["Va"].start
        shunt = np.r_[buses.shunt_mw, -buses.shunt_mvar] * np.tile(magnitude, 2)
        unit = np.ones(at.size)
        unit[at["Va"]] = np.degrees(1)

        values = summed @ flows
        values[: len(shunt)] += shunt * np.tile(magnitude, 2)
        values[: len(buses)] -= followers @ state[at["levels"]]
        values[tail:] = unit * state
        bus, level = np.nonzero(followers)
        rows = np.r_[np.arange(len(shunt)), bus, tail + np.arange(at.size)]
        columns = np.r_[
            np.tile(np.arange(at["Vm"].start, at["Vm"].stop), 2),
            at["levels"].start + level,
            np.arange(at.size),
        ]
        data = np.r_[2 * shunt, -followers[bus, level], unit]
        direct = sparse.csr_array((data, (rows, columns)), shape=(len(values), at.size))
        return values, summed @ derivatives + direct

    def branch_flows(self, branches: Ints) -> Sparse:
        """Picks the four flows of these branches: (4 * len(branches), 4 * all branches)."""
        flows = (4 * branches[:, None] + np.arange(4)).ravel()
        return selector(flows, 4 * len(self.case.branches))
