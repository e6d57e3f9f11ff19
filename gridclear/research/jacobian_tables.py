"""`jacobian` and `voltage_factors`: from a case or a recording to labelled tables."""

import logging

import numpy as np
import pandas as pd

from cases.arguments import ElementNumbers
from cases.case import Case
from cases.errors import InputError
from cases.loading import CaseSource, load_case
from gridclear.arguments import MeasurementSource, ReferenceSource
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
    measurements: MeasurementSource | None = None,
    *,
    estimator: str = "phasor",
    neighbours: bool = False,
    window: int | None = None,
    forgetting: float = 1.0,
) -> Jacobian:
    """Estimate the power flow Jacobian from a recording, or work out that of the case's model.

    No impedance of the case enters an estimate.

    Parameters
    ----------
    case
        A `Case`, or a name, file or network that `load_case` takes.
    measurements
        A recording of P, Q, Va and Vm. Without one, the Jacobian is the model's.
    estimator
        "phasor" regresses currents on voltages. "wls" regresses the changes in P and Q on those in
        angle and magnitude, and "tls" does so by total least squares.
    neighbours
        Whether to fit each bus only on the buses that the case joins it to, for which fewer frames
        and meters will do.
    window
        How many of the latest frames to use. By default all are.
    forgetting
        The weight of each frame relative to the next, above 0 and up to 1.

    Returns
    -------
    Jacobian
        The matrix, and the branches that it implies.

    Raises
    ------
    InputError
        If an input is bad, the frames are too few, or the case has more than 3,000 buses.
    SolveError
        If the model's Jacobian is asked for, and the power flow has no solution.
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
    measurements: MeasurementSource | None = None,
    *,
    reference: ReferenceSource = "load",
    buses: ElementNumbers | None = None,
    window: int | None = None,
    forgetting: float = 1.0,
) -> tuple[VoltageFactors, VoltageFactors]:
    """Work out how voltages, angles, flows and losses follow the MW and the Mvar injected.

    Plants hold their voltage set-points.

    Parameters
    ----------
    case
        A `Case`, or a name, file or network that `load_case` takes.
    measurements
        A recording from which to estimate the factors, in which P and Q fluctuate at every bus.
        Without one, they come from the case's AC power flow.
    reference
        Where the MW are balanced, as in `factors`.
    buses
        The numbers of the buses of injection. By default all are.
    window
        How many of the latest frames to use. By default all are.
    forgetting
        The weight of each frame relative to the next, above 0 and up to 1.

    Returns
    -------
    per_mw : VoltageFactors
        The changes per MW injected.
    per_mvar : VoltageFactors
        The changes per Mvar injected.

    Raises
    ------
    InputError
        If an input is bad, the frames do not determine the factors, or the tables are too large.
    SolveError
        If the power flow has no solution.
    """
    grid = load_case(case)
    columns = chosen_rows(grid.buses, buses)
    weights = reference_weights(grid, reference_of(grid, reference))
    # These sizes are those of the working arrays, which are larger than the tables.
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


def _frames(
    case: Case, measurements: MeasurementSource, window: int | None, forgetting: float
) -> Frames:
    if not isinstance(measurements, Recording):
        measurements = read_measurements(measurements, case=case)
    return latest_frames(case, measurements, window, forgetting)
