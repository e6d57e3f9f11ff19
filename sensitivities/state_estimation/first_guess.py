"""Where a fit starts, and which readings are too wild to be believed at first."""

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from sensitivities.power_flow.dc import linearise_dc
from sensitivities.shares import unit_shares
from sensitivities.state_estimation.fit import SUSPECT, StateGuess
from sensitivities.state_estimation.measurement_set import Origin
from sensitivities.state_estimation.problem import EstimationProblem, wrapped

_WILD_DEG, _WILD_PU = 10.0, 0.2  # further from a DC power flow than a sound meter reads


def first_guess(problem: EstimationProblem, network: Case) -> StateGuess:
    """The DC power flow at the evident injections, turned to meet the angle meters.

    One reading in the wrong unit would throw Gauss-Newton out of range before any residual could
    expose it. So readings far from this start begin with little weight, and regain it if they fit.
    """
    at = problem.equations.readings
    states = problem.equations.states
    measurements = problem.measurements
    topology, scheduled = network.topology, network.injection_mw()
    largest_mw = max(np.abs(scheduled).max(), 1.0)
    size = np.abs(network.buses.load_mw) + topology.at_buses(np.abs(network.generators.max_mw))
    injection = measurements.value[at["P"]]
    plausible = np.abs(injection - scheduled) < 2 * size + 0.2 * largest_mw
    load_mw = network.buses.load_mw + (scheduled - injection) * plausible
    flow = linearise_dc(network.with_buses(load_mw=load_mw), unit_shares(network)).point
    angle = np.radians(flow.angle_deg)
    turn = np.exp(1j * (np.radians(measurements.value[at["Va"]]) - angle))
    angle += np.angle(topology.island_sum(turn * np.isfinite(measurements.sigma[at["Va"]])))
    state = np.zeros(states.size)
    state[states["Va"]], state[states["Vm"]] = angle, 1.0

    expected = np.zeros(at.size)
    expected[at["P"]], expected[at["Va"]] = flow.injection_mw, np.degrees(angle)
    expected[at["Pf"]], expected[at["Pt"]] = flow.from_mw, flow.to_mw
    expected[at["Vm"]] = 1.0
    reweighting = _first_reweighting(problem, measurements.value - expected, largest_mw / 2)
    return StateGuess(state, np.ones(len(Origin)), reweighting)


def _first_reweighting(problem: EstimationProblem, residual: Floats, wild_mw: float) -> Floats:
    at, measurements = problem.equations.readings, problem.measurements
    residual[at["Va"]] = wrapped(residual[at["Va"]])
    limit = np.full(at.size, wild_mw)
    limit[at["Va"]], limit[at["Vm"]] = _WILD_DEG, _WILD_PU
    wild = (np.abs(residual) > limit) & (measurements.source <= Origin.ANGLE_METER)
    return (wild * (residual / measurements.sigma / SUSPECT) ** 2).clip(1)
