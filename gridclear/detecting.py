"""`detect`: what a recording shows that its case is missing."""

from dataclasses import replace

from cases.arguments import ElementNames, Ratings, TableSource
from cases.loading import CaseSource, load_case
from cases.what_if import read_what_if
from gridclear.arguments import MeasurementSource
from gridclear.providers import recording_of
from gridclear.results.detection import Detection
from gridclear.results.provenance import fingerprint
from sensitivities.measurements.channel_check import check_channels
from sensitivities.state_estimation.estimator import estimate
from sensitivities.state_estimation.history import History


def detect(
    case: CaseSource,
    measurements: MeasurementSource,
    *,
    channels: TableSource | None = None,
    window: int | None = None,
    outage: ElementNames | None = None,
    rating: Ratings | None = None,
    load_scale: float | None = None,
) -> Detection:
    """Find the outages, closures, unit trips, faults and wrong impedances that a recording shows.

    The what-ifs change the case with which the recording is compared.

    Parameters
    ----------
    case
        A `Case`, or a name, file or network that `load_case` takes.
    measurements
        A `Recording`, a DataFrame or a file.
    channels
        A channel map, which says which channel each foreign tag holds.
    window
        The most frames, from the end, that give the impedances and the fit. By default it is 300.
        The other events are looked for in all frames.
    outage
        What if these branches, units, links or stores were out, such as `[8, "gen 5"]`. A bare
        number is a branch.
    rating
        What if these elements or interfaces had other ratings, as `{element: MW}` or "NAME=MW".
    load_scale
        What if every load were this many times as large.

    Returns
    -------
    Detection
        The events, the corrected case, and how well each meter fits it.

    Raises
    ------
    InputError
        If an input is bad, or the recording does not fit the case.
    """
    read = load_case(case)
    grid = read_what_if(read, outage, rating, load_scale).applied(read)
    recording = recording_of(grid, measurements, channels)
    found = estimate(History(grid), check_channels(grid, recording), window)
    inputs = {"case": fingerprint(case, grid), "measurements": fingerprint(measurements)}
    if channels is not None:
        inputs["channels"] = fingerprint(channels)
    return replace(Detection.of(found, recording.start), inputs=inputs)
