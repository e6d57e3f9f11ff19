"""A state-estimation problem: one window's measurements, and the equations that predict them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cases.arrays import Floats, Ints, Mask, Sparse
from cases.case import Case
from sensitivities.state_estimation.equations import MeasurementModel
from sensitivities.state_estimation.measurement_set import MeasurementSet


@dataclass(frozen=True, eq=False)
class EstimationProblem:
    """Measurements of the grid as it is now, to be explained by some choice of closed branches."""

    equations: MeasurementModel
    measurements: MeasurementSet

    @cached_property
    def known(self) -> Ints:
        """The readings that have a row."""
        return np.flatnonzero(np.isfinite(self.measurements.sigma))

    def residual(self, network: Case, state: Floats) -> Floats:
        """Measured less predicted, for each row."""
        measurements, angles = self.measurements, self.equations.readings["Va"]
        closed = network.topology.live_branch
        residual = measurements.value - self.equations.predict(
            state, closed, measurements.unmetered_mw
        )
        residual[angles] = wrapped(residual[angles])
        return residual[self.known] * self._counted(network)

    def jacobian(self, network: Case, state: Floats) -> Sparse:
        """The derivatives of each row's prediction by the state."""
        closed = network.topology.live_branch
        rows = self.equations.jacobian(state, closed, self.measurements.unmetered_mw)[self.known]
        rows.data *= np.repeat(self._counted(network), np.diff(rows.indptr))
        return rows

    def sigmas(self, inflation: Floats) -> Floats:
        """The sigma of each row, with its variance multiplied by `inflation`."""
        return self.measurements.sigma[self.known] * np.sqrt(inflation)

    def _counted(self, network: Case) -> Mask:
        """A bus without supply has no angle and keeps no schedule."""
        at = self.equations.readings
        counted = np.ones(at.size, dtype=bool)
        for part in ("Va", "P", "Q"):
            counted[at[part]] = network.topology.live_bus
        return counted[self.known]


def wrapped(degrees: Floats) -> Floats:
    """The same angles, from -180 to 180."""
    return (degrees + 180) % 360 - 180
