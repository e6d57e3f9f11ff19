"""`detect`: what a recording shows that its case is missing."""

from dataclasses import replace
from typing import Any

from cases.loading import CaseSource, load_case
from cases.what_if import read_what_if
from gridclear.providers import recording_of
from gridclear.results.detection import Detection
from gridclear.results.provenance import fingerprint
from sensitivities.measurements.channel_check import check_channels
from sensitivities.state_estimation.estimator import estimate
from sensitivities.state_estimation.history import History


def detect(
    case: CaseSource,
    measurements: Any,
    *,
    channels: Any = None,
    window: int | None = None,
    outage: Any = None,
    rating: Any = None,
    load_scale: float | None = None,
) -> Detection:
    """Find the outages, closures, unit trips, faults and wrong impedances that a recording shows.

    measurements, channels
        A `Recording`, a DataFrame or a file, and a channel map for foreign column names.
    window
        The most frames, from the end, that give the impedances and the fit; 300 by default.
        The other events are looked for in all frames.
    outage, rating, load_scale
        The what-ifs of `clear`. They change the case that the recording is set against.
    """
    read = load_case(case)
    grid = read_what_if(read, outage, rating, load_scale).applied(read)
    recording = recording_of(grid, measurements, channels)
    found = estimate(History(grid), check_channels(grid, recording), window)
    inputs = {"case": fingerprint(case, grid), "measurements": fingerprint(measurements)}
    if channels is not None:
        inputs["channels"] = fingerprint(channels)
    return replace(Detection.of(found, recording.start), inputs=inputs)
