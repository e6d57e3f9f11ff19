"""A state-estimation problem: the evidence of one window, or of two and the step between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, Sparse
from cases.case import Case
from sensitivities.anchored.equations import Equations
from sensitivities.anchored.evidence import Evidence


@dataclass(frozen=True, eq=False)
class Problem:
    """Evidence on the grid as it is now, to be explained by some choice of closed branches.

    With `earlier`, `evidence` is a step from a window whose own evidence and network are given.
    Both windows' states are then solved together, the earlier first, so that what is uncertain
    about the flows before the step carries over. The rows of `evidence` always come last.
    """

    equations: Equations
    evidence: Evidence
    earlier: tuple[Evidence, Case] | None = None

    @cached_property
    def known(self) -> Ints:
        """The readings that `evidence` has a row for."""
        return np.flatnonzero(np.isfinite(self.evidence.spread))

    @property
    def now(self) -> slice:
        """The present window's part of the unknowns."""
        return slice(-self.equations.states.size, None)

    @property
    def own(self) -> slice:
        """The rows of `evidence`."""
        return slice(-len(self.known), None)

    def linearise(self, network: Case, unknowns: Floats) -> tuple[Floats, Sparse]:
        """Evidence less prediction for each row, and the prediction's derivatives."""
        evidence = self.evidence
        values, slopes = self._predict(evidence, network, unknowns[self.now])
        if self.earlier is None:
            return self._rows(evidence, values, slopes, network.topology.live_bus)

        level, earlier_network = self.earlier
        state = unknowns[: self.now.start]
        first, first_slopes = self._predict(level, earlier_network, state)
        live = earlier_network.topology.live_bus
        top, top_slopes = self._rows(level, first, first_slopes, live)
        if not np.array_equal(level.followers, evidence.followers):
            first, first_slopes = self._predict(evidence, earlier_network, state)
        both = sparse.hstack([-first_slopes, slopes], format="csr")
        step, step_slopes = self._rows(
            evidence, values - first, both, live & network.topology.live_bus
        )
        top_slopes.resize((len(top), len(unknowns)))
        return np.r_[top, step], sparse.vstack([top_slopes, step_slopes], format="csr")

    def spreads(self, inflation: Floats) -> Floats:
        """The spread of each row, with the variances of `evidence` multiplied by `inflation`."""
        own = self.evidence.spread[self.known] * np.sqrt(inflation)
        if self.earlier is None:
            return own
        level = self.earlier[0].spread
        return np.r_[level[np.isfinite(level)], own]

    def _predict(self, evidence: Evidence, network: Case, state: Floats) -> tuple[Floats, Sparse]:
        return self.equations.predict(state, network.topology.live_branch, evidence.followers)

    def _rows(
        self, evidence: Evidence, values: Floats, slopes: Sparse, live: Mask
    ) -> tuple[Floats, Sparse]:
        at, known = self.equations.readings, np.flatnonzero(np.isfinite(evidence.spread))
        gap, slopes = evidence.value - values, slopes[known]
        gap[at["Va"]] = (gap[at["Va"]] + 180) % 360 - 180
        if not live.all():  # a bus without supply has no angle and keeps no schedule
            counts = np.ones(at.size)
            counts[at["Va"]] = counts[at["P"]] = counts[at["Q"]] = live
            gap, slopes = gap * counts, sparse.diags_array(counts[known]) @ slopes
        return gap[known], slopes
