"""The grid just before a step: the initial conditions from which each hypothesis is solved."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cases.arrays import Floats, Mask
from cases.case import Case
from sensitivities.power_flow.admittance import Phasors
from sensitivities.state_estimation.equations import BY_IMPEDANCE, MeasurementModel
from sensitivities.state_estimation.fit import StateFit
from sensitivities.state_estimation.point import unit_outputs


@dataclass(frozen=True, eq=False)
class InitialState:
    """The grid just before a step, from a fit of the frames there."""

    fit: StateFit

    @property
    def equations(self) -> MeasurementModel:
        """The circuit."""
        return self.fit.problem.equations

    @cached_property
    def state(self) -> Floats:
        """The fitted state, with 1 p.u. at dead buses, which a closure may energise."""
        state = self.fit.state.copy()
        state[self.equations.states["Vm"]][~self.fit.network.topology.live_bus] = 1.0
        return state

    @cached_property
    def readings(self) -> Floats:
        """What every meter read."""
        return self.equations.predict(self.state, self.fit.network.topology.live_branch)

    @cached_property
    def voltage(self) -> Phasors:
        """In p.u."""
        at = self.equations.states
        return self.state[at["Vm"]] * np.exp(1j * self.state[at["Va"]])

    @cached_property
    def unit_size(self) -> Floats:
        """Each machine's MVA, roughly. A bid is no machine."""
        units = self.fit.network.generators
        max_mw, max_mvar = (np.where(np.isfinite(x), x, 0) for x in (units.max_mw, units.max_mvar))
        size = np.maximum(max_mw, np.hypot(units.output_mw, units.output_mvar))
        usual = np.median(size[size > 0]) if size.any() else 1.0
        # A condenser has only its Mvar limit to go by, and many cases write 9999 for that.
        size = np.maximum(size, np.minimum(max_mvar, usual))
        return np.where((units.max_mw <= 0) & (units.min_mw < 0), 0, size.clip(1))

    @cached_property
    def unit_power(self) -> Phasors:
        """MW + j Mvar of each unit. Those at one bus share its Mvar by size."""
        network, at = self.fit.network, self.equations.readings
        topology = network.topology
        mvar = (self.readings[at["Q"]] + network.buses.load_mvar)[topology.generator_bus]
        plant = topology.at_buses(self.unit_size)[topology.generator_bus]
        share = self.unit_size * topology.live_generator / plant.clip(1)
        return unit_outputs(network, self.fit, self.readings[at["P"]]) + 1j * share * mvar

    @cached_property
    def load(self) -> Phasors:
        """MW + j Mvar drawn at each bus by all but machines; the case's load at a dead bus."""
        network, at = self.fit.network, self.equations.readings
        drawn = self.generation(network) - self.readings[at["P"]] - 1j * self.readings[at["Q"]]
        scheduled = network.buses.load_mw + 1j * network.buses.load_mvar
        return np.where(network.topology.live_bus, drawn, scheduled)

    @cached_property
    def has_load(self) -> Mask:
        """Buses with a load in the case, or with a sizeable one in the fit."""
        network, sizeable = self.fit.network, np.abs(self.load) > self.usual_flow_mw / 5
        return network.topology.live_bus & ((network.buses.load_mw != 0) | sizeable)

    @cached_property
    def usual_flow_mw(self) -> float:
        """The median flow of a branch, which gives the grid's scale."""
        flow = np.abs(self.readings[self.equations.readings["Pf"]])
        return float(np.median(flow[flow > 0])) if flow.any() else 1.0

    def generation(self, network: Case) -> Phasors:
        """The power, by bus, of those machines that still run in a network."""
        power, at_buses = self.unit_power * (self.unit_size > 0), network.topology.at_buses
        return at_buses(power.real) + 1j * at_buses(power.imag)

    @cached_property
    def flows(self) -> Floats:
        """Pf, Pt, Qf, Qt of every branch in turn, as if it were closed."""
        return self.equations.flows(self.state)

    @cached_property
    def impedance_slopes(self) -> Floats:
        """The derivatives of each branch's flows by its log(impedance): (branches, 4)."""
        return self.equations.flow_slopes(self.state)[:, :, BY_IMPEDANCE]

    @cached_property
    def flow_errors(self) -> Floats:
        """Draws of the error in each branch's flows, (branches, 4, draws), as columns of a root."""
        draws = self.fit.system.probes[0]
        errors = self.equations.flow_jacobian(self.state) @ draws / np.sqrt(draws.shape[1])
        return errors.reshape(-1, 4, draws.shape[1])

    @cached_property
    def injection_sigma(self) -> Floats:
        """The standard error of each bus's MW and Mvar, as [P, Q]."""
        balance = self.equations.flows_to_readings[: 2 * len(self.voltage)]
        closed = self.fit.network.topology.live_branch[:, None, None]
        errors = (self.flow_errors * closed).reshape(-1, self.flow_errors.shape[2])
        return np.linalg.norm(balance @ errors, axis=1)
