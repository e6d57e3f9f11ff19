"""A state-estimation problem: the evidence of one window, or of two and the step between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, Sparse
from cases.case import Case
from sensitivities.state_estimation.equations import Equations
from sensitivities.state_estimation.evidence import Evidence

_FELT = 0.15  # of a row's spread


@dataclass(frozen=True, eq=False)
class Earlier:
    """The window before a step. `errors` has draws of its fitted state's error, in columns."""

    evidence: Evidence
    network: Case
    errors: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """Evidence on the grid as it is now, to be explained by some choice of closed branches.

    With `earlier`, `evidence` is a step from that window. The unknowns are then the earlier state
    and its change, solved together so that what is uncertain about the flows before the step
    carries over. The rows and unknowns that belong to `evidence` always come last.
    """

    equations: Equations
    evidence: Evidence
    earlier: Earlier | None = None

    @cached_property
    def known(self) -> Ints:
        """The readings that `evidence` has a row for."""
        return np.flatnonzero(np.isfinite(self.evidence.spread))

    @property
    def now(self) -> slice:
        """The unknowns that belong to `evidence`: the state, or its change."""
        return slice(-self.equations.states.size, None)

    def states(self, unknowns: Floats) -> Floats:
        """The state in each window, one a row."""
        return unknowns.reshape(-1, self.equations.states.size).cumsum(axis=0)

    @property
    def own(self) -> slice:
        """The rows of `evidence`."""
        return slice(-len(self.known), None)

    def gap(self, network: Case, unknowns: Floats) -> Floats:
        """Evidence less prediction, for each row."""
        evidence, predict = self.evidence, self.equations.predict
        now = predict(self.states(unknowns)[-1], network.topology.live_branch, evidence.followers)
        if self.earlier is None:
            return self._gap(evidence, now, network)
        level, then, state = self.earlier.evidence, self.earlier.network, self.states(unknowns)[0]
        first = predict(state, then.topology.live_branch, level.followers)
        step = now - predict(state, then.topology.live_branch, evidence.followers)
        return np.r_[self._gap(level, first, then), self._gap(evidence, step, network, then)]

    def slopes(self, network: Case, unknowns: Floats) -> Sparse:
        """The derivatives of each row's prediction by the unknowns."""
        evidence, slopes = self.evidence, self.equations.slopes
        now = slopes(self.states(unknowns)[-1], network.topology.live_branch, evidence.followers)
        if self.earlier is None:
            return self._slopes(evidence, now, network)
        level, then, state = self.earlier.evidence, self.earlier.network, self.states(unknowns)[0]
        first = slopes(state, then.topology.live_branch, level.followers)
        top = self._slopes(level, first, then)
        top.resize((top.shape[0], len(unknowns)))
        if not np.array_equal(level.followers, evidence.followers):
            first = slopes(state, then.topology.live_branch, evidence.followers)
        # Far from the step, a row hardly feels the earlier state. Leaving that out keeps the two
        # windows' factors apart, which is several times quicker on a large grid.
        carried = now - first
        felt = np.std(carried @ self.earlier.errors, axis=1) > _FELT * evidence.spread
        carried.data *= np.repeat(felt, np.diff(carried.indptr))
        carried.eliminate_zeros()
        step = sparse.hstack([carried, now], format="csr")
        return sparse.vstack([top, self._slopes(evidence, step, network, then)], format="csr")

    def spreads(self, inflation: Floats) -> Floats:
        """The spread of each row, with the variances of `evidence` multiplied by `inflation`."""
        own = self.evidence.spread[self.known] * np.sqrt(inflation)
        if self.earlier is None:
            return own
        level = self.earlier.evidence.spread
        return np.r_[level[np.isfinite(level)], own]

    def _gap(self, evidence: Evidence, predicted: Floats, *networks: Case) -> Floats:
        gap, angles = evidence.value - predicted, self.equations.readings["Va"]
        gap[angles] = wrapped(gap[angles])
        return (gap * self._counted(networks))[np.isfinite(evidence.spread)]

    def _slopes(self, evidence: Evidence, slopes: Sparse, *networks: Case) -> Sparse:
        known = np.flatnonzero(np.isfinite(evidence.spread))
        rows = slopes[known]
        rows.data *= np.repeat(self._counted(networks)[known], np.diff(rows.indptr))
        return rows

    def _counted(self, networks: tuple[Case, ...]) -> Mask:
        """A bus without supply has no angle and keeps no schedule."""
        at = self.equations.readings
        counted = np.ones(at.size, dtype=bool)
        for network in networks:
            for part in ("Va", "P", "Q"):
                counted[at[part]] &= network.topology.live_bus
        return counted


def wrapped(degrees: Floats) -> Floats:
    """The same angles, from -180 to 180."""
    return (degrees + 180) % 360 - 180
