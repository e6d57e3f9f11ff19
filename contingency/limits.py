"""Limits on branches, before and after an outage, and on interfaces. No limit is infinity."""

import math

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Sparse
from cases.case import Case
from cases.errors import InputError
from sensitivities.quantities import Quantities

RATINGS = ("mw", "mva")  # what a branch's rating limits
_VOLTAGE_TOLERANCE_PU = 1e-5  # set-points often stand at a bound, rounded to five decimals


def normal_limits_mw(case: Case) -> Floats:
    """RATE_A of each live branch."""
    return _as_limits(case, case.branches.rate_a_mw)


def emergency_limits_mw(case: Case, emergency_factor: float | None = None) -> Floats:
    """RATE_C, else RATE_B, else RATE_A, and never below RATE_A; or the factor times RATE_A."""
    table = case.branches
    if emergency_factor is None:
        stated = np.where(table.rate_c_mw > 0, table.rate_c_mw, table.rate_b_mw)
        return _as_limits(case, np.maximum(stated, table.rate_a_mw))
    if not 0 < emergency_factor < math.inf:
        raise InputError(f"The emergency factor is {emergency_factor}; give one above 0, like 1.3.")
    return _as_limits(case, emergency_factor * table.rate_a_mw)


def angle_bounds_deg(case: Case) -> tuple[Floats, Floats]:
    """ANGMIN and ANGMAX of each live branch. Two zeros, or 360 degrees and more, are no bound."""
    low, high = case.branches.min_angle_deg, case.branches.max_angle_deg
    stated = case.topology.live_branch & ((low != 0) | (high != 0))
    has_low, has_high = stated & (low > -360), stated & (high < 360)
    return np.where(has_low, low, -np.inf), np.where(has_high, high, np.inf)


def voltage_violations_pu(case: Case, voltage_pu: Floats) -> Floats:
    """How far each live bus is above VMAX, or (negative) below VMIN. Buses are the last axis.

    A VMAX of 0 is no bound.
    """
    buses = case.buses
    high = np.where(buses.max_voltage_pu > 0, buses.max_voltage_pu, np.inf)
    beyond = voltage_pu - voltage_pu.clip(buses.min_voltage_pu, high)
    return np.where(case.topology.live_bus & (np.abs(beyond) > _VOLTAGE_TOLERANCE_PU), beyond, 0.0)


def interface_weights(case: Case, quantities: Quantities) -> Sparse:
    """Each interface's MW as a row of weights on the quantities: (interfaces, quantities).

    An interface sums the MW that enter its live branches on the sending side: at the from end of
    branch k, and at the to end of branch -k. With losses that is not minus the from-end flow.
    """
    weights = sparse.lil_array((len(case.interfaces), quantities.size))
    for row, interface in enumerate(case.interfaces):
        for signed_branch in interface.branches:
            branch = abs(signed_branch) - 1
            if case.topology.live_branch[branch]:
                sending_end = branch if signed_branch > 0 else quantities.branches + branch
                weights[row, sending_end] += 1
    return sparse.csr_array(weights)


def _as_limits(case: Case, rating: Floats) -> Floats:
    return np.where(case.topology.live_branch & (rating > 0), rating, np.inf)
