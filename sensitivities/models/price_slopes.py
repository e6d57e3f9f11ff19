"""Second derivatives of the AC power flow: how prices move with the dispatch.

At fixed shadow prices, the LMPs are the gradient by the bus injections p of

    worth(p) = weights @ [flows, angles](p) - slack prices @ (the slack buses' MW)(p)

Every MW and Mvar is a quadratic form of the bus voltages V. So is the Lagrangian of `worth` under
the power flow equations, apart from the angles, which do not bend. With that form V' A V, and with
Z the state's response to some injection patterns, the second derivatives are Z' hessian(V' A V) Z.
"""

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Sparse, selector, weighted_rows
from sensitivities.models.ac import AcMatrix
from sensitivities.power_flow.admittance import Phasors, Terminals


def price_slopes(
    matrix: AcMatrix, weights: Floats, slack_prices: Floats, patterns: Sparse
) -> Floats:
    """d(the LMPs, summed over pattern i) / d(MW of pattern j), in $/MWh per MW.

    `weights` are on the MW at the from ends, at the to ends, and the bus angles in degrees.
    `slack_prices` has the LMP at each island's slack bus. `patterns` is (buses, patterns).
    """
    unknown = matrix.flow.equations.unknown
    form = _lagrangian(matrix, weights, slack_prices)
    by_state = _polar_hessian(form, matrix.flow.voltage)[unknown][:, unknown]
    everything = selector(np.arange(len(unknown)), len(unknown))
    state = matrix.solver.product(everything, matrix.inject @ patterns)
    return state.T @ (by_state @ state)


def _lagrangian(matrix: AcMatrix, weights: Floats, slack_prices: Floats) -> Sparse:
    """The Hermitian matrix A, in $/h for voltages in per unit."""
    equations, voltage = matrix.flow.equations, matrix.flow.voltage
    case, circuit, layout = equations.case, equations.admittances, equations.layout
    buses, branches = len(case.buses), len(case.branches)
    at_slack = layout.slack_buses.filled(layout.nodal_values(voltage)) * case.base_mva
    gradient = weighted_rows(weights, matrix.observe) - weighted_rows(slack_prices, at_slack)
    nodal = np.zeros(2 * buses)  # the multipliers of each bus's P, and then of its Q
    nodal[equations.unknown] = matrix.solver.solve(gradient, transposed=True)
    nodal[case.topology.slack] = slack_prices * case.base_mva
    form = (
        _priced_power(circuit.from_ends, weights[:branches] * case.base_mva)
        + _priced_power(circuit.to_ends, weights[branches : 2 * branches] * case.base_mva)
        - _priced_power(circuit.buses, nodal[:buses] + 1j * nodal[buses:])
    )
    return (form + form.conj().T) / 2


def _priced_power(terminals: Terminals, prices: Phasors | Floats) -> Sparse:
    """M such that Re(V' M V) = Re(prices) @ P + Im(prices) @ Q, at these terminals."""
    at_bus = selector(terminals.bus, terminals.admittance.shape[1])
    return sparse.csr_array(
        terminals.admittance.conj().T @ sparse.diags_array(prices.conj()) @ at_bus
    )


def _polar_hessian(form: Sparse, voltage: Phasors) -> Sparse:
    """The second derivatives of V' A V by [angles, magnitudes]."""
    times, direction = sparse.diags_array, voltage / np.abs(voltage)
    first = sparse.hstack([times(1j * voltage), times(direction)], format="csr")  # dV/d(state)
    pull = np.conj(form @ voltage)
    mixed = times((1j * pull * direction).real)
    own = sparse.block_array([[times(-(pull * voltage).real), mixed], [mixed, None]])
    return 2 * sparse.csr_array((first.conj().T @ form @ first).real + own)
