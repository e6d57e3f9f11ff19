"""LODF, OTDF and LOAF, for any provider. Arguments are 0-based positions.

The outage of a bridge or of a dead branch has no factor, and gets NaN.
"""

import numpy as np

from cases.arrays import Floats, Ints, Mask
from sensitivities.compensation import Compensation, Outages
from sensitivities.factors import Factors


def lodf(factors: Factors, monitored: Ints, outaged: Ints) -> Floats:
    """LODF[k, l] = (change in k's from-end flow) / (l's from-end flow before): (k, l)."""
    meshed, compensation = _cancel(factors, outaged)
    effects = compensation.effects(factors.quantities.from_flow(monitored))
    result = np.full((len(monitored), len(outaged)), np.nan)
    result[:, meshed] = np.einsum("rci,ci->rc", effects, _per_from_flow(compensation))
    result[(monitored[:, None] == outaged) & meshed] = -1
    return result


def loaf(factors: Factors, outaged: Ints) -> Floats:
    """LOAF[l] = (change in the angle across l) / (l's from-end flow before), in degrees/MW."""
    meshed, compensation = _cancel(factors, outaged)
    effects = compensation.paired_effects(factors.quantities.branch_angle(outaged[meshed]))
    result = np.full(len(outaged), np.nan)
    result[meshed] = np.sum(effects * _per_from_flow(compensation), axis=1)
    return result


def otdf(factors: Factors, monitored: Ints, outaged: Ints) -> Floats:
    """ISFs of the monitored branches once all the outaged ones are open: (monitored, buses)."""
    topology = factors.case.topology
    outaged = np.unique(outaged[topology.live_branch[outaged]])
    if not len(outaged):
        return factors.isf(monitored)
    if topology.splits(outaged):
        return np.full((len(monitored), len(factors.case.buses)), np.nan)
    compensation = Compensation(factors, Outages(outaged[None], np.empty((1, 0), dtype=int)))
    effects = compensation.effects(factors.quantities.from_flow(monitored))[:, 0]
    result = factors.isf(monitored) + effects @ factors.rows(compensation.lost)
    result[np.isin(monitored, outaged)] = 0
    return result


def _cancel(factors: Factors, outaged: Ints) -> tuple[Mask, Compensation]:
    topology = factors.case.topology
    meshed = (topology.live_branch & ~topology.bridge)[outaged]
    return meshed, Compensation(factors, Outages.of_branches(outaged[meshed]))


def _per_from_flow(compensation: Compensation) -> Floats:
    """What each outage loses, per MW of its from-end flow. An idle branch counts as lossless."""
    lost = compensation.lost_values(compensation.factors.values)
    ratios = np.zeros_like(lost)
    ratios[:, 0] = 1
    return np.divide(lost, lost[:, :1], out=ratios, where=np.abs(lost[:, :1]) > 1e-6)
