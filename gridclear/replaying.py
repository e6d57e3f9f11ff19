"""`replay`: clear the market again and again as a recording goes by."""

from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any

import pandas as pd

from cases.case import Case
from cases.errors import InputError
from cases.loading import CaseSource, load_case
from gridclear.clearing import clear
from gridclear.results.result import Result
from gridclear.tracking import Tracker
from sensitivities.measurements.reading import stream_measurements
from sensitivities.measurements.recording import Recording


def replay(
    case: CaseSource,
    measurements: Any,
    *,
    every: int = 300,
    channels: Any = None,
    window: int | None = None,
    **options: Any,
) -> Iterator[tuple[float | pd.Timestamp, Result]]:
    """Feed a recording to a `Tracker`, and clear after `every` frames and after the last.

    Yields the time of the latest frame with each result, which no later frame has influenced.
    A file is read as it is needed. `options` are the keywords of `clear`.
    """
    if not isinstance(every, Integral) or every < 1:
        raise InputError(f"every is {every!r}; give a whole number of frames, 1 or more.")
    grid = load_case(case)
    return _clearings(
        grid, Tracker(grid, window=window), _runs(grid, measurements, channels, every), options
    )


def _clearings(
    case: Case, tracker: Tracker, runs: Iterator[Recording], options: dict[str, Any]
) -> Iterator[tuple[float | pd.Timestamp, Result]]:
    for run in runs:
        tracker.update(run)
        seconds = float(run.time[-1])
        time = seconds if run.start is None else run.start + pd.Timedelta(seconds=seconds)
        yield time, clear(case, tracker, **options)


def _runs(case: Case, measurements: Any, channels: Any, frames: int) -> Iterator[Recording]:
    if not isinstance(measurements, Recording):
        return stream_measurements(measurements, channels, case=case, frames=frames)
    runs = (slice(start, start + frames) for start in range(0, len(measurements), frames))
    return (
        replace(measurements, time=measurements.time[r], values=measurements.values[r])
        for r in runs
    )
