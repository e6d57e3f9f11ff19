"""Measurement files: read whole, in a window or frame by frame, and written."""

import logging
from collections.abc import Iterable, Iterator
from itertools import chain
from numbers import Integral
from pathlib import Path

import numpy as np

from cases.arguments import FilePath, TableSource
from cases.arrays import Floats
from cases.errors import InputError
from cases.loading import CaseSource, load_case
from cases.tables.reading import limits
from cases.tables.reading.blocks import Block
from cases.tables.writing import write_file
from sensitivities.measurements.files.channel_map import read_channel_map
from sensitivities.measurements.files.conversion import Conversion, convert
from sensitivities.measurements.files.frame_clock import Moment
from sensitivities.measurements.files.layout import TableLayout, open_layout
from sensitivities.measurements.files.merging import SignalFrames, merge, repair_notes
from sensitivities.measurements.recording import Recording

log = logging.getLogger("gridclear.measurements")

_HELD_BACK = 120  # frames that a stream keeps, so that a late one can still be sorted in
_TIME_TOLERANCE = 1e-7  # seconds by which a frame may miss `start` or `end` through rounding


def read_measurements(
    source: TableSource,
    channels: TableSource | None = None,
    *,
    case: CaseSource | None = None,
    window: int | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
) -> Recording:
    """Read a PMU recording. The memory needed follows what is kept, not the size of the file.

    Parameters
    ----------
    source
        A CSV, TSV, xlsx or Parquet file, or a DataFrame.
    channels
        A channel map: a table that says which channel each foreign tag holds.
    case
        The grid, which gives the bases for readings in kV and p.u.
    window
        Keep only this many frames, the latest of those from `start` to `end`.
    start, end
        The times of the first and the last frame to keep, in seconds or as time stamps.

    Returns
    -------
    Recording
        The frames in time order, in MW, Mvar, p.u. and degrees. Its `notes` list any repairs.

    Raises
    ------
    InputError
        If the file or the map cannot be read, or no usable reading is left.
    """
    _require_count("window", window)
    case = None if case is None else load_case(case)
    with open_layout(source, read_channel_map(channels, case), case) as layout:
        rows = _between(layout, start, end)
        pieces, held = [], 0
        for time, block in rows if window is None else _latest(rows, window):
            pieces.append(layout.piece(time, block))
            held += pieces[-1].values.size
            _require_room(layout, held)
        frames = _merged(layout, pieces)
        conversion = convert(layout.wiring(), layout.signals, frames.values, case)
    recording = _recording(layout, conversion, frames.time, conversion(frames.values))
    if np.isnan(recording.values).all():
        raise InputError(
            f"{layout.name} holds no usable reading; check the export. " + " ".join(recording.notes)
        )
    for note in recording.notes:
        log.info("%s: %s", layout.name, note)
    return recording


def stream_measurements(
    source: TableSource,
    channels: TableSource | None = None,
    *,
    case: CaseSource | None = None,
    frames: int = 1,
    start: Moment | None = None,
    end: Moment | None = None,
) -> Iterator[Recording]:
    """Read a PMU recording a few frames at a time, in memory that does not grow.

    A frame that is more than 120 frames out of place may be left out. The notes of each piece say
    how many have been so far.

    Parameters
    ----------
    source
        A CSV, TSV, xlsx or Parquet file, or a DataFrame.
    channels
        A channel map: a table that says which channel each foreign tag holds.
    case
        The grid, which gives the bases for readings in kV and p.u.
    frames
        The number of frames in each piece. The last piece may be shorter.
    start, end
        The times of the first and the last frame to keep, in seconds or as time stamps.

    Yields
    ------
    Recording
        The next frames, in time order.

    Raises
    ------
    InputError
        If the file or the map cannot be read. It is raised during the iteration.
    """
    _require_count("frames", frames)
    case = None if case is None else load_case(case)
    with open_layout(source, read_channel_map(channels, case), case) as layout:
        pieces: list[SignalFrames] = []
        conversion, sent = None, -np.inf
        for item in chain(_between(layout, start, end), [None]):
            if item is not None:
                time, block = item
                layout.tally["late"] += len(np.unique(time[time <= sent]))
                if (fresh := time > sent).any():
                    pieces.append(layout.piece(time[fresh], block.take(fresh)))
            time, signals, values = _merged(layout, pieces)
            ready = len(time) if item is None else max(len(time) - _HELD_BACK, 0) // frames * frames
            pieces = [SignalFrames(time[ready:], signals, values[ready:].copy())]
            if ready:
                conversion = conversion or convert(layout.wiring(), layout.signals, values, case)
                whole = _recording(layout, conversion, time[:ready], conversion(values[:ready]))
                yield from (whole[first : first + frames] for first in range(0, ready, frames))
                sent = time[ready - 1]


def write_measurements(recording: Recording, path: FilePath) -> Path:
    """Write a recording at full precision, for `read_measurements` to read back.

    Parameters
    ----------
    recording
        The frames to write.
    path
        The file. Its suffix chooses CSV, TSV, xlsx or Parquet, and .csv.gz is compressed.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    InputError
        If the suffix is that of a case file, or the file cannot be written.
    """
    if Path(path).suffix.lower() in (".m", ".mat", ".raw", ".json", ".aux", ".pwb"):
        raise InputError(f"{path} is a name for a case; end a recording's in .csv or .parquet.")
    return write_file(path, recording.to_frame())


def _require_count(name: str, count: object) -> None:
    if count is not None and not (isinstance(count, Integral) and int(count) >= 1):
        raise InputError(f"{name} is {count!r}; give a whole number of frames, 1 or more.")


def _require_room(layout: TableLayout, values: int) -> None:
    cure = "read a window of it"
    limits.require_within(layout.name, values, limits.VALUES_IN_MEMORY, "readings", cure)


def _between(
    layout: TableLayout, start: Moment | None, end: Moment | None
) -> Iterator[tuple[Floats, Block]]:
    """The blocks of rows from `start` to `end`, with their times in seconds."""
    low = -np.inf if start is None else layout.clock.position("start", start) - _TIME_TOLERANCE
    high = np.inf if end is None else layout.clock.position("end", end) + _TIME_TOLERANCE
    first, last, found = np.inf, -np.inf, False
    for time, block in layout.timed_blocks():
        first, last = min(first, time.min()), max(last, time.max())
        if (inside := (time >= low) & (time <= high)).any():
            found = True
            yield (time, block) if inside.all() else (time[inside], block.take(inside))
    if first > last:
        raise InputError(f"{layout.name} has no row with a time; check its time column.")
    if not found:
        origin = "" if layout.clock.start is None else f" after {layout.clock.start}"
        raise InputError(
            f"{layout.name} has no frame between start and end; its frames run from "
            f"{first:.10g} to {last:.10g} s{origin}."
        )


def _latest(rows: Iterable[tuple[Floats, Block]], window: int) -> Iterator[tuple[Floats, Block]]:
    """The rows of the last `window` times. They stay unparsed until no later row can oust them."""
    kept: list[tuple[Floats, Block]] = []
    latest = np.empty(0)
    for item in rows:
        latest = np.union1d(latest, item[0])[-window:]
        kept = [
            (time, block) if recent.all() else (time[recent], block.take(recent))
            for time, block in (*kept, item)
            if (recent := time >= latest[0]).any()
        ]
    kept.reverse()
    while kept:
        yield kept.pop()


def _merged(layout: TableLayout, pieces: list[SignalFrames]) -> SignalFrames:
    times = len(np.unique(np.concatenate([piece.time for piece in pieces])))
    _require_room(layout, times * len(layout.signals))
    frames, tally = merge(pieces, len(layout.signals), layout.tally), layout.tally
    if tally["conflicting"] > max(0.3 * tally["rows"], 2):
        raise InputError(
            f"{layout.name}: {tally['conflicting']:,} of {tally['rows']:,} rows share a time but "
            "differ in their readings. Export the times with their milliseconds and zone, or call "
            "the column that tells such rows apart terminal."
        )
    return frames


def _recording(
    layout: TableLayout, conversion: Conversion, time: Floats, values: Floats
) -> Recording:
    notes = [*repair_notes(layout.tally, layout.examples), *conversion.notes, *layout.notes()]
    return Recording(
        time, conversion.channels, values, layout.clock.start, layout.name, tuple(notes)
    )
