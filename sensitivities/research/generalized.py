"""ISFs that name no slack, after Chen et al., "Generalized Injection Shift Factors".

Only balanced changes can happen, w @ dP = 0 with w = 1 - LF. So flows decide a row of ISFs only
up to a multiple of w, and every choice of slack is one choice of that multiple.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cases.arrays import Floats, Ints
from cases.case import Case
from cases.errors import InputError
from sensitivities.factors import Factors
from sensitivities.models.ac import AC
from sensitivities.models.free_voltage import FreeVoltageAC
from sensitivities.power_flow.admittance import Admittances, Phasors
from sensitivities.power_flow.newton import solve_power_flow

_SINGULAR = 1e-13  # smallest pivot over largest; below it, Ybus is singular but for rounding


def current_factors(case: Case, branches: Ints) -> Phasors:
    """d(current into the from end)/d(current injected) = Yf inverse(Y): (branches, buses)."""
    admittances, live = Admittances(case), np.flatnonzero(case.topology.live_bus)
    try:
        lu = splu(sparse.csc_array(admittances.buses.admittance[live][:, live]))
        pivots = np.abs(lu.U.diagonal())
    except RuntimeError:
        pivots = np.zeros(1)
    if pivots.min() <= _SINGULAR * pivots.max():
        raise InputError(
            f"An island of {case.name} has no shunt or line charging, so injected current has no "
            "way back and the circuit gives no generalized ISFs. Use circuit=False."
        )
    result = np.zeros((len(branches), len(case.buses)), dtype=complex)
    from_ends = admittances.from_ends.admittance[branches][:, live]
    result[:, live] = lu.solve(from_ends.toarray().T, "T").T
    return result


def circuit_isfs(factors: Factors, branches: Ints) -> Floats:
    """The ISFs whose entry at the from bus m is that bus's current factor: (branches, buses).

        G[l, i] = H[l, i] + (Re(Yf inverse(Y))[l, m] - H[l, m]) * w[i] / w[m]

    This is the paper's (29) to (32) in closed form, for ISFs H with any slack.
    """
    each, start = np.arange(len(branches)), factors.case.topology.branch_from[branches]
    isf, delivery = factors.isf(branches), _own_delivery(factors, branches)
    excess = current_factors(factors.case, branches).real[each, start] - isf[each, start]
    return isf + _ratio(excess, delivery[each, start]) * delivery


def reactive_isfs(case: Case, branches: Ints, free_voltage: bool) -> Floats:
    """The factors L of (49), with which flow change = G dP + L dQ: (branches, buses).

    A Mvar changes the losses, which the slack bus s gives, and G dP already counts that. So

        L[l, i] = d(flow l)/dQ[i] - G[l, s] * dP[s]/dQ[i]

    which is the same for any slack. Where a plant holds the voltage, L is 0.
    """
    flow, topology, buses = solve_power_flow(case), case.topology, len(case.buses)
    admittances, unknown = flow.equations.admittances, flow.equations.unknown
    if free_voltage:
        unknown = np.r_[unknown[unknown < buses], buses + np.flatnonzero(topology.live_bus)]
    model = FreeVoltageAC() if free_voltage else AC()
    slack = topology.slack[topology.island[topology.branch_from[branches]]]
    at_slack = circuit_isfs(Factors(model.linearise(case)), branches)[np.arange(len(slack)), slack]
    power = admittances.buses.derivatives(flow.voltage)[:, unknown]
    jacobian = sparse.vstack([power.real, power.imag], format="csr")
    flows = admittances.from_ends.derivatives(flow.voltage).real[branches][:, unknown]
    rows = flows.toarray() - at_slack[:, None] * jacobian[slack].toarray()
    result = np.zeros((len(branches), 2 * buses))
    result[:, unknown] = splu(sparse.csc_array(jacobian[unknown])).solve(rows.T, "T").T
    return result[:, buses:] * topology.live_branch[branches, None]


def least_norm_isfs(factors: Factors, branches: Ints) -> Floats:
    """The smallest ISFs that explain all balanced changes: H - (H @ w) w / (w @ w).

    They need no impedance, and are what the paper's regression (37) on every bus can determine.
    """
    isf, delivery = factors.isf(branches), _own_delivery(factors, branches)
    return isf - _ratio(np.sum(isf * delivery, axis=1), np.sum(delivery**2, axis=1)) * delivery


def balanced_isfs(generalized: Floats, weights: Floats) -> Floats:
    """ISFs when the other buses take 1 MW back by these weights: the paper's (41), without losses.

    ISF[l, i] = G[l, i] - sum(G[l, j] * weights[j], j != i) / sum(weights[j], j != i)

    A bus that holds all the weight is a conventional slack, and gets 0.
    """
    others = weights.sum() - weights
    taken = (generalized @ weights)[:, None] - generalized * weights
    return generalized - np.divide(taken, others, out=generalized.copy(), where=others > 0)


def _own_delivery(factors: Factors, branches: Ints) -> Floats:
    """w over the island of each branch, and 0 elsewhere: (branches, buses)."""
    topology = factors.case.topology
    return factors.delivery * (
        topology.island == topology.island[topology.branch_from[branches], None]
    )


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom != 0)[:, None]
