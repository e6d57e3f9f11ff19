"""The AC power flow equations of many outages at once, with a column for each outage.

The state is [angles, magnitudes] and the equations are [P, Q], for every bus, so that all outages
have the same shape. Two kinds of entry stand in for others:

- In place of a slack bus's angle is its island's imbalance, which the units share.
- In place of the Q equation of a bus that holds its voltage is V = set-point.

An angle that has moved by d from the intact network's is held as 2 tan(d / 2). That is d to
second order, and gives the phasor without a sine or cosine. Everything is in per unit and radians.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, Sparse
from cases.case import Case
from sensitivities.power_flow.admittance import Phasors, Terminals
from sensitivities.power_flow.block_solve import BlockSolver
from sensitivities.power_flow.newton import PowerFlow, set_points
from sensitivities.power_flow.reactive_limits import mvar_range, sides_of
from sensitivities.power_flow.split_inverse import SplitInverse
from sensitivities.shares import bus_shares, unit_shares

# A millionth of a MW on the usual base, and MATPOWER's default.
TOLERANCE_PU = 1e-8
# Steps need few digits, as the mismatch is exact. Beside a larger admittance they need them all.
_STIFF_PU = 1e6


class LostElements(NamedTuple):
    """Live branches and units that are lost together, by 0-based position."""

    branches: Ints
    generators: Ints


@dataclass(frozen=True, eq=False)
class BusSchedule:
    """What each bus must do: (buses, outages), or (buses, 1) where all outages agree."""

    active: Floats  # injected, before the imbalance is shared
    reactive: Floats  # injected where the voltage is free
    share: Floats  # of the island's imbalance
    set_point: Floats  # NaN where the voltage is free
    min_mvar: Floats  # of the plant at the bus
    max_mvar: Floats

    is_intact: bool = False  # whether it is the intact network's, with no plant at a limit

    def of(self, outages: Ints) -> "BusSchedule":
        """The schedule of some of the outages."""
        by_bus = {name: part for name, part in vars(self).items() if name != "is_intact"}
        parts = {name: part for name, part in by_bus.items() if part.shape[1] > 1}
        return replace(self, **{name: part.take(outages, axis=1) for name, part in parts.items()})


class OutageEquations:
    """The equations, and the intact network's Jacobian, factorised once.

    The units make up a lost output by their `pickup` weights, and the change in losses by their
    `balancing` weights. Where an outage leaves an island none of those, `pickup` serves for both.
    """

    def __init__(self, case: Case, intact: PowerFlow, pickup: Floats, balancing: Floats) -> None:
        self.case, self.intact, self._pickup, self._balancing = case, intact, pickup, balancing
        topology, circuit = case.topology, intact.equations.admittances
        self.buses = buses = len(case.buses)
        self._bus_terminals = circuit.buses
        self._ends = (circuit.from_ends, circuit.to_ends)
        self._end_admittances = [_own_and_mutual(ends, case) for ends in self._ends]
        self._de_energised = np.flatnonzero(~np.tile(topology.live_bus, 2))
        # Rounding keeps a few equations, beside very large admittances, from the usual tolerance.
        self._loose = np.flatnonzero(intact.equations.tolerance_pu > TOLERANCE_PU)
        self._loose_weight = TOLERANCE_PU / intact.equations.tolerance_pu[self._loose, None]
        self._intact_flows = intact.flows_mva.reshape(2, -1) / case.base_mva
        self.side = sides_of(intact, case)
        self._direction = (intact.voltage / np.abs(intact.voltage))[:, None]
        self.start = np.r_[np.zeros(buses), np.abs(intact.voltage)]
        self._intact_schedule = replace(
            self._schedule_for([np.zeros(0, dtype=int)]), is_intact=True
        )
        schedule = self.at_limits(self.schedule([]), self.side[:, None])
        self._is_pv = np.isfinite(schedule.set_point[:, 0])
        self._factorise(schedule)

    def _factorise(self, schedule: BusSchedule) -> None:
        """Factorise the intact Jacobian, and keep the rows by which outages can change it."""
        intact, topology, buses = self.intact, self.case.topology, self.buses
        circuit = intact.equations.admittances
        # A slack bus's angle is fixed, so nothing is differentiated by it.
        is_state = np.ones(2 * buses)
        is_state[np.r_[topology.slack, self._de_energised]] = 0
        by_state = sparse.diags_array(is_state)
        nodal = circuit.buses.derivatives(intact.voltage) @ by_state
        magnitude = sparse.eye_array(buses, 2 * buses, k=buses) @ by_state
        to_free = sparse.csr_array(nodal.imag - magnitude)  # turns V = set-point into a Q equation
        sharing = np.flatnonzero(schedule.share[:, 0])
        places = (sharing, topology.slack[topology.island[sharing]])
        imbalance = sparse.csr_array((schedule.share[sharing, 0], places), (buses, 2 * buses))
        second = magnitude + sparse.diags_array(1.0 * ~self._is_pv) @ to_free
        de_energised = sparse.diags_array(1.0 * ~np.tile(topology.live_bus, 2))
        jacobian = sparse.csr_array(sparse.vstack([nodal.real - imbalance, second]) + de_energised)
        jacobian.eliminate_zeros()
        self.factors = BlockSolver(jacobian).levels()
        each = sparse.eye_array(2 * buses, format="csr")
        self.halves = SplitInverse(each, self.factors, each)
        if abs(circuit.buses.admittance).max() < _STIFF_PU:
            self.factors = self.factors.in_single_precision()
        ends = [each.derivatives(intact.voltage) @ by_state for each in self._ends]
        self._row_changes = sparse.vstack(
            [-ends[0].real, -ends[1].real, -ends[0].imag, -ends[1].imag, to_free], format="csr"
        )

    def schedule(self, outages: Sequence[LostElements]) -> BusSchedule:
        """The schedule after these outages, with every plant holding its voltage."""
        if not any(len(outage.generators) for outage in outages):
            return self._intact_schedule
        return self._schedule_for([outage.generators for outage in outages])

    def _schedule_for(self, lost_units: list[Ints]) -> BusSchedule:
        """A column for each of these sets of lost units."""
        by_field = zip(*map(self._schedule_without, lost_units), strict=True)
        active, reactive, share, set_point, min_mvar, max_mvar = map(np.column_stack, by_field)
        return BusSchedule(active, reactive, share, set_point, min_mvar, max_mvar)

    def at_limits(self, schedule: BusSchedule, side: Ints) -> BusSchedule:
        """The schedule with plants at their upper (1) or lower (-1) Mvar limit."""
        if not side.any():
            return schedule
        mvar = np.where(side > 0, schedule.max_mvar, schedule.min_mvar)
        limited = (mvar - self.case.buses.load_mvar[:, None]) / self.case.base_mva
        return BusSchedule(
            schedule.active,
            np.where(side == 0, schedule.reactive, limited),
            schedule.share,
            np.where(side == 0, schedule.set_point, np.nan),
            schedule.min_mvar,
            schedule.max_mvar,
        )

    def outputs_without(self, generators: Ints) -> tuple[Floats, Floats]:
        """Each unit's MW once these are lost and picked up, and its share of any more."""
        topology = self.case.topology
        at, output_mw = topology.generator_bus, self.intact.point.output_mw.copy()
        lost_mw, is_left = np.zeros(self.buses), np.ones(len(at))
        np.add.at(lost_mw, at[generators], output_mw[generators])
        output_mw[generators] = is_left[generators] = 0
        pickup = unit_shares(self.case, self._pickup * is_left)
        balancing = unit_shares(self.case, self._balancing * is_left)
        shares = np.where(
            topology.island_sum(topology.at_buses(balancing))[at] > 0, balancing, pickup
        )
        return output_mw + pickup * topology.island_sum(lost_mw)[at], shares

    def _schedule_without(self, generators: Ints) -> tuple[Floats, ...]:
        case, topology, point = self.case, self.case.topology, self.intact.point
        running = topology.live_generator.copy()
        running[generators] = False
        output_mw, shares = self.outputs_without(generators)
        active = point.injection_mw + topology.at_buses(output_mw - point.output_mw)
        reactive = topology.at_buses(case.generators.output_mvar * running) - case.buses.load_mvar
        return (
            active / case.base_mva,
            reactive / case.base_mva,
            bus_shares(case, topology.at_buses(shares)),
            set_points(case, running),
            *mvar_range(case, running),
        )

    def voltages(self, state: Floats) -> Phasors:
        """Every bus's phasor. With t = tan(d / 2), exp(j d) = (1 - t^2 + 2 j t) / (1 + t^2)."""
        tangent, magnitude = state[: self.buses] / 2, state[self.buses :]
        tangent[self.case.topology.slack] = 0
        scale = tangent * tangent
        scale += 1
        np.divide(magnitude, scale, out=scale)
        scale *= 2
        voltage = np.empty(tangent.shape, dtype=complex)
        np.subtract(scale, magnitude, out=voltage.real)
        np.multiply(scale, tangent, out=voltage.imag)
        voltage *= self._direction
        return voltage

    def injections(self, voltage: Phasors, opened: Ints) -> Phasors:
        """Power into the network at each bus. `opened` lists each outage's branches, then -1s."""
        power = self._bus_terminals.admittance @ voltage
        np.conjugate(power, out=power)
        power *= voltage
        outage, slot = np.nonzero(opened >= 0)
        branch = opened[outage, slot]
        for near, far, own, mutual in self._end_admittances:
            here, there = voltage[near[branch], outage], voltage[far[branch], outage]
            carried = here * np.conj(own[branch] * here + mutual[branch] * there)
            np.subtract.at(power, (near[branch], outage), carried)
        return power

    def mismatch(self, state: Floats, opened: Ints, schedule: BusSchedule) -> Floats:
        """What each equation lacks: (2 * buses, outages)."""
        topology, buses = self.case.topology, self.buses
        power = self.injections(self.voltages(state), opened)
        gap = np.empty(state.shape, self.factors.core.dtype)
        sharing = np.flatnonzero(schedule.share.any(axis=1))
        power.real[sharing] -= (
            schedule.share[sharing] * state[topology.slack[topology.island[sharing]]]
        )
        np.subtract(schedule.active, power.real, out=gap[:buses])
        np.subtract(schedule.reactive, power.imag, out=gap[buses:])
        plants = np.flatnonzero(np.isfinite(schedule.set_point).any(axis=1))
        short = schedule.set_point[plants] - state[buses + plants]
        gap[buses + plants] = np.where(np.isnan(short), gap[buses + plants], short)
        gap[self._de_energised] = 0
        return gap

    def error(self, mismatch: Floats) -> Floats:
        """Each outage's largest mismatch, as a multiple of the tolerance."""
        size = np.abs(mismatch)
        size[self._loose] *= self._loose_weight
        return size.max(axis=0) / TOLERANCE_PU

    def first_mismatch(self, opened: Ints) -> Floats:
        """The mismatch that opening branches leaves at the intact voltages, which is their flow.

        It is (outages, 4 * branches each), in the order of the equations of `jacobian_changes`.
        """
        start, end = self._intact_flows[:, opened] * (opened >= 0)
        topology, is_free = self.case.topology, ~self._is_pv
        reactive = (
            start.imag * is_free[topology.branch_from[opened]],
            end.imag * is_free[topology.branch_to[opened]],
        )
        return np.hstack([start.real, end.real, *reactive])

    def switched(self, schedule: BusSchedule, outages: int) -> Mask:
        """Buses that have begun or ceased to hold their voltage: (buses, outages)."""
        differs = np.isfinite(schedule.set_point) != self._is_pv[:, None]
        return np.broadcast_to(differs, (self.buses, outages))

    def jacobian_changes(self, opened: Ints, schedule: BusSchedule) -> tuple[Ints, Sparse]:
        """Which equations each outage changes, (outages, rank), and what it adds to their rows.

        The additions are (outages * rank, 2 * buses). An outage that changes fewer has empty rows.
        """
        topology, buses, count = self.case.topology, self.buses, len(opened)
        branches, each = len(self.case.branches), np.arange(count)[:, None]
        free = np.broadcast_to(np.isnan(schedule.set_point), (buses, count))
        branch, is_open = opened.clip(0), opened >= 0
        start, end = topology.branch_from[branch], topology.branch_to[branch]

        outage, bus = np.nonzero(self.switched(schedule, count).T)
        slot = np.arange(len(outage)) - np.searchsorted(outage, outage)
        plant, sign = np.zeros((2, count, slot.max(initial=-1) + 1), dtype=int)
        plant[outage, slot], sign[outage, slot] = bus, np.where(free[bus, outage], 1, -1)

        equation = np.hstack([start, end, buses + start, buses + end, buses + plant])
        row = np.hstack([*(branch + part * branches for part in range(4)), 4 * branches + plant])
        reactive = [is_open & free[start, each], is_open & free[end, each]]
        weight = np.hstack([is_open, is_open, *reactive, sign]).astype(float)
        return equation, sparse.diags_array(weight.ravel()) @ self._row_changes[row.ravel()]


def _own_and_mutual(ends: Terminals, case: Case) -> tuple[Ints, Ints, Phasors, Phasors]:
    """Each branch's near and far bus, and the admittances in I = own V_near + mutual V_far."""
    near, entries = ends.bus, ends.admittance.tocoo()
    far = case.topology.branch_from + case.topology.branch_to - near
    own, mutual = np.zeros((2, len(near)), dtype=complex)
    is_own = entries.col == near[entries.row]
    own[entries.row[is_own]] = entries.data[is_own]
    mutual[entries.row[~is_own]] = entries.data[~is_own]
    return near, far, own, mutual
