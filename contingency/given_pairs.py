"""The pairs of branch and outage whose LODF is given. A screen tries each of them directly."""

import numpy as np

from cases.arrays import Floats, Ints, Mask
from contingency.outage_list import OutageGroup
from sensitivities.factors import Factors
from sensitivities.outage_factors import given_lodfs

Pairs = tuple[Ints, Ints, Floats]  # rows of `ends`, outages of the group, and MW after


class GivenPairs:
    """The given LODFs of some branch ends under a group's outages. There may be none."""

    def __init__(self, factors: Factors, group: OutageGroup, ends: Ints) -> None:
        self._factors, self._group, self._ends = factors, group, ends
        self._rows = self._outages = self._lost = np.zeros(0, dtype=int)
        self._lodf = np.zeros((0, 0))
        given = factors.linearisation.given_lodf
        if given is not None and group.outages.are_single_branches:
            lost = group.outages.branches[:, 0]
            self._rows = np.flatnonzero(np.isin(ends, given.ends))
            self._outages = np.flatnonzero(np.isin(lost, given.outages))
            self._lost = lost[self._outages]
            self._lodf = given.at(ends[self._rows, None], self._lost)

    def corrected(self, derived: Pairs, values: Floats, ceiling_mw: Floats) -> Pairs:
        """The overloads that the ISFs imply, with those of the given pairs in place of theirs."""
        if not self._lodf.size:
            return derived
        row, outage, flow_mw = derived
        stays = np.isnan(given_lodfs(self._factors, self._ends[row], self._group.outages[outage]))
        after = values[self._ends[self._rows], None] + self._lodf * values[self._lost]
        i, j = np.nonzero(np.abs(after) > ceiling_mw[self._rows, None])
        return (
            np.append(row[stays], self._rows[i]),
            np.append(outage[stays], self._outages[j]),
            np.append(flow_mw[stays], after[i, j]),
        )

    def still_unusable(self, unusable: Mask) -> Mask:
        """Of the outages for which the ISFs give no answer, those that the LODFs leave open too."""
        if not self._lodf.size or not unusable.any():
            return unusable
        factors, branch = self._factors, self._ends % self._factors.quantities.branches
        needed = self._group.watches(branch[:, None], self._outages)
        needed[self._rows] &= np.isnan(self._lodf)
        flow = factors.quantities.from_flow(self._lost)
        is_known = np.isfinite(flow @ factors.values + factors.by_slack[self._lost].sum(axis=1))
        result = unusable.copy()
        result[self._outages[is_known & ~needed.any(axis=0)]] = False
        return result
