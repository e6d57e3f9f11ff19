"""Damage operators' files and other tools' networks. Each must load or be refused, and soon.

python -m benchmarks.fuzz_formats --minutes 10 [--seed 0] [--kind prices] [--netcdf FILE.nc]
"""

import argparse
import logging
import random
import re
import shutil
import tempfile
import time
import traceback
import warnings
from collections import Counter
from functools import cache
from pathlib import Path

import gridclear as gc
from benchmarks.fuzz_cases import SAMPLES, SLOW_SECONDS
from benchmarks.fuzz_tables import CELLS
from gridclear.inputs.limits import contingencies_of
from gridclear.inputs.run_series import series_of

OPERATORS = SAMPLES.parent / "tables" / "operators"
PATTERNS = {
    "loads": (OPERATORS, r".*(load|pal|aemo)\.csv"),
    "prices": (OPERATORS, r".*(lb?mp|spp|price|aemo)\.csv"),
    "raw": (SAMPLES / "psse", r".*\.raw"),
    "rawx": (SAMPLES / "psse", r".*\.rawx"),
    "con": (SAMPLES / "psse", r".*\.con"),
    "go": (SAMPLES / "go", r".*\.rop"),
    "pypsa": (SAMPLES / "pypsa", r".*\.csv"),
    "pandapower": (SAMPLES, r"town\.json"),
}
_WORD = re.compile(r"[^,\s\"'\[\]\\]+|[^,\n]+")


def damaged(text: str, chance: random.Random) -> str:
    """The text with one to three faults: in a word, a line, a column or its length."""
    for _ in range(chance.randint(1, 3)):
        kind, lines = chance.random(), text.split("\n")
        row, words = chance.randrange(len(lines)), list(_WORD.finditer(text))
        if kind < 0.65 and words:
            word = chance.choice(words)
            new = str(chance.choice(CELLS)) if kind < 0.45 else chance.choice(words)[0]
            everywhere = text.replace(word[0], new[:30]) if len(text) < 50_000 else text
            once = text[: word.start()] + new + text[word.end() :]
            text = everywhere if chance.random() < 0.2 else once
        elif kind < 0.85:
            lines[row : row + 1] = chance.choice(([], [lines[row]] * 2, [chance.choice(lines)]))
            text = "\n".join(lines)
        elif kind < 0.95:
            k, rows = chance.randrange(8), (line.split(",") for line in lines)
            text = "\n".join(",".join(cells[:k] + cells[k + 1 :]) for cells in rows)
        else:
            text = text[: chance.randint(0, len(text))]
    return text


@cache
def _case(path: Path) -> gc.Case:
    return gc.load_case(path)


def _read(kind: str, path: Path) -> None:
    if kind == "loads":
        series_of(_case(OPERATORS / "named.m"), path)
    elif kind == "prices":
        gc.read_prices(path)
    elif kind == "con":
        contingencies_of(_case(SAMPLES / "psse" / "t3.raw"), path)
    elif (case := gc.load_case(path.parent if kind in ("go", "pypsa") else path)).own_series:
        case.own_series.read(case, "snapshots")


def trial(seed: int, kind: str, folder: Path, netcdf: Path | None = None) -> str:
    """Whether a damaged sample "loaded" or was "refused". Any other exception escapes."""
    chance = random.Random(seed)
    if kind == "netcdf" and netcdf:
        data, path = bytearray(netcdf.read_bytes()), folder / f"{seed}.nc"
        for _ in range(chance.randint(1, 8)):
            data[chance.randrange(len(data))] = chance.randrange(256)
        path.write_bytes(data)
    else:
        home, pattern = PATTERNS[kind]
        sample = chance.choice([p for p in sorted(home.iterdir()) if re.fullmatch(pattern, p.name)])
        if kind in ("go", "pypsa"):
            shutil.copytree(home, folder, dirs_exist_ok=True)
        path = folder / sample.name
        path.write_text(damaged(sample.read_text("utf-8"), chance), "utf-8", "replace")
    try:
        with warnings.catch_warnings(action="error"):
            _read(kind, path)
    except gc.InputError:
        return "refused"
    return "loaded"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0, help="of the first file")
    parser.add_argument("--kind", action="append", choices=[*PATTERNS, "netcdf"])
    parser.add_argument("--netcdf", type=Path, help="a small PyPSA file, whose bytes are damaged")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    kinds = given.kind or [*PATTERNS, *(["netcdf"] if given.netcdf else [])]
    counts, places = Counter[str](), set[str]()
    seed, stop = given.seed, time.monotonic() + 60 * given.minutes
    while time.monotonic() < stop:
        kind, start = kinds[seed % len(kinds)], time.process_time()
        try:
            with tempfile.TemporaryDirectory() as folder:
                counts[trial(seed, kind, Path(folder), given.netcdf)] += 1
        except Exception as error:
            counts["crashed"] += 1
            frames = traceback.extract_tb(error.__traceback__)
            own = [frame for frame in frames if "site-packages" not in frame.filename][-1]
            if (place := f"{own.filename}:{own.lineno}") not in places:
                print(f"seed {seed}, {kind}, {place}: {error!r:.200}", flush=True)
            places.add(place)
        if (took := time.process_time() - start) > SLOW_SECONDS:
            counts["slow"] += 1
            print(f"seed {seed}, {kind}: {took:.1f} s", flush=True)
        seed += 1
    print(f"{dict(counts)} in {time.process_time():.0f} CPU s")
    raise SystemExit(counts["crashed"] + counts["slow"] > 0)


if __name__ == "__main__":
    main()
