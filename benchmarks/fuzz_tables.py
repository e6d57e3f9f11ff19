"""Damage tables at random. Each must be read or be refused with a message, and soon.

python -m benchmarks.fuzz_tables --minutes 10 [--seed 0]
"""

import argparse
import csv
import gzip
import io
import logging
import random
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pandas as pd

from benchmarks.table_samples import READERS, SAMPLES
from cases.errors import InputError
from cases.tables.spreadsheet import xlsx_bytes

SLOW_SECONDS = 5.0
CELLS = (
    "", " ", "0", "1", "-1", "2", "5", "24", "0.5", "1,5", "1.234", "1,234", "1 2", "1-2", "1-2-9",
    "1e308", "-1e308", "1e-320", "1e18", "inf", "-inf", "NaN", "#VALUE!", "45000.5", "1700000000",
    "1700000000000", "95%", "(3)", "²", "٣", "=1+1", "all", "Total", "yes", "00:05", "24:00",
    "59:59.9", "01/02/2024", "31.12.9999", "0001-01-01", "2024-03-10 02:30 EST",
    "2024-01-01T00:00Z", "2149-12-31 23:59:60+14:00", "1900-01-01", "May 5, 24", "0xFFFF", "'",
    '"', "kW", "pu", "rad", "kV LN", "ms", "Vm", "Ia", "P:1", "Va:2", "Pf:1-2", "Pf:0", "Pg:99",
    "area 1", "25", "HE2", "2026-11-01 01:30", "2026-03-08 02:30", "2026071524", "EDT", "down",
    "9" * 30, "9" * 5000,
)  # fmt: skip
TITLES = (  # noqa: SIM905 (a list would take a line for each)
    "time, date, hour, minute, year, month, day, interval, bus, area, zone, generator, name, "
    "fuel, mw, to_mw, from_mw, price, c2, c0, mw_1, price_1, min_mw, max_mw, limit, scale, step, "
    "branch, from, to, circuit, kind, outage, status, valid, terminal, tag, value, unit, part, "
    "base_kv, good, offset, 2, mw (kW), time (dmy), time (ms), Vm:1 (kV), total, weight, "
    "direction, in_service, hour_ending, end, start, time_zone, repeated_hour, period, link, "
    "storage, element, rating_mw, minutes, on, cyclic, efficiency, ramp_up, "
).split(", ")
ENCODINGS = ("utf-8",) * 6 + ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")


def damaged_rows(rows: list[list[str]], chance: random.Random) -> list[list[str]]:
    """The table with one to three faults in its cells, columns or rows."""
    for _ in range(chance.randint(1, 3)):
        row, other = chance.choice(rows), chance.choice(rows)
        k, fault = chance.randrange(len(rows[0])), chance.randrange(9)
        if fault < 3:
            row[k] = chance.choice(CELLS)
        elif fault == 3:
            rows[0][k] = chance.choice(TITLES)
        elif fault == 4:
            few = chance.choices(CELLS[: chance.choice((9, len(CELLS)))], k=2)
            rows = [
                [*rows[0], chance.choice(TITLES)],
                *([*r, chance.choice(few)] for r in rows[1:]),
            ]
        elif fault == 5 and len(row) > 1:
            rows = [r[:k] + r[k + 1 :] for r in rows]
        elif fault == 6:
            rows.insert(chance.randrange(len(rows) + 1), list(row))
        elif fault == 7 and len(rows) > 1:
            rows.remove(other)
        else:
            cell = chance.choice(CELLS)
            for below in rows[1:]:
                below[k] = cell
    return rows


def damaged(kind: str, chance: random.Random) -> bytes | pd.DataFrame:
    """A damaged sample, as a DataFrame or as the bytes of a file that may be damaged again."""
    rows = list(csv.reader((SAMPLES / f"{kind}.csv").read_text("utf-8").splitlines()))
    rows, form = damaged_rows(rows, chance), chance.random()
    if form < 0.2:
        frame = pd.DataFrame(rows[1:], columns=range(len(rows[0])))
        for k in frame:
            with suppress(ValueError, OverflowError):
                frame[k] = frame[k].replace("", None).astype(float)
        frame.columns = rows[0]
        if form < 0.1 or frame.columns.has_duplicates:
            return frame
        data = xlsx_bytes({kind: frame}) if form < 0.14 else frame.to_parquet()
    else:
        text = io.StringIO()
        csv.writer(text, delimiter=chance.choice(",,;\t|")).writerows(rows)
        data = text.getvalue().encode(chance.choice(ENCODINGS), "replace")
        data = gzip.compress(data, mtime=0) if form > 0.97 else data
    while data and chance.random() < 0.25:
        at, extra = (
            chance.randrange(len(data)),
            chance.choice((b'"', b"\n", b",", chance.randbytes(2))),
        )
        data = chance.choice((data[:at], data[:at] + extra + data[at + chance.randrange(3) :]))
    return data


def trial(seed: int, folder: Path) -> str:
    """Read one damaged table, and say "read" or "refused". Anything else is raised."""
    chance = random.Random(seed)
    kind = chance.choice(list(READERS))
    source = damaged(kind, chance)
    if isinstance(source, bytes):
        (folder / "table").write_bytes(source)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            READERS[kind](folder / "table" if isinstance(source, bytes) else source)
    except InputError:
        return "refused"
    return "read"


def main() -> None:
    """Run trials for the time given, and list those that crashed or were slow."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0, help="of the first trial")
    options, outcomes, seen, slowest = parser.parse_args(), Counter[str](), set[str](), 0.0
    logging.disable(logging.WARNING)
    deadline = time.monotonic() + options.minutes * 60
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < deadline:
            seed, began = options.seed + outcomes.total(), time.process_time()
            try:
                outcomes[trial(seed, Path(folder))] += 1
            except Exception:
                outcomes["crashed"] += 1
                place = "".join(traceback.format_tb(sys.exc_info()[2]))
                if place not in seen:
                    print(f"seed {seed}:", traceback.format_exc(limit=-3), flush=True)
                seen.add(place)
            if (took := time.process_time() - began) > SLOW_SECONDS:
                print(f"seed {seed}: {took:.0f} s", flush=True)
            slowest = max(slowest, took)
    print(f"{outcomes.total():,} tables: {dict(outcomes)}; the slowest took {slowest:.2f} s")
    sys.exit(bool(outcomes["crashed"] or slowest > SLOW_SECONDS))


if __name__ == "__main__":
    main()
