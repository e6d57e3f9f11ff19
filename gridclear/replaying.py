"""`replay`: clear the market again and again as a recording goes by."""

import logging
from collections.abc import Iterator
from numbers import Integral
from typing import Any

import pandas as pd

from cases.arguments import TableSource
from cases.case import Case
from cases.errors import InputError
from cases.loading import CaseSource, load_case
from gridclear.arguments import MeasurementSource
from gridclear.clearing import clear
from gridclear.results.result import Result
from gridclear.tracking import Tracker
from sensitivities.measurements.reading import stream_measurements
from sensitivities.measurements.recording import Recording

log = logging.getLogger("gridclear")


def replay(
    case: CaseSource,
    measurements: MeasurementSource,
    *,
    every: int = 300,
    channels: TableSource | None = None,
    window: int | None = None,
    **options: object,
) -> Iterator[tuple[float | pd.Timestamp, Result]]:
    """Feed a recording to a `Tracker`, and clear the market again and again along it.

    Parameters
    ----------
    case
        A `Case`, or a name, file or network that `load_case` takes.
    measurements
        A `Recording`, a DataFrame, or a file, which is read as it is needed.
    every
        The number of frames between clearings. There is also one after the last frame.
    channels
        A channel map, which says which channel each foreign tag of a file or DataFrame holds.
    window
        The `window` of the tracker.
    **options
        Any other keywords of `clear`.

    Yields
    ------
    time : float or Timestamp
        The time of the latest frame, in seconds or as a time stamp.
    result : Result
        The market at that time, which no later frame has influenced.

    Raises
    ------
    InputError
        If an input is bad. A fault of the file or of `options` is raised during the iteration.
    SolveError
        If a clearing reaches no solution.
    """
    if not isinstance(every, Integral) or every < 1:
        raise InputError(f"every is {every!r}; give a whole number of frames, 1 or more.")
    grid = load_case(case)
    tracker = Tracker(grid, window=window)
    return _clearings(grid, tracker, _batches(grid, measurements, channels, every), options)


def _clearings(
    case: Case, tracker: Tracker, batches: Iterator[Recording], options: dict[str, Any]
) -> Iterator[tuple[float | pd.Timestamp, Result]]:
    for batch in batches:
        tracker.update(batch)
        seconds = float(batch.time[-1])
        time = seconds if batch.start is None else batch.start + pd.Timedelta(seconds=seconds)
        yield time, clear(case, tracker, **options)


def _batches(
    case: Case, measurements: MeasurementSource, channels: TableSource | None, frames: int
) -> Iterator[Recording]:
    """The recording, so many frames at a time."""
    if not isinstance(measurements, Recording):
        return stream_measurements(measurements, channels, case=case, frames=frames)
    if channels is not None:
        log.warning("The recording has been read already, so channels is not used.")
    return (measurements[start : start + frames] for start in range(0, len(measurements), frames))
