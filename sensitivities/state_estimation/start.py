"""Where a fit starts, and which readings are too wild to be believed at first."""

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from sensitivities.power_flow.dc import linearise_dc
from sensitivities.shares import unit_shares
from sensitivities.state_estimation.evidence import Source
from sensitivities.state_estimation.fit import SUSPECT, Fit, Guess
from sensitivities.state_estimation.problem import Problem, wrapped

_WILD_DEG, _WILD_PU = 10.0, 0.2


def level_guess(problem: Problem, network: Case) -> Guess:
    """The DC power flow at the evident injections, turned to meet the angle meters.

    One reading in the wrong unit would throw Gauss-Newton out of range before any residual could
    expose it. So readings far from this start begin in doubt, and are let back if they fit.
    """
    at, states, evidence = problem.equations.readings, problem.equations.states, problem.evidence
    topology, scheduled = network.topology, network.injection_mw()
    largest_mw = max(np.abs(scheduled).max(), 1.0)
    size = np.abs(network.buses.load_mw) + topology.at_buses(np.abs(network.generators.max_mw))
    injection = evidence.value[at["P"]]
    plausible = np.abs(injection - scheduled) < 2 * size + 0.2 * largest_mw
    load_mw = network.buses.load_mw + (scheduled - injection) * plausible
    flow = linearise_dc(network.with_buses(load_mw=load_mw), unit_shares(network)).point
    angle = np.radians(flow.angle_deg)
    turn = np.exp(1j * (np.radians(evidence.value[at["Va"]]) - angle))
    angle += np.angle(topology.island_sum(turn * np.isfinite(evidence.spread[at["Va"]])))
    state = np.zeros(states.size)
    state[states["Va"]], state[states["Vm"]] = angle, 1.0

    expected = np.r_[flow.injection_mw, 0 * angle, flow.from_mw, flow.to_mw, state]
    expected[at["Va"]] = np.degrees(angle)
    doubt = _doubt(problem, evidence.value - expected, largest_mw / 2)
    return Guess(state, np.ones(len(Source)), doubt)


def step_guess(problem: Problem, level: Fit) -> Guess:
    """No change from the earlier window, but for a turn that all angles have in common."""
    at, evidence = problem.equations.readings, problem.evidence
    metered = np.isfinite(evidence.spread[at["Va"]])
    turn = np.angle(np.exp(1j * np.radians(evidence.value[at["Va"]][metered])).sum())
    state, moved = np.zeros(len(level.state)), evidence.value.copy()
    state[problem.equations.states["Va"]] += turn
    moved[at["Va"]] -= np.degrees(turn)
    largest_mw = max(np.abs(level.network.injection_mw()).max(), 1.0)
    doubt = _doubt(problem, moved, 2 * largest_mw)
    return Guess(np.r_[level.state, state], np.ones(len(Source)), doubt)


def _doubt(problem: Problem, gap: Floats, wild_mw: float) -> Floats:
    at, evidence = problem.equations.readings, problem.evidence
    gap[at["Va"]] = wrapped(gap[at["Va"]])
    limit = np.full(at.size, wild_mw)
    limit[at["Va"]], limit[at["Vm"]] = _WILD_DEG, _WILD_PU
    wild = (np.abs(gap) > limit) & (evidence.source <= Source.ANGLE_METER)
    return (wild * (gap / evidence.spread / SUSPECT) ** 2).clip(1)
