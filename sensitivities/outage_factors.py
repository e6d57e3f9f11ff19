"""LODF, OTDF and LOAF, for any provider. Arguments are 0-based positions.

The outage of a bridge or of an open branch has no factor, and gets NaN. Where a LODF or LOAF is
given, it stands in for the derived one; an outage of several elements is always derived.
"""

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, Sparse, selector
from sensitivities.compensation import Compensation, Outages
from sensitivities.factors import Factors

_IDLE_MW = 1e-6  # a branch that carries less has no ratio of its loss to its flow


def lodf(factors: Factors, monitored: Ints, outaged: Ints) -> Floats:
    """LODF[k, l] = (change in k's from-end flow) / (l's from-end flow before): (k, l).

    A monitored position plus the number of branches gives the change at that branch's to end.
    """
    meshed, compensation = _meshed_outages(factors, outaged)
    effects = compensation.effects(selector(monitored, factors.quantities.size))
    result = np.full((len(monitored), len(outaged)), np.nan)
    result[:, meshed] = np.einsum("rci,ci->rc", effects, _per_from_flow(compensation))
    result[(monitored[:, None] == outaged) & meshed] = -1
    given = given_lodfs(factors, monitored[:, None], Outages.of_branches(outaged))
    np.copyto(result, given, where=~np.isnan(given))
    return result


def loaf(factors: Factors, outaged: Ints) -> Floats:
    """LOAF[l] = (change in the angle across l) / (l's from-end flow before), in degrees/MW."""
    meshed, compensation = _meshed_outages(factors, outaged)
    effects = compensation.paired_effects(factors.quantities.branch_angle(outaged[meshed]))
    result = np.full(len(outaged), np.nan)
    result[meshed] = np.sum(effects * _per_from_flow(compensation), axis=1)
    given = _given_loafs(factors, outaged)
    return np.where(np.isnan(given), result, given)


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
    given = given_lodfs(factors, monitored, compensation.outages)
    if len(rows := np.flatnonzero(~np.isnan(given))):
        result[rows] = factors.isf(monitored[rows]) + given[rows, None] * factors.isf(outaged)
    result[np.isin(monitored, outaged)] = 0
    return result


def given_lodfs(factors: Factors, ends: Ints, outages: Outages) -> Floats:
    """The LODF given for each branch end and outage, or NaN. Ends broadcast against outages."""
    given = factors.linearisation.given_lodf
    if given is None or not outages.are_single_branches:
        return np.broadcast_to(np.nan, np.broadcast_shapes(ends.shape, (len(outages),)))
    return given.at(ends, outages.branches[:, 0])


def flows_after(
    factors: Factors, ends: Ints, outages: Outages, derived: Sparse | None = None
) -> Sparse:
    """Weights on the intact quantities that give the flow at end i after outage i.

    `derived` are those that the ISFs imply, if they are at hand.
    """
    before = selector(ends, factors.quantities.size)
    if derived is None:
        derived = Compensation(factors, outages).after(before)
    return _with_given(derived, before, given_lodfs(factors, ends, outages), outages)


def outage_angle_weights(factors: Factors, branches: Ints) -> Sparse:
    """Weights on the intact quantities that give the angle across each branch once it is lost.

    outage angle = angle across + LOAF * flow. The branches must be live, and not bridges.
    """
    before = factors.quantities.branch_angle(branches)
    outages = Outages.of_branches(branches)
    derived = Compensation(factors, outages).after(before)
    return _with_given(derived, before, _given_loafs(factors, branches), outages)


def _given_loafs(factors: Factors, branches: Ints) -> Floats:
    given = factors.linearisation.given_loaf
    return np.full(len(branches), np.nan) if given is None else given[branches]


def _with_given(derived: Sparse, before: Sparse, given: Floats, outages: Outages) -> Sparse:
    """Row i is `before + given * lost from-end flow` where a factor is given, and else derived."""
    if not len(rows := np.flatnonzero(~np.isnan(given))):
        return derived
    own = before[rows] + selector(outages.branches[rows, 0], before.shape[1], given[rows])
    order = np.arange(len(given))
    order[rows] = len(given) + np.arange(len(rows))
    return sparse.vstack([derived, own], format="csr")[order]


def _meshed_outages(factors: Factors, outaged: Ints) -> tuple[Mask, Compensation]:
    """Which of these branches are live and no bridge, and the compensation of those."""
    topology = factors.case.topology
    meshed = (topology.live_branch & ~topology.bridge)[outaged]
    return meshed, Compensation(factors, Outages.of_branches(outaged[meshed]))


def _per_from_flow(compensation: Compensation) -> Floats:
    """What each outage loses, per MW of its from-end flow. An idle branch counts as lossless."""
    lost = compensation.lost_values(compensation.factors.values)
    ratios = np.zeros_like(lost)
    ratios[:, 0] = 1
    return np.divide(lost, lost[:, :1], out=ratios, where=np.abs(lost[:, :1]) > _IDLE_MW)
