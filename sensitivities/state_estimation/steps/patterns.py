"""What a cause of unknown size does to the equations."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Sparse
from sensitivities.power_flow.admittance import Phasors
from sensitivities.state_estimation.equations import BY_IMPEDANCE, BY_TAP, MeasurementModel
from sensitivities.state_estimation.steps.initial_state import InitialState

# The sizes of steps, as standard deviations. A size is fitted, so these need only be rough.
_LOAD_STEP, _TAP_STEP, _IMPEDANCE_STEP = 0.3, 0.02, 0.3  # as shares
_UNLISTED_SHUNT = 0.5  # of the usual flow of a branch
_FAULT_MVA = np.array([0.3, 1j]) / 50  # of all machines' MVA, once scaled down; mostly reactive
# Only a bus's total is known, and not how its units and its load divide it.
_DIVISION_SIGMA, _OUTPUT_SIGMA = 0.2, 0.03  # of the smaller part, and of the unit's own


class Pattern(NamedTuple):
    """What causes of unknown size do, in columns of one standard deviation.

    `readings` is added to what the network draws and the meters read. `injections` is [P, Q].
    """

    readings: Sparse
    injections: Sparse


def cause_pattern(start: InitialState, kind: str, rows: Ints, state: Floats) -> Pattern:
    """The columns of one kind of cause at these elements, each one's together and equally many.

    For a branch or a unit they are the error in the power that it carried before the step. A tap
    or an impedance is linearised at `state`.
    """
    equations, network, buses = start.equations, start.fit.network, len(start.voltage)
    if kind == "branch":
        return flow_pattern(equations, principal_columns(start.flow_errors[rows]), rows)
    if kind in ("tap", "impedance"):
        size, by = (_TAP_STEP, BY_TAP) if kind == "tap" else (_IMPEDANCE_STEP, BY_IMPEDANCE)
        return flow_pattern(equations, size * equations.flow_slopes(state)[rows, :, by, None], rows)
    if kind == "shunt":
        own = np.abs(network.buses.shunt_mvar[rows])
        mvar = np.where(own > 0, own, _UNLISTED_SHUNT * start.usual_flow_mw)
        places = (equations.readings["Q"].start + rows, np.arange(len(rows)))
        readings = sparse.csr_array((mvar, places), (equations.readings.size, len(rows)))
        return Pattern(readings, sparse.csr_array((2 * buses, len(rows))))
    if kind == "fault":
        at, power = rows, np.tile(_FAULT_MVA * start.unit_size.sum(), (len(rows), 1))
    elif kind == "unit":
        at, output = network.topology.generator_bus[rows], np.abs(start.unit_power[rows])
        others = np.abs(start.generation(network) - start.load)[at] - output
        shared = _DIVISION_SIGMA * np.minimum(np.abs(others), output) + _OUTPUT_SIGMA * output
        sigma = start.injection_sigma
        power = np.c_[np.hypot(sigma[at], shared), 1j * np.hypot(sigma[buses + at], shared)]
    else:  # a load steps at its own power factor, or in Mvar alone by half as much
        moving = np.where(start.has_load, start.load, start.generation(network))[rows]
        at, power = rows, _LOAD_STEP * np.c_[moving, 0.5j * np.abs(moving)]
    injections = bus_columns(power.ravel(), np.repeat(at, 2), buses)
    return Pattern(sparse.csr_array((equations.readings.size, power.size)), injections)


def principal_columns(draws: Floats) -> Floats:
    """For each branch, four columns with the same covariance as its many draws of four flows."""
    vectors, sizes, _ = np.linalg.svd(draws, full_matrices=False)
    return vectors * sizes[:, None, :]


def flow_pattern(equations: MeasurementModel, flows: Floats, rows: Ints) -> Pattern:
    """Additions to the flows of these branches, given as (branches, 4 flows, columns of each)."""
    branch, flow, column = np.indices(flows.shape).reshape(3, -1)
    places = (4 * rows[branch] + flow, flows.shape[2] * branch + column)
    shape = (4 * len(equations.case.branches), flows.shape[2] * len(rows))
    readings = equations.flows_to_readings @ sparse.csr_array((flows.ravel(), places), shape)
    return Pattern(readings, sparse.csr_array((2 * len(equations.case.buses), shape[1])))


def bus_columns(power: Phasors, at: Ints, buses: int) -> Sparse:
    """A column of [P, Q] for each complex power at its bus."""
    column = np.arange(len(at))
    places = (np.r_[at, buses + at], np.r_[column, column])
    return sparse.csr_array((np.r_[power.real, power.imag], places), (2 * buses, len(at)))
