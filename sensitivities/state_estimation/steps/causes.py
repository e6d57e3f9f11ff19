"""What may have caused a step: which causes are possible, and how rare each is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cases.arrays import Floats, Ints, Mask
from sensitivities.state_estimation.neighbours import closable, corridors
from sensitivities.state_estimation.steps.hypothesis import Cause, Hypothesis, rows_of
from sensitivities.state_estimation.steps.initial_state import InitialState
from sensitivities.state_estimation.window import WindowMeans

# All in units of -2 log(probability), on top of the choice of element.
_RARITY = {"branch": 7.0, "unit": 9.0, "load": 9.0, "shunt": 9.0, "tap": 9.0, "impedance": 19.0}
_UNLISTED = 8.0  # more, for a shunt, a tap or a stepping injection that the case does not have
_TOGETHER = 4.0  # of a twin circuit, or a plant's other unit, going with the first
_ISLANDING = 6.0  # more, for a bridge that leaves units in an island
_COINCIDENCE = 8.0  # more, for each further cause in the very same frame
_ELSEWHERE = 12.0  # more again, if it shares no bus with the others, as in a breaker's failure
_MANY_LOADS = 30.0  # of all injections stepping at once, as when two recordings are joined
_RECLOSURE = 1.0  # of a branch that has just tripped
_SELF_CLEARING, _UNIT_AT_FAULT = 8.0, 7.0  # a fault that opens no branch, or trips a unit
_AWAY_FROM_FAULT = 8.0  # more, for a trip that is not where the fault was
_METERED_TRIP = -20.0  # a unit whose own meter shows it
_MIN_FALL = 0.4  # of a tripped unit's output; its bus's loads and other units make up no more
_MIN_OUTPUT_MW = 1.0  # a unit that gives less is not seen to trip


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
        plant = topology.at_buses(self.start.unit_size) > 0
        can_trip, seen_to_trip = self._unit_meters()
        islanding, spurs = self._behind_bridges
        can_switch = (topology.live_branch & ~spurs & ~self._still_carrying()) | closable(network)
        choices = {  # the usual elements, and the possible ones
            "branch": (can_switch, can_switch),
            "unit": (can_trip, can_trip),
            "load": (self.start.has_load, self.start.has_load | plant),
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

    def _buses_of(self, cause: Cause) -> set[int]:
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

    def _places(self, hypothesis: Hypothesis) -> int:
        """How many sets the causes form, when those that share a bus are joined."""
        places: list[set[int]] = []
        for buses in filter(None, map(self._buses_of, hypothesis)):
            joined = buses.union(*(place for place in places if place & buses))
            places = [place for place in places if not place & buses] + [joined]
        return len(places)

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
        kept_up = fall[topology.generator_bus] < _MIN_FALL * power.real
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
        # In the order of `place`, the buses beyond a bridge are a run, so running totals sum them.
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
