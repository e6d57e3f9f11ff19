"""Time and memory of reading up to an hour of 30 Hz frames of every channel of IEEE 118.

python -m benchmarks.read_measurements

Each read runs in a process of its own. Memory is the rise in its peak resident size.
"""

import logging
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle
from pathlib import Path

import pandas as pd

from cases.loading import load_case
from sensitivities.measurements.reading import read_measurements, stream_measurements
from sensitivities.measurements.simulation import simulate

MINUTES = (15, 30, 60)
READS = {"last 600": 600, "last 6,000": 6_000, "everything": None, "stream": None}


def write_recording(path: Path, minutes: int) -> None:
    """300 simulated frames over and over, with seven digits and rising time stamps."""
    frames = simulate(load_case("ieee118"), 300).to_frame()
    header, *rows = frames.to_csv(index=False, float_format="%.7g").splitlines()
    stamps = pd.Timestamp("2026-07-15") + pd.to_timedelta(range(minutes * 1800), "s") / 30
    with path.open("w") as file:
        file.write(f"time,{header}\n")
        for stamp, row in zip(stamps.strftime("%Y-%m-%d %H:%M:%S.%f"), cycle(rows)):
            file.write(f"{stamp},{row}\n")


def peak_mb() -> float:
    """The most memory that this process has held."""
    most = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return most / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path: Path, read: str) -> tuple[int, float, float]:
    """Frames, CPU seconds and MB."""
    logging.disable()
    began, before = time.process_time(), peak_mb()
    if read == "stream":
        frames = sum(len(frame) for frame in stream_measurements(path))
    else:
        frames = len(read_measurements(path, window=READS[read]))
    return frames, time.process_time() - began, peak_mb() - before


def main() -> None:
    """Print one line for each length of file and kind of read."""
    fresh = multiprocessing.get_context("spawn")
    print(f"{'minutes':>7} {'file MB':>8}  {'read':<11} {'frames':>8} {'CPU s':>6} {'MB':>6}")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, fresh, max_tasks_per_child=1) as pool,
    ):
        path = Path(folder) / "pmu.csv"
        for minutes in MINUTES:
            pool.submit(write_recording, path, minutes).result()
            for read in READS:
                frames, seconds, megabytes = pool.submit(measure, path, read).result()
                print(
                    f"{minutes:7} {path.stat().st_size / 1e6:8.0f}  {read:<11} {frames:8,} "
                    f"{seconds:6.1f} {megabytes:6.0f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
