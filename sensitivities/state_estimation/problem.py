"""A state-estimation problem: one window of measurements, or two and the step between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, Sparse
from cases.case import Case
from sensitivities.state_estimation.equations import MeasurementModel
from sensitivities.state_estimation.measurement_set import MeasurementSet

_FELT = 0.15  # of a row's sigma


@dataclass(frozen=True, eq=False)
class Earlier:
    """The window before a step. `errors` has draws of its fitted state's error, in columns."""

    measurements: MeasurementSet
    network: Case
    errors: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """Measurements of the grid as it is now, to be explained by some choice of closed branches.

    With `earlier`, `measurements` are a step from that window. The unknowns are then the earlier
    state and its change, solved together so that what is uncertain about the flows before the step
    carries over. The rows and unknowns that belong to `measurements` always come last.
    """

    equations: MeasurementModel
    measurements: MeasurementSet
    earlier: Earlier | None = None

    @cached_property
    def known(self) -> Ints:
        """The readings that `measurements` have a row for."""
        return np.flatnonzero(np.isfinite(self.measurements.sigma))

    @property
    def now(self) -> slice:
        """The unknowns that belong to `measurements`: the state, or its change."""
        return slice(-self.equations.states.size, None)

    def states(self, unknowns: Floats) -> Floats:
        """The state in each window, one a row."""
        return unknowns.reshape(-1, self.equations.states.size).cumsum(axis=0)

    @property
    def own(self) -> slice:
        """The rows of `measurements`."""
        return slice(-len(self.known), None)

    def residual(self, network: Case, unknowns: Floats) -> Floats:
        """Measured less predicted, for each row."""
        measurements, predict = self.measurements, self.equations.predict
        now = predict(
            self.states(unknowns)[-1], network.topology.live_branch, measurements.followers
        )
        if self.earlier is None:
            return self._residual(measurements, now, network)
        level = self.earlier.measurements
        then = self.earlier.network
        state = self.states(unknowns)[0]
        first = predict(state, then.topology.live_branch, level.followers)
        step = now - predict(state, then.topology.live_branch, measurements.followers)
        return np.r_[
            self._residual(level, first, then), self._residual(measurements, step, network, then)
        ]

    def jacobian(self, network: Case, unknowns: Floats) -> Sparse:
        """The derivatives of each row's prediction by the unknowns."""
        measurements, jacobian = self.measurements, self.equations.jacobian
        now = jacobian(
            self.states(unknowns)[-1], network.topology.live_branch, measurements.followers
        )
        if self.earlier is None:
            return self._jacobian(measurements, now, network)
        level = self.earlier.measurements
        then = self.earlier.network
        state = self.states(unknowns)[0]
        first = jacobian(state, then.topology.live_branch, level.followers)
        top = self._jacobian(level, first, then)
        top.resize((top.shape[0], len(unknowns)))
        if not np.array_equal(level.followers, measurements.followers):
            first = jacobian(state, then.topology.live_branch, measurements.followers)
        # Far from the step, a row hardly feels the earlier state. Leaving that out keeps the two
        # windows' factors apart, which is several times quicker on a large grid.
        carried = now - first
        felt = np.std(carried @ self.earlier.errors, axis=1) > _FELT * measurements.sigma
        carried.data *= np.repeat(felt, np.diff(carried.indptr))
        carried.eliminate_zeros()
        step = sparse.hstack([carried, now], format="csr")
        return sparse.vstack([top, self._jacobian(measurements, step, network, then)], format="csr")

    def sigmas(self, inflation: Floats) -> Floats:
        """The sigma of each row, with the variances of `measurements` multiplied by `inflation`."""
        own = self.measurements.sigma[self.known] * np.sqrt(inflation)
        if self.earlier is None:
            return own
        level = self.earlier.measurements.sigma
        return np.r_[level[np.isfinite(level)], own]

    def _residual(self, measurements: MeasurementSet, predicted: Floats, *networks: Case) -> Floats:
        residual, angles = measurements.value - predicted, self.equations.readings["Va"]
        residual[angles] = wrapped(residual[angles])
        return (residual * self._counted(networks))[np.isfinite(measurements.sigma)]

    def _jacobian(self, measurements: MeasurementSet, jacobian: Sparse, *networks: Case) -> Sparse:
        known = np.flatnonzero(np.isfinite(measurements.sigma))
        rows = jacobian[known]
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
