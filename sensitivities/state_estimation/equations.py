"""What every meter would read, given the bus voltages and the true branch impedances."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, Sparse
from cases.case import Case
from sensitivities.power_flow.admittance import Phasors

# Normal equations square the spread of admittances, so a bus tie is given this much impedance.
# It moves an angle by 0.006 degree per 100 MW.
MIN_IMPEDANCE_PU = 1e-4
FLOW_KINDS = ("Pf", "Pt", "Qf", "Qt")  # in the order of each branch's four flows
POWER_KINDS = ("P", "Q", *FLOW_KINDS)
METERED_KINDS = (*POWER_KINDS, "Vm", "Va")
BY_IMPEDANCE, BY_TAP = 4, 6  # on the last axis of `flow_slopes`


class VectorLayout:
    """Named, consecutive parts of one vector."""

    def __init__(self, **sizes: int) -> None:
        ends = np.cumsum(list(sizes.values())).tolist()
        self.parts = {
            k: slice(end - n, end) for (k, n), end in zip(sizes.items(), ends, strict=True)
        }
        self.size: int = ends[-1]

    def __getitem__(self, name: str) -> slice:
        return self.parts[name]

    def holds(self, positions: Ints, *names: str) -> Mask:
        """Which of these positions in the vector lie in one of the named parts."""
        parts = [self.parts[name] for name in names]
        return np.any([(part.start <= positions) & (positions < part.stop) for part in parts], 0)


@dataclass(frozen=True, eq=False)
class MeasurementModel:
    """The AC circuit of a case, for any choice of closed branches.

    A state holds angles in radians, magnitudes in p.u., each branch's `impedance` as
    log(true x / the case's), its `resistance` as the relative error in r / x, each transformer's
    `tap` as log(true ratio / the case's), and two `levels` that move all unmetered loads and all
    unmetered units together. Readings are in MW, Mvar, p.u. and degrees. They end with the whole
    state, so that each part of it can be given a prior.

    `retapped` has the positions of the branches whose tap was seen to change.
    """

    case: Case
    retapped: frozenset[int] = frozenset()

    @cached_property
    def transformers(self) -> Ints:
        """The positions of the branches that have a `tap` in the state."""
        has_tap = self.case.branches.tap != 0
        has_tap[list(self.retapped)] = True
        return np.flatnonzero(has_tap)

    @cached_property
    def states(self) -> VectorLayout:
        """The parts of a state."""
        buses, branches = len(self.case.buses), len(self.case.branches)
        taps = len(self.transformers)
        return VectorLayout(
            Va=buses, Vm=buses, impedance=branches, resistance=branches, tap=taps, levels=2
        )

    @cached_property
    def readings(self) -> VectorLayout:
        """The parts of a vector of readings. Its tail lines up with a state."""
        buses, branches = len(self.case.buses), len(self.case.branches)
        return VectorLayout(
            P=buses, Q=buses, Pf=branches, Pt=branches, Qf=branches, Qt=branches,
            Va=buses, Vm=buses, impedance=branches, resistance=branches,
            tap=len(self.transformers), levels=2,
        )  # fmt: skip

    @cached_property
    def ties(self) -> Mask:
        """Branches that are given more impedance than the case's."""
        branches = self.case.branches
        return np.hypot(branches.resistance_pu, branches.reactance_pu) < MIN_IMPEDANCE_PU

    @cached_property
    def flows_to_readings(self) -> Sparse:
        """Sums flows, given as Pf, Pt, Qf, Qt of each branch in turn: (readings, 4 * branches)."""
        ends, at = self._ends, self.readings
        branch = np.arange(len(ends))
        flow = np.arange(ends.size * 2).reshape(-1, 4)
        own_meters = branch[:, None] + [at[kind].start for kind in FLOW_KINDS]
        rows = np.c_[ends, at["Q"].start + ends, own_meters]
        places = (rows.ravel(), np.c_[flow, flow].ravel())
        return sparse.csr_array((np.ones(rows.size), places), shape=(at.size, flow.size))

    def flows(self, state: Floats) -> Floats:
        """Pf, Pt, Qf, Qt of every branch in turn, as if it were closed."""
        own, mutual, _ = self._terms(state)
        return np.c_[(own - mutual).real, (own - mutual).imag].ravel()

    def flow_jacobian(self, state: Floats) -> Sparse:
        """The derivatives of `flows` by the state."""
        slopes = self.flow_slopes(state)
        slopes[:, :, BY_TAP] *= np.isin(np.arange(len(slopes)), self.transformers)[:, None]
        data = slopes.ravel()
        layout = (data, self._jacobian_columns, np.arange(0, len(data) + 1, 7))
        return sparse.csr_array(layout, shape=(len(data) // 7, self.states.size))

    def flow_slopes(self, state: Floats) -> Floats:
        """The derivatives of each branch's own flows: (branches, 4, 7).

        They are by its two angles, its two magnitudes, `impedance`, `resistance` and `tap`.
        """
        impedance, at = self._impedance, self.states
        own, mutual, in_series = self._terms(state)
        near, far = state[at["Vm"]][self._ends].T
        conjugate = impedance.conj() + impedance.real * state[at["resistance"]]
        by_angle, by_impedance = mutual * [-1j, 1j], mutual - in_series
        parts = [
            by_angle,
            -by_angle,
            (own * [2, 0] - mutual) / near[:, None],
            (own * [0, 2] - mutual) / far[:, None],
            by_impedance,
            by_impedance * (impedance.real / conjugate)[:, None],
            mutual - own * [2, 0],
        ]
        derivatives = np.stack(parts, axis=2)
        return np.concatenate([derivatives.real, derivatives.imag], axis=1)

    def predict(self, state: Floats, closed: Mask, unmetered_mw: Floats | None = None) -> Floats:
        """The readings.

        `unmetered_mw` is (buses, 2): the MW that one unit of each level adds at each bus. It is
        taken off P, so that P can be compared with the sum of metered and scheduled MW.
        """
        at, parts, buses = self.readings, self.states, self.case.buses
        values = self.flows_to_readings @ (self.flows(state) * np.repeat(closed, 4))
        values[at["P"]] += buses.shunt_mw * state[parts["Vm"]] ** 2
        values[at["Q"]] -= buses.shunt_mvar * state[parts["Vm"]] ** 2
        if unmetered_mw is not None:
            values[at["P"]] -= unmetered_mw @ state[parts["levels"]]
        values[at["Va"].start :] = state
        values[at["Va"]] = np.degrees(state[parts["Va"]])
        return values

    def jacobian(self, state: Floats, closed: Mask, unmetered_mw: Floats) -> Sparse:
        """The derivatives of `predict` by the state."""
        at, parts, buses = self.readings, self.states, self.case.buses
        of_flows = self.flow_jacobian(state)
        of_flows.data *= np.repeat(np.repeat(closed, 4), np.diff(of_flows.indptr))
        magnitude = np.tile(np.arange(parts.size)[parts["Vm"]], 2)
        bus, level = np.nonzero(unmetered_mw)
        unit = np.ones(parts.size)
        unit[parts["Va"]] = np.degrees(1)
        rows = np.r_[np.arange(len(magnitude)), bus, np.arange(at["Va"].start, at.size)]
        columns = np.r_[magnitude, parts["levels"].start + level, np.arange(parts.size)]
        shunt = np.r_[buses.shunt_mw, -buses.shunt_mvar]
        data = np.r_[2 * shunt * state[magnitude], -unmetered_mw[bus, level], unit]
        direct = sparse.csr_array((data, (rows, columns)), shape=(at.size, parts.size))
        return self.flows_to_readings @ of_flows + direct

    def voltage_jacobian(self, state: Floats, closed: Mask) -> Sparse:
        """The columns of `jacobian` for the angles and magnitudes alone, which is quicker."""
        buses, count = self.case.buses, len(self.case.buses)
        slopes = self.flow_slopes(state)[:, :, :4] * closed[:, None, None]
        shunt = 2 * np.r_[buses.shunt_mw, -buses.shunt_mvar] * np.tile(state[count : 2 * count], 2)
        data = np.r_[np.tile(slopes.ravel(), 2), shunt, np.repeat([np.degrees(1), 1], count)]
        return sparse.csr_array((data, self._voltage_places), (self.readings.size, 2 * count))

    @cached_property
    def _voltage_places(self) -> tuple[Ints, Ints]:
        """The row and column of each term: flows at buses, flows, shunts, then the voltages."""
        count, ends, at = len(self.case.buses), self._ends, self.readings
        own_meters = np.arange(len(ends))[:, None] + [at[kind].start for kind in FLOW_KINDS]
        by_voltage, every = np.c_[ends, count + ends], np.arange(2 * count)
        of_flows = np.repeat(np.r_[by_voltage, own_meters].ravel(), 4)
        rows = np.r_[of_flows, every, at["Va"].start + every]
        columns = np.tile(np.tile(by_voltage, 4).ravel(), 2)
        return rows, np.r_[columns, count + every % count, every]

    def _terms(self, state: Floats) -> tuple[Phasors, Phasors, Phasors]:
        """S = own - mutual at both ends, and the series part of `own`; each (branches, 2).

        The branch model is that of `Admittances`: an ideal transformer, then a pi section.
        """
        branches, at, base = self.case.branches, self.states, self.case.base_mva
        conjugate = self._impedance.conj() + self._impedance.real * state[at["resistance"]]
        series = (base / conjugate * np.exp(-state[at["impedance"]]))[:, None]
        voltage = state[at["Vm"]][self._ends]
        voltage[:, 0] /= np.where(branches.tap == 0, 1.0, branches.tap)
        voltage[self.transformers, 0] *= np.exp(-state[at["tap"]])
        angle = state[at["Va"]][self._ends]
        turn = np.exp(1j * (angle[:, 0] - angle[:, 1] - np.radians(branches.shift_deg)))
        mutual = series * (voltage[:, :1] * voltage[:, 1:]) * np.stack([turn, turn.conj()], axis=1)
        in_series = series * voltage**2
        return (
            in_series - 0.5j * base * branches.charging_pu[:, None] * voltage**2,
            mutual,
            in_series,
        )

    @cached_property
    def _ends(self) -> Ints:
        return np.c_[self.case.topology.branch_from, self.case.topology.branch_to]

    @cached_property
    def _impedance(self) -> Phasors:
        impedance = self.case.branches.resistance_pu + 1j * self.case.branches.reactance_pu
        return np.where(self.ties, 1j * MIN_IMPEDANCE_PU, impedance)

    @cached_property
    def _jacobian_columns(self) -> Ints:
        at, ends = self.states, self._ends
        own = np.arange(len(ends))[:, None] + [at["impedance"].start, at["resistance"].start]
        tap = own[:, 0].copy()  # a line has none, and its entry of 0 may stand anywhere
        tap[self.transformers] = np.arange(at["tap"].start, at["tap"].stop)
        return np.repeat(np.c_[ends, at["Vm"].start + ends, own, tap], 4, axis=0).ravel()
