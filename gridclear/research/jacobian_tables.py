"""`jacobian` and `voltage_factors`: from a case or a recording to labelled tables."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from cases.case import Case
from cases.errors import InputError
from cases.loading import CaseSource, load_case
from gridclear.providers import reference_of
from gridclear.results.factor_tables import chosen_rows, require_room
from gridclear.results.jacobian import Jacobian, VoltageFactors
from sensitivities.measurements.reading import read_measurements
from sensitivities.measurements.recording import Recording
from sensitivities.research.jacobian.estimate import estimate_jacobian, model_jacobian
from sensitivities.research.jacobian.frames import Frames, latest_frames
from sensitivities.research.jacobian.fundamental import (
    VoltageResponse,
    measured_responses,
    model_responses,
)
from sensitivities.shares import reference_weights

log = logging.getLogger("gridclear.research")
_MAX_BUSES = 3_000  # the estimate is held dense


def jacobian(
    case: CaseSource,
    measurements: Any = None,
    *,
    estimator: str = "phasor",
    neighbours: bool = False,
    window: int | None = None,
    forgetting: float = 1.0,
) -> Jacobian:
    """The Jacobian from a recording of P, Q, Va and Vm; without one, that of the case's model.

    `estimator` is `phasor`, `tls` or `wls`, and `forgetting` below 1 weights any of them. With
    `neighbours`, each bus is fitted on the buses that the case joins it to, so fewer frames and
    meters will do. No impedance of the case enters the estimate.
    """
    grid = load_case(case)
    if len(grid.buses) > _MAX_BUSES:
        raise InputError(f"The Jacobian is a dense table, for up to {_MAX_BUSES:,} buses.")
    if measurements is None:
        return Jacobian(grid, model_jacobian(grid))
    frames = _frames(grid, measurements, window, forgetting)
    estimate = estimate_jacobian(grid, frames, estimator, neighbours)
    for note in estimate.notes[len(frames.notes) :]:
        log.warning(note)
    return Jacobian(grid, estimate)


def voltage_factors(
    case: CaseSource,
    measurements: Any = None,
    *,
    reference: Any = "load",
    buses: Any = None,
    window: int | None = None,
    forgetting: float = 1.0,
) -> tuple[VoltageFactors, VoltageFactors]:
    """The AC sensitivities per MW and per Mvar injected at these buses, or at all.

    Plants hold their voltage, and `reference` balances the MW. With `measurements` they are
    estimated from the frames, in which P and Q must fluctuate at every bus.
    """
    grid = load_case(case)
    columns = chosen_rows(grid.buses, buses)
    weights = reference_weights(grid, reference_of(grid, reference))
    require_room("voltage factor", 4 * len(grid.buses) + len(grid.branches), 6 * len(columns))
    if measurements is None:
        per_mw, per_mvar = model_responses(grid, columns, weights)
    else:
        frames = _frames(grid, measurements, window, forgetting)
        per_mw, per_mvar = measured_responses(grid, frames, columns, weights)

    def labelled(response: VoltageResponse) -> VoltageFactors:
        at, every = grid.buses.index[columns], grid.buses.index
        return VoltageFactors(
            voltage=pd.DataFrame(response.magnitude / grid.base_mva, every, at),
            angle=pd.DataFrame(np.degrees(response.angle) / grid.base_mva, every, at),
            flow=pd.DataFrame(response.flow, grid.branches.index, at),
            reactive=pd.DataFrame(response.reactive, every, at),
            losses=pd.Series(response.losses, at, name="losses"),
        )

    return labelled(per_mw), labelled(per_mvar)


def _frames(case: Case, measurements: Any, window: int | None, forgetting: float) -> Frames:
    if not isinstance(measurements, Recording):
        measurements = read_measurements(measurements, case=case)
    return latest_frames(case, measurements, window, forgetting)
