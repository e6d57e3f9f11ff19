"""The search for post-outage overloads on a small network, where every pair is simply kept."""

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, Sparse, selector
from contingency.given_pairs import GivenPairs
from contingency.outage_list import OutageGroup
from contingency.screening import Overloads, Screen, watched_ends
from sensitivities.compensation import Compensation
from sensitivities.factors import Factors
from sensitivities.outage_factors import flows_after

_MAX_PAIRS = 60_000  # of branch end and outage; beyond this it pays to keep only those that matter


def screen_for(factors: Factors, group: OutageGroup, limits_mw: Floats) -> "Screen | FullScreen":
    """The faster of the two screens. They give the same answers."""
    pairs = len(watched_ends(factors, limits_mw)) * len(group.outages)
    small = max(pairs, len(group.outages) ** 2) <= _MAX_PAIRS
    return (FullScreen if small else Screen)(factors, group, limits_mw)


class FullScreen:
    """The outages of one group, against the branches that have a limit, at one linearisation."""

    def __init__(self, factors: Factors, group: OutageGroup, limits_mw: Floats) -> None:
        self._group, self._size = group, factors.quantities.size
        self._end = watched_ends(factors, limits_mw)
        self._branch = self._end % len(limits_mw)
        self._limit, self._branches = limits_mw[self._branch], len(limits_mw)
        self._compensation = Compensation(factors, group.outages)
        self._effects = self._compensation.all_effects(selector(self._end, self._size))
        self._given = GivenPairs(factors, group, self._end)

    @property
    def unusable(self) -> Mask:
        """Outages for which the provider's factors gave no answer."""
        return self._given.still_unusable(np.asarray(np.isnan(self._effects[:, :, 0]).all(axis=0)))

    def overloads(self, values: Floats, allowance_mw: Floats, *, exact: bool = True) -> Overloads:
        """See `Screen.overloads`. The answer is always exact."""
        lost = np.nan_to_num(self._compensation.lost_values(values))
        before, ceiling = values[self._end], self._limit + allowance_mw[self._branch]
        after = before[:, None] + self._effects[:, :, 0] * lost[:, 0]
        for part in range(1, lost.shape[1]):  # several times faster than einsum
            after += self._effects[:, :, part] * lost[:, part]
        row, outage = np.divmod(np.flatnonzero(np.abs(after) > ceiling[:, None]), len(lost))
        derived = (row, outage, after[row, outage])
        pairs = self._given.corrected(derived, values, ceiling)
        return Overloads.watched_by(self._group, pairs, self._end, self._branch, ceiling)

    def weights_after(self, ends: Ints, outages: Ints) -> Sparse:
        """See `Screen.weights_after`."""
        is_watched = np.isin(ends, self._end)  # without losses, only the from ends are
        row = np.searchsorted(self._end, np.where(is_watched, ends, ends - self._branches))
        effects = self._effects[row, outages] * np.where(is_watched, 1, -1)[:, None]
        lost, width = self._compensation.lost, self._compensation.width
        columns = (outages[:, None] * width + np.arange(width)).ravel()
        layout = (effects.ravel(), columns, np.arange(0, effects.size + 1, width))
        mixed = sparse.csr_array(layout, shape=(len(ends), lost.shape[0]))
        derived = selector(ends, self._size) + mixed @ lost
        return flows_after(self._compensation.factors, ends, self._group.outages[outages], derived)
