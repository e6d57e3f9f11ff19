"""The AC power flows of many frames that differ only in their loads."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases.arrays import Floats
from cases.case import Case
from sensitivities.power_flow.admittance import Phasors
from sensitivities.power_flow.block_solve import factorise
from sensitivities.power_flow.newton import PowerFlow, solve_power_flow
from sensitivities.provider import OperatingPoint
from sensitivities.shares import bus_shares

_MAX_STEPS = 15  # of chord Newton; frames that need more are solved in halves


@dataclass(frozen=True, eq=False)
class FrameFlows:
    """Every kind of channel as (frames, elements), and the point at the frames' mean load."""

    channels: dict[str, Floats]
    centre: OperatingPoint


def solve_frames(
    case: Case, load: Phasors, shares: Floats, near: OperatingPoint | None
) -> FrameFlows:
    """Solve for each row of `load` (MW + j Mvar), with the units sharing the imbalance.

    All frames take chord Newton steps together, on the Jacobian at their mean load. Frames too
    far apart for that are solved in halves.
    """
    mean = load.mean(axis=0)
    centre = solve_power_flow(case.with_buses(load_mw=mean.real, load_mvar=mean.imag), shares, near)
    state = _chord_newton(centre, (mean - load).T / case.base_mva, shares)
    if state is None:
        halves = [
            solve_frames(case, half, shares, centre.point) for half in np.array_split(load, 2)
        ]
        first, second = (half.channels for half in halves)
        return FrameFlows({kind: np.r_[first[kind], second[kind]] for kind in first}, centre.point)

    topology, circuit, base = case.topology, centre.equations.admittances, case.base_mva
    angle, magnitude = np.split(state, 2)
    voltage = magnitude * np.exp(1j * angle)
    injection = circuit.buses.power(voltage).T * base
    # Whatever a bus injects beyond its schedule comes from the units that share the imbalance.
    beyond = injection.real - centre.point.injection_mw + (load - mean).real
    taken_up = (topology.membership @ beyond.T)[topology.island[topology.generator_bus]].T
    from_end, to_end = (end.power(voltage).T for end in (circuit.from_ends, circuit.to_ends))
    channels = {
        "P": injection.real,
        "Q": injection.imag,
        "Pd": load.real * topology.live_bus,
        "Qd": load.imag * topology.live_bus,
        "Pg": centre.point.output_mw + taken_up * shares,
        "Pf": from_end.real * base,
        "Pt": to_end.real * base,
        "Qf": from_end.imag * base,
        "Qt": to_end.imag * base,
        "Vm": magnitude.T * topology.live_bus,
        "Va": np.degrees(angle).T * topology.live_bus,
    }
    return FrameFlows(channels, centre.point)


def _chord_newton(centre: PowerFlow, change: Phasors, shares: Floats) -> Floats | None:
    """[angles, magnitudes] for each column of injection changes; None if it does not converge."""
    equations, case = centre.equations, centre.equations.case
    topology, unknown, buses = case.topology, equations.unknown, len(case.buses)
    start = np.r_[np.radians(centre.point.angle_deg), np.abs(centre.voltage)]
    state = np.repeat(start[:, None], change.shape[1], axis=1)
    if change.shape[1] == 1:
        return state

    # Each island's imbalance is one more unknown, and its slack bus's P one more equation.
    solved = np.r_[unknown, topology.slack]
    slack = sparse.csr_array(topology.membership * bus_shares(case, topology.at_buses(shares))).T
    pushed = sparse.vstack([slack, sparse.csr_array(slack.shape)], format="csr")[solved]
    lu = factorise(sparse.hstack([equations.jacobian(centre.voltage)[solved], -pushed]))
    wanted = equations.admittances.buses.power(centre.voltage)[:, None] + change
    imbalance = np.zeros((topology.islands, change.shape[1]))
    tolerance = 10 * equations.tolerance_pu[solved, None]
    unbalanced, worst = change, np.inf
    for _ in range(_MAX_STEPS):
        mismatch = np.r_[unbalanced.real + slack @ imbalance, unbalanced.imag][solved]
        worst, before = np.max(np.abs(mismatch) / tolerance), worst
        if worst <= 1:
            return state
        if not worst < before:
            break
        step = lu.solve(mismatch)
        state[unknown] += step[: len(unknown)]
        imbalance += step[len(unknown) :]
        unbalanced = wanted - equations.admittances.buses.power(
            state[buses:] * np.exp(1j * state[:buses])
        )
    return None
