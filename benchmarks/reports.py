"""The size of report.html, and how long it takes to open in headless Chromium.

    python -m benchmarks.reports RESULT --intervals 8784 --minutes 60 --out year

RESULT is a saved clearing. It is tiled to the length asked for, with each interval's prices scaled
at random so that no two are alike and the page cannot compress better than a real run's.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import gridclear as gc
from benchmarks.browser import Browser
from gridclear.results.result import TABLES
from gridclear.results.times import interval_positions
from gridclear.views.reports.clearing import as_report


def tiled(result: gc.Result, count: int, minutes: float) -> gc.Result:
    """The result's intervals, over and over."""
    source = np.arange(count) % len(result.intervals)
    times = pd.date_range("2020-01-01", periods=count, freq=f"{minutes:g}min", name="interval")
    scale = np.random.default_rng(0).uniform(0.7, 1.3, count)
    tables = {}
    for name in set(TABLES) - {"intervals", "skipped"}:
        table = getattr(result, name)
        own = interval_positions(result, table)
        rows = [np.flatnonzero(own == k) for k in range(len(result.intervals))]
        picked = np.concatenate([rows[k] for k in source])
        interval = np.repeat(np.arange(count), [len(rows[k]) for k in source])
        labels = table.index.get_level_values(-1)[picked]
        table = table.iloc[picked].set_axis(pd.MultiIndex.from_arrays([times[interval], labels]))
        for column in table.columns if name == "prices" else {"lmp", "shadow_price"} & set(table):
            table[column] = table[column] * scale[interval]
        tables[name] = table
    return replace(
        result,
        intervals=result.intervals.iloc[source].set_axis(times).assign(minutes=float(minutes)),
        changes=tuple(replace(c, values=c.values[source]) for c in result.changes),
        **tables,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("result")
    parser.add_argument("--intervals", type=int, default=288)
    parser.add_argument("--minutes", type=float, default=5)
    parser.add_argument("--out", type=Path, required=True)
    given = parser.parse_args()
    result = tiled(gc.load_result(given.result), given.intervals, given.minutes)
    began, report = time.process_time(), given.out / "report.html"
    given.out.mkdir(parents=True, exist_ok=True)
    report.write_bytes(as_report(result).encode())
    print(f"{len(result.case.buses):,} buses, {given.intervals:,} intervals: ", end="")
    print(
        f"{report.stat().st_size / 1e6:.1f} MB, written in {time.process_time() - began:.1f} CPU s"
    )
    with tempfile.TemporaryDirectory() as profile, Browser(Path(profile)) as browser:
        for _ in range(3):
            seconds = browser.open(report)
            print(f"Opened in {seconds:.2f} s; main thread busy for {browser.busy_seconds():.2f} s")
        print("Console:", browser.complaints())


if __name__ == "__main__":
    main()
