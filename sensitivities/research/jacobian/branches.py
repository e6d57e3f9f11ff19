"""The branches that a Jacobian implies, and how they differ from a case's."""

from collections import defaultdict

import numpy as np
import pandas as pd

from cases.arrays import Floats, Mask
from cases.case import Case
from sensitivities.power_flow.admittance import Admittances, Phasors
from sensitivities.research.jacobian.estimate import JacobianEstimate

_STANDARD_ERRORS = 6.0  # so that noise joins none of the millions of pairs of buses
_MIN_ADMITTANCE_PU = 0.01  # 100 p.u. of impedance, which no real branch has
_FAINT = 0.05  # of the weaker bus's own admittance; a tie below it may come from a poor fit
_CHANGED = 0.1  # of the case's admittance; a smaller difference confirms the branch
_GONE = 0.2  # a branch with less than this share of the case's admittance is missing


def implied_branches(case: Case, estimate: JacobianEstimate) -> pd.DataFrame:
    """A row for each pair of buses that the Jacobian or the case joins. See `Jacobian`.

    dS[i]/d(angle j) = -j V[i] conj(Y[i, j] V[j]) gives Y[i, j], and the series admittance is
    -sqrt(Y[i, j] Y[j, i]). It covers all circuits of the pair, and is divided by any tap ratio.
    """
    topology, numbers = case.topology, case.buses.number
    measured, error = _series_admittances(estimate)
    nodal = Admittances(case).buses.admittance.toarray()
    modelled = _series(nodal, nodal.T)
    joined = np.abs(measured) > np.maximum(_STANDARD_ERRORS * error, _MIN_ADMITTANCE_PU)
    if estimate.poor_fit.any():  # a window that spans two operating points leaves faint false ties
        own = np.abs(estimate.by_angle.diagonal())
        joined &= (modelled != 0) | (np.abs(measured) > _FAINT * np.fmin(own, own[:, None]))

    circuits = defaultdict(list)
    for row, ends in enumerate(zip(topology.branch_from, topology.branch_to, strict=True)):
        circuits[ends[::-1] if ends[::-1] in circuits else ends].append(row + 1)
    for start, end in np.argwhere(np.triu(joined, 1)):
        if (end, start) not in circuits:
            circuits.setdefault((start, end), [])
    start, end = np.array(list(circuits), dtype=int).reshape(-1, 2).T
    found, known, sigma, seen = (v[start, end] for v in (measured, modelled, error, joined))

    size, in_case = np.abs(known), known != 0
    differs = np.abs(found - known) > np.maximum(_CHANGED * size, _STANDARD_ERRORS * sigma)
    verdicts = {
        "new": seen & ~in_case,
        "missing": in_case & differs & (np.abs(found) < np.maximum(_GONE * size, 2 * sigma)),
        "changed": seen & differs,
        "confirmed": seen,
        "open": ~in_case & np.isfinite(sigma),
    }
    status = np.select(list(verdicts.values()), list(verdicts), "uncertain")
    impedance = _inverse(found, np.isin(status, ("new", "changed", "confirmed")))
    case_impedance = _inverse(known, in_case)
    return pd.DataFrame(
        {
            "status": status,
            "branches": [tuple(rows) for rows in circuits.values()],
            "resistance_pu": impedance.real,
            "reactance_pu": impedance.imag,
            "error_pu": sigma * np.abs(impedance) ** 2,
            "case_resistance_pu": case_impedance.real,
            "case_reactance_pu": case_impedance.imag,
        },
        index=pd.MultiIndex.from_arrays(
            [numbers[start], numbers[end]], names=["from_bus", "to_bus"]
        ),
    )


def _series_admittances(estimate: JacobianEstimate) -> tuple[Phasors, Floats]:
    """Each pair's series admittance and standard error, from whichever of its rows fit well."""
    voltage = np.where(estimate.voltage == 0, 1, estimate.voltage)
    nodal: np.ndarray = np.conj(1j * estimate.by_angle / voltage[:, None]) / voltage
    error = estimate.angle_error / np.abs(np.outer(voltage, voltage))
    trusted = ~estimate.poor_fit[:, None]
    nodal, error = np.where(trusted, nodal, nodal.T), np.where(trusted, error, error.T)
    either = trusted | trusted.T
    error = np.where(either, np.maximum(error, error.T), np.nan)
    return np.where(either, _series(nodal, nodal.T), np.nan), error


def _series(forward: Phasors, backward: Phasors) -> Phasors:
    """Minus the geometric mean, in which a phase shift cancels. The root is the nearer one."""
    root = np.sqrt(forward * backward)
    return np.where((root * np.conj(forward + backward)).real < 0, root, -root)


def _inverse(admittance: Phasors, wanted: Mask) -> Phasors:
    unknown = np.full(len(admittance), complex(np.nan, np.nan))
    return np.divide(1, admittance, out=unknown, where=wanted)
