"""Buses that have lost or regained their supply, and the switching that would account for it.

The far side of an open bridge leaves no residual to screen: its power flow is simply gone.
"""

from dataclasses import dataclass

import numpy as np

from cases.arrays import Floats, Mask
from cases.case import Case
from sensitivities.state_estimation.fit import StateFit
from sensitivities.state_estimation.measurement_set import Origin, injections
from sensitivities.state_estimation.neighbours import bridges_to
from sensitivities.state_estimation.window import WindowMeans

# Weights of each sign, in units of -2 log(likelihood).
_VOLTAGE, _SILENCE, _IDLE = 40.0, 30.0, 30.0  # each alone outweighs the rarity of an outage
_MIN_LOAD_MW = 1.0  # a smaller load cannot be told from none through sensor noise
_MAX_CUTS = 4  # each proposal costs a full fit


@dataclass(frozen=True, eq=False)
class Supply:
    """How strongly each bus seems cut off from the grid, and how strongly it seems energised."""

    lost: Floats
    kept: Floats

    @classmethod
    def seen_in(
        cls, network: Case, window: WindowMeans, before: WindowMeans | None = None
    ) -> "Supply":
        """Read the signs: a voltage gone, a load that draws nothing, or meters fallen silent."""
        topology, mean = network.topology, window.mean
        has_voltage = np.isfinite(mean["Vm"]) | np.isfinite(mean["Va"])
        power = injections(network, window)
        capacity = topology.at_buses(network.generators.max_mw)
        # A bus that can supply itself may net to nothing by chance, though hardly at a step.
        loaded = network.buses.load_mw > _MIN_LOAD_MW + capacity * (before is None)
        idle = loaded & _idle(network, window)
        idle &= ~window.lit | ((capacity > 0) & np.isnan(mean["Va"]))
        silent = np.zeros(len(idle), dtype=bool)
        if before is not None:
            idle &= (capacity == 0) | ~_idle(network, before)
            silent = (before.lit | np.isfinite(before.mean["Va"])) & ~has_voltage
        lost = np.select([window.dark, idle, silent], [_VOLTAGE, _IDLE, _SILENCE], 0.0)
        drawing = ~power.scheduled & (np.abs(power.value) > _MIN_LOAD_MW + 6 * power.error)
        return cls(lost, _VOLTAGE * ((window.lit | drawing) & (lost == 0)))

    def cost(self, network: Case) -> float:
        """What it weighs against a network that these signs contradict it."""
        live = network.topology.live_bus
        return float(self.lost[_in_main_island(network)].sum() + self.kept[~live].sum())

    def proposals(self, network: Case) -> list[frozenset[int]]:
        """Sets of branches that would cut off the lost buses, or feed the energised ones."""
        topology = network.topology
        ends = np.c_[topology.branch_from, topology.branch_to]
        lost = (self.lost > 0) & _in_main_island(network)
        cuts = []
        for bus in np.argsort(-self.lost * lost, kind="stable")[: min(lost.sum(), _MAX_CUTS)]:
            cuts += [frozenset([bridge]) for bridge in bridges_to(network, bus)[:2].tolist()]
        dark = lost & (self.lost == _VOLTAGE)
        around = topology.live_branch & (dark[ends].sum(axis=1) == 1)
        cuts.append(frozenset(np.flatnonzero(around).tolist()))
        if (self.kept[~topology.live_bus] > 0).any():
            feeding = ~network.branches.in_service & (topology.live_bus[ends].sum(axis=1) == 1)
            cuts += [frozenset([branch]) for branch in np.flatnonzero(feeding).tolist()]
        return [cut for cut in dict.fromkeys(cuts) if cut]


def idle_bridges(fit: StateFit) -> list[frozenset[int]]:
    """Bridges that the fit leaves idle, though the case has an unmetered load at one end."""
    topology, equations = fit.network.topology, fit.problem.equations
    at = equations.readings["P"]
    reweighted = (fit.reweighting[at] > 1) & (
        fit.problem.measurements.source[at] == Origin.SCHEDULED_LOAD
    )
    missing = abs(topology.incidence) @ np.abs(reweighted * fit.network.buses.load_mw)
    idle = topology.bridge & (np.abs(equations.flows(fit.state)[0::4]) < 0.2 * missing)
    return [frozenset([bridge]) for bridge in np.flatnonzero(idle)[:_MAX_CUTS].tolist()]


def _nothing(mw: Floats, error: Floats) -> Mask:
    return np.abs(mw) < np.minimum(4 * error, _MIN_LOAD_MW / 2)


def _idle(network: Case, window: WindowMeans) -> Mask:
    """Buses that exchange no power, by their own meters or by that of their only branch."""
    topology, power = network.topology, injections(network, window)
    idle = ~power.scheduled & _nothing(power.value, power.error)
    unloaded = topology.live_branch & (
        _nothing(window.mean["Pf"], window.error("Pf"))
        | _nothing(window.mean["Pt"], window.error("Pt"))
    )
    ends = abs(topology.incidence).T
    return idle | ((ends @ (topology.live_branch * 1.0) == 1) & (ends @ (unloaded * 1.0) == 1))


def _in_main_island(network: Case) -> Mask:
    topology = network.topology
    size = topology.island_sum(np.ones(len(network.buses)))
    return topology.live_bus & (size == size.max())
