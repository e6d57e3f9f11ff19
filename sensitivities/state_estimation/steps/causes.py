"""What may have caused a step: how rare each cause is, and what it does to the equations."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, Sparse
from cases.case import Case
from cases.elements import ISOLATED_BUS
from sensitivities.state_estimation.equations import MeasurementModel
from sensitivities.state_estimation.events import Rival
from sensitivities.state_estimation.neighbours import corridors
from sensitivities.state_estimation.steps.initial_state import InitialState
from sensitivities.state_estimation.steps.response import bus_columns
from sensitivities.state_estimation.window import WindowMeans

# All in units of -2 log(probability), on top of the choice of element.
_RARITY = {"branch": 7.0, "unit": 9.0, "load": 9.0, "shunt": 9.0, "tap": 9.0, "impedance": 19.0}
_UNLISTED = 8.0  # more, for a shunt, a tap or a stepping injection that the case does not have
_TOGETHER = 4.0  # of a twin circuit, or a plant's other unit, going with the first
_ISLANDING = 6.0  # more, for a bridge that leaves units in an island
_COINCIDENCE = 8.0  # more, for each further cause in the very same frame
_ELSEWHERE = 12.0  # more again, if it shares no bus with the others, as in a breaker's failure
_MANY_LOADS = 30.0
_RECLOSURE = 1.0  # of a branch that has just tripped
_SELF_CLEARING, _UNIT_AT_FAULT = 8.0, 7.0  # a fault that opens no branch, or trips a unit
_AWAY_FROM_FAULT = 8.0  # more, for a trip that is not where the fault was
_METERED_TRIP = -20.0  # a unit whose own meter shows it
# The sizes of steps, as standard deviations.
_LOAD_STEP, _TAP_STEP, _IMPEDANCE_STEP = 0.3, 0.02, 0.3  # as shares
_UNLISTED_SHUNT = 0.5  # of the usual flow of a branch
_LEAST_FALL = 0.4  # of a tripped unit's output; its bus's loads and other units make up no more
_MIN_OUTPUT_MW = 1.0  # a unit that gives less is not seen to trip


class Cause(NamedTuple):
    """One element's part in a step. `row` is the 0-based position of a branch, unit or bus.

    A "branch" opens or closes, and a "unit" trips. A "load" or a "shunt" steps at a bus, and a
    "tap" or an "impedance" on a branch. With "loads", any number of injections step. A "fault" at
    a bus explains the step into a fault, and no other.
    """

    kind: str
    row: int


Hypothesis = frozenset[Cause]
NOTHING: Hypothesis = frozenset()


def rows_of(hypothesis: Iterable[Cause], kind: str) -> list[int]:
    """The elements that have this kind of cause, in order."""
    return sorted(cause.row for cause in hypothesis if cause.kind == kind)


def switching_in(hypothesis: Hypothesis) -> Hypothesis:
    """The causes that change the market's network: branches that switch, and units that trip."""
    return frozenset(cause for cause in hypothesis if cause.kind in ("branch", "unit"))


def changed(network: Case, hypothesis: Hypothesis) -> Case:
    """The network with the status of each branch and unit of a hypothesis reversed."""
    branches, units = (frozenset(rows_of(hypothesis, kind)) for kind in ("branch", "unit"))
    return Rival(branches=branches, generators=units).applied(network)


class Pattern(NamedTuple):
    """What causes of unknown size do, in columns of one standard deviation.

    `readings` is added to what the network draws and the meters read. `injections` is [P, Q].
    """

    readings: Sparse
    injections: Sparse


@dataclass(frozen=True, eq=False)
class Fault:
    """What the faulted frames say about the step that clears them.

    `branches` and `buses` are -2 log(probability) that the fault was on each, or at each.
    `emf_moves` are ways in which it may have moved the EMF at each bus, one standard deviation
    long: the real part in radians, and the imaginary part as a share of the magnitude.
    """

    is_located: bool  # whether any place fits the faulted frames
    branches: Floats
    buses: Floats
    emf_moves: tuple[np.ndarray, ...]


@dataclass(frozen=True, eq=False)
class Causes:
    """The causes that are possible at one step.

    `after` has the frames that follow it, and `tripped` the branches that opened a moment ago.
    """

    start: InitialState
    after: WindowMeans
    tripped: tuple[int, ...]
    fault: Fault | None = None

    @cached_property
    def corridor(self) -> Ints:
        """The number that each branch shares with its parallel circuits."""
        return corridors(self.start.fit.network)

    @cached_property
    def rarities(self) -> dict[str, Floats]:
        """For each kind and element, -2 log(prior probability); infinite if it is impossible."""
        network = self.start.fit.network
        topology, buses = network.topology, network.buses
        usable = buses.type != ISOLATED_BUS
        closable = ~network.branches.in_service & usable[topology.branch_from]
        closable &= usable[topology.branch_to]
        plant = topology.at_buses(self.start.unit_size) > 0
        can_trip, seen_to_trip = self._unit_meters()
        islanding, spurs = self._behind_bridges
        choices = {  # the usual elements, and the possible ones
            "branch": ((topology.live_branch & ~spurs & ~self._still_carrying()) | closable,) * 2,
            "unit": (can_trip, can_trip),
            "load": (self._has_load, self._has_load | plant),
            "shunt": (topology.live_bus & (buses.shunt_mvar != 0), topology.live_bus),
            "tap": (topology.live_branch & (network.branches.tap != 0), topology.live_branch),
            "impedance": (topology.live_branch,) * 2,
        }
        found = {}
        for kind, (usual, possible) in choices.items():
            among = np.where(usual, usual.sum(), possible.sum()).clip(1)
            rarity = _RARITY[kind] + 2 * np.log(among) + _UNLISTED * ~usual
            found[kind] = np.where(possible, rarity, np.inf)
        if self.fault is not None:  # protection has opened something next to it, as a rule
            at_unit = self.fault.buses[topology.generator_bus] + _UNIT_AT_FAULT
            meshed = np.where(topology.live_branch, self.fault.branches, np.inf)
            for kind, near in (("branch", meshed), ("unit", at_unit)):
                elsewhere = found[kind] + _AWAY_FROM_FAULT
                found[kind] = np.where(elsewhere < np.inf, np.minimum(near, elsewhere), np.inf)
        found["branch"] += _ISLANDING * islanding
        found["branch"][list(self.tripped)] = _RECLOSURE
        found["unit"][seen_to_trip] = _METERED_TRIP
        found["loads"] = np.array([_MANY_LOADS])
        return found

    def rarity(self, hypothesis: Hypothesis) -> float:
        """-2 log(prior probability) of these causes together."""
        cleared = rows_of(hypothesis, "branch") or rows_of(hypothesis, "unit")
        total, groups = _SELF_CLEARING * (self.fault is not None and not cleared), set()
        for cause in sorted(hypothesis):
            rarity, group = self.rarities[cause.kind][cause.row], self.group(cause)
            total += min(rarity, _TOGETHER) if group in groups and rarity < np.inf else rarity
            groups.add(group)
        topology = self.start.fit.network.topology
        rows = np.array(rows_of(hypothesis, "branch"), dtype=int)
        if len(rows) > 1 and not topology.bridge[rows].any() and topology.splits(rows):
            total += _ISLANDING
        total += _COINCIDENCE * max(len(groups) - 1, 0)
        return float(total + _ELSEWHERE * max(self._places(hypothesis) - 1, 0))

    def buses_of(self, cause: Cause) -> set[int]:
        """The positions of the buses at which a cause acts."""
        topology = self.start.fit.network.topology
        if cause.kind in ("branch", "tap", "impedance"):
            return {int(topology.branch_from[cause.row]), int(topology.branch_to[cause.row])}
        if cause.kind == "loads":
            return set()
        return {int(topology.generator_bus[cause.row]) if cause.kind == "unit" else cause.row}

    def cuts_off_machine(self, cause: Cause) -> bool:
        """Whether it trips a unit, or opens a bridge with one behind it."""
        is_bridge = cause.kind == "branch" and self._behind_bridges[0][cause.row]
        return cause.kind == "unit" or bool(is_bridge)

    def group(self, cause: Cause) -> Hypothesis:
        """A branch with its parallel circuits, or a unit with the rest of its plant."""
        if cause.kind not in ("branch", "unit"):
            return frozenset([cause])
        network = self.start.fit.network
        key = self.corridor if cause.kind == "branch" else network.topology.generator_bus
        status = (network.branches if cause.kind == "branch" else network.generators).in_service
        same = (key == key[cause.row]) & (status == status[cause.row])
        same &= np.isfinite(self.rarities[cause.kind])
        return frozenset(Cause(cause.kind, row) for row in np.flatnonzero(same).tolist())

    def pattern(self, kind: str, rows: Ints, state: Floats) -> Pattern:
        """The columns of these elements, each element's together and equally many.

        For a branch or a unit they are the error in the power that it carried before the step.
        """
        start, equations = self.start, self.start.equations
        network, buses = start.fit.network, len(start.voltage)
        if kind in ("branch", "tap", "impedance"):
            if kind == "branch":
                vectors, sizes, _ = np.linalg.svd(start.flow_errors[rows], full_matrices=False)
                flows = vectors * sizes[:, None, :]
            else:
                size, by = (_TAP_STEP, 6) if kind == "tap" else (_IMPEDANCE_STEP, 4)
                flows = size * equations.flow_slopes(state)[rows, :, by, None]
            return flow_pattern(equations, flows, rows)
        if kind == "shunt":
            own = np.abs(network.buses.shunt_mvar[rows])
            mvar = np.where(own > 0, own, _UNLISTED_SHUNT * self._usual_flow)
            places, size = (buses + rows, np.arange(len(rows))), equations.readings.size
            readings = sparse.csr_array((mvar, places), (size, len(rows)))
            return Pattern(readings, sparse.csr_array((2 * buses, len(rows))))
        if kind == "fault":  # mostly reactive, and of any strength
            at, power = rows, np.tile([0.3, 1j], (len(rows), 1)) * start.unit_size.sum() / 50
        elif kind == "unit":
            at, output = network.topology.generator_bus[rows], np.abs(start.unit_power[rows])
            # Only a bus's total is known, and not how its units and its load divide it.
            others = np.abs(start.generation(network) - start.load)[at] - output
            shared = np.minimum(0.2 * np.abs(others), 0.2 * output) + 0.03 * output
            sigma = start.injection_sigma
            power = np.c_[np.hypot(sigma[at], shared), 1j * np.hypot(sigma[buses + at], shared)]
        else:
            at, load = rows, start.load[rows]
            moving = np.where(self._has_load[rows], load, start.generation(network)[rows])
            power = _LOAD_STEP * np.c_[moving, 0.5j * np.abs(moving)]
        injections = bus_columns(power.ravel(), np.repeat(at, 2), buses)
        return Pattern(sparse.csr_array((equations.readings.size, power.size)), injections)

    def _places(self, hypothesis: Hypothesis) -> int:
        """How many sets the causes form, when those that share a bus are joined."""
        places: list[set[int]] = []
        for buses in filter(None, map(self.buses_of, hypothesis)):
            joined = buses.union(*(place for place in places if place & buses))
            places = [place for place in places if not place & buses] + [joined]
        return len(places)

    @cached_property
    def _has_load(self) -> Mask:
        """Buses with a load in the case, or with a sizeable one in the fit."""
        network = self.start.fit.network
        sizeable = np.abs(self.start.load) > self._usual_flow / 5
        return network.topology.live_bus & ((network.buses.load_mw != 0) | sizeable)

    @cached_property
    def _usual_flow(self) -> float:
        flow = np.abs(self.start.readings[self.start.equations.readings["Pf"]])
        return float(np.median(flow[flow > 0])) if flow.any() else 1.0

    def _still_carrying(self) -> Mask:
        """The branches whose own meters all show MW after the step."""
        mw = np.abs([self.after.mean[kind] for kind in ("Pf", "Pt")])
        error = np.array([self.after.error(kind) for kind in ("Pf", "Pt")])
        before = np.abs(self.start.flows[0::4])
        return np.fmin.reduce(mw - 6 * error) > np.maximum(_MIN_OUTPUT_MW, before / 10)

    def _unit_meters(self) -> tuple[Mask, Mask]:
        """The units that may have tripped, and those of them whose own meter says so."""
        topology = self.start.fit.network.topology
        power, output = self.start.unit_power, self.after.mean["Pg"]
        running = topology.live_generator & (self.start.unit_size > 0)
        running &= power.real > _MIN_OUTPUT_MW
        stopped = np.abs(output) < np.maximum(0.02 * power.real, 4 * self.after.error("Pg"))
        stopped &= np.abs(output) < power.real / 4
        fall = self.start.readings[self.start.equations.readings["P"]] - self._injection_after()
        kept_up = fall[topology.generator_bus] < _LEAST_FALL * power.real
        return running & (stopped | (np.isnan(output) & ~kept_up)), running & stopped

    def _injection_after(self) -> Floats:
        """Each bus's MW after the step, by its own meter or by those of its branches; else NaN."""
        topology, mean = self.start.fit.network.topology, self.after.mean
        flows = np.r_[np.fmin(mean["Pf"], -mean["Pt"]), np.fmin(mean["Pt"], -mean["Pf"])]
        live, ends = (
            np.tile(topology.live_branch, 2),
            np.r_[topology.branch_from, topology.branch_to],
        )
        summed = np.bincount(ends[live], flows[live], len(mean["P"]))
        return np.where(np.isnan(mean["P"]), summed, mean["P"])

    @cached_property
    def _behind_bridges(self) -> tuple[Mask, Mask]:
        """The bridges that have a unit behind them, and those that no meter can tell from it.

        The latter have no load to speak of behind them, and no metered voltage. A unit's trip is
        far more common, so they are never proposed.
        """
        network, mean = self.start.fit.network, self.after.mean
        topology = network.topology
        place, first, last = topology.far_sides
        live = np.flatnonzero(topology.live_bus)
        metered = np.isfinite(mean["Vm"]) | np.isfinite(mean["Va"])
        made, drawn = self.start.generation(network).real, np.abs(network.buses.load_mw)
        parts = np.c_[np.ones(len(made)), np.abs(made), drawn, metered]
        ordered = np.zeros((len(place) + 1, 4))
        ordered[place[live] + 1] = parts[live]
        totals = ordered.cumsum(axis=0)
        beyond = totals[last + 1] - totals[first]
        island = (topology.membership @ parts)[
            topology.island[topology.branch_from[topology.bridge]]
        ]
        smaller = np.where(2 * beyond[:, :1] <= island[:, :1], beyond, island - beyond)
        _, made, drawn, metered = smaller.T
        islanding, spurs = topology.bridge.copy(), topology.bridge.copy()
        islanding[topology.bridge] = made > _MIN_OUTPUT_MW
        spurs[topology.bridge] = (made > _MIN_OUTPUT_MW) & (drawn < 0.2 * made) & (metered < 0.5)
        return islanding, spurs


def flow_pattern(equations: MeasurementModel, flows: Floats, rows: Ints) -> Pattern:
    """Additions to the flows of these branches, given as (branches, 4 flows, columns of each)."""
    branch, flow, column = np.indices(flows.shape).reshape(3, -1)
    places = (4 * rows[branch] + flow, flows.shape[2] * branch + column)
    shape = (4 * len(equations.case.branches), flows.shape[2] * len(rows))
    readings = equations.flows_to_readings @ sparse.csr_array((flows.ravel(), places), shape)
    return Pattern(readings, sparse.csr_array((2 * len(equations.case.buses), shape[1])))
