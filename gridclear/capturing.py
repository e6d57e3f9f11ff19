"""`record`: a C37.118 stream as a table."""

import logging
import os
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from cases.arguments import FilePath
from cases.errors import InputError
from cases.progress import report_progress
from cases.tables.writing import write_file
from gridclear.watching import require_seconds
from sensitivities.measurements.reading import write_measurements
from sensitivities.measurements.recording import Recording
from sensitivities.measurements.stream.address import parse_address, require_number
from sensitivities.measurements.stream.client import Client
from sensitivities.measurements.stream.columns import DeadChannels, StreamColumns, runs
from sensitivities.measurements.stream.health import Notices
from sensitivities.measurements.stream.ordering import Sample

log = logging.getLogger("gridclear.record")

MAX_BYTES = 1_000_000_000  # of frames; as a table they take two to four times as much


def record(
    stream: str,
    seconds: float,
    *,
    out: FilePath | None = None,
    idcode: int | None = None,
    until: Callable[[], bool] = lambda: False,
) -> pd.DataFrame:
    """Read a C37.118 stream for a time, and return its frames under the stream's own names.

    Faults of the stream are logged as warnings and survived. Ctrl-C keeps the frames so far.

    Parameters
    ----------
    stream
        The stream's address, such as "tcp://HOST:PORT".
    seconds
        How long to read, in wall time.
    out
        A file in which to save the table, as CSV, TSV, xlsx or Parquet.
    idcode
        The stream's id. By default commands carry 1, and the first stream heard is followed.
    until
        A function that ends the recording sooner by returning True.

    Returns
    -------
    DataFrame
        Indexed by `time` in UTC, with two columns for each phasor and one for each other signal. A
        reading that is absent or flagged as bad is NaN. `attrs["health"]` has the stream's counts.
        `read_measurements`, `detect` and `watch` take this table.

    Raises
    ------
    InputError
        If an input is bad, `out` cannot be written, or no frame comes.
    """
    require_seconds("seconds", seconds)
    if idcode is not None:
        require_number("idcode", idcode)
    if out is not None:
        _require_writable(out)
    client, samples, size = Client(parse_address(stream), idcode), list[Sample](), 0
    began = time.monotonic()
    try:
        while (elapsed := time.monotonic() - began) < seconds and not until():
            samples += (received := client.poll())
            size += sum(len(sample.body) for sample in received)
            _report(client.notices)
            report_progress("Recording", int(elapsed), int(seconds) + 1, f"{len(samples):,} frames")
            if size > MAX_BYTES:
                log.warning("The recording ends at its limit of %s bytes.", f"{MAX_BYTES:,}")
                break
    except KeyboardInterrupt:
        log.warning("Interrupted; the frames so far are kept.")
    finally:
        samples += client.close()
    if not samples:
        _report(client.notices)
        raise InputError(
            f"No frame came from {stream}; check the address, --idcode, and that the sender runs."
        )
    table = table_of(samples, client.notices)
    _report(client.notices)
    if out is not None:
        write_file(out, table)
    table.attrs["health"] = client.health
    return table


def table_of(samples: list[Sample], notices: Notices) -> pd.DataFrame:
    """Data frames as a table. A column that a configuration lacks is NaN in its frames."""
    parts = []
    for configuration, times, bodies in runs(samples):
        columns = StreamColumns(configuration)
        readings = columns.decode(bodies)
        values = columns.values(readings)
        DeadChannels(columns, np.arange(len(columns.titles)), notices).observe(values)
        unusable = columns.unusable(readings)
        words = [
            f"{station}.DIGITAL{word + 1}"
            for station, pmu in zip(columns.stations, configuration.pmus, strict=True)
            for word in range(len(pmu.digitals) // 16)
        ]
        titles = [
            *columns.titles,
            *(f"{station}.FREQ (Hz)" for station in columns.stations),
            *(f"{station}.DFREQ (Hz/s)" for station in columns.stations),
            *words,
        ]
        values = np.c_[
            values,
            np.where(unusable, np.nan, readings.frequency_hz),
            np.where(unusable, np.nan, readings.rocof_hz_per_s),
            readings.digitals,
        ]
        stamps = pd.to_datetime(np.round(1e6 * times).astype(np.int64), unit="us", utc=True)
        part = pd.DataFrame(values, stamps.rename("time"), titles)
        parts.append(part.loc[:, ~part.columns.duplicated()])
    return pd.concat(parts)


def _require_writable(out: str | os.PathLike[str]) -> None:
    """Try the name on an empty file beside it, so that no long recording is lost to a typo."""
    target = Path(out).expanduser()
    if target.is_dir():
        raise InputError(f"{out} is a folder; give a file name.")
    trial = target.with_name(f".gridclear-{os.getpid()}-{target.name}")
    try:
        write_measurements(Recording(np.empty(0), (), np.empty((0, 0))), trial).unlink()
    except InputError as error:
        raise InputError(str(error).replace(trial.name, target.name)) from None


def _report(notices: Notices) -> None:
    for notice in notices.take():
        log.warning("%s", notice, extra={"recurs": True})
