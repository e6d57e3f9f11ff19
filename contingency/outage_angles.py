"""The angle that would stand across a branch if it tripped. Its breaker must reclose onto it."""

from collections.abc import Mapping

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from cases.errors import InputError
from sensitivities.factors import Factors
from sensitivities.outage_factors import outage_angle_weights


def angle_limits_deg(case: Case, limit: float | Mapping[int, float] | None) -> Floats:
    """One limit for every branch, or limits by branch number, as an array. None is infinity."""
    limits = np.full(len(case.branches), np.inf)
    if isinstance(limit, Mapping):
        limits[case.branches.positions(list(limit))] = list(limit.values())
    elif limit is not None:
        limits[:] = limit
    if not np.all(limits >= 0):
        raise InputError("An angle limit is negative or missing; give degrees, like 20.")
    return limits


def outage_angles_deg(factors: Factors) -> Floats:
    """Each branch's outage angle at the linearisation's point; NaN for a bridge or an open one."""
    topology = factors.case.topology
    meshed = np.flatnonzero(topology.live_branch & ~topology.bridge)
    angles = np.full(len(factors.case.branches), np.nan)
    angles[meshed] = outage_angle_weights(factors, meshed) @ factors.values
    return angles
