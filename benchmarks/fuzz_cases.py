"""Damage case files at random. Each must load or be refused with a message, and soon.

python -m benchmarks.fuzz_cases --minutes 10 [--seed 0] [--suffix .m]
"""

import argparse
import logging
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

from cases.errors import InputError
from cases.formats.matpower.change_tables import (
    contingencies_from_change_table,
)
from cases.formats.matpower.reading import case_from_text
from cases.formats.matpower.writing import case_text
from cases.loading import load_case
from gridclear.inputs.run_series import series_of

SAMPLES = Path(__file__).parents[1] / "tests" / "cases" / "samples"
SLOW_SECONDS = 5.0
WORDS = (
    *"[]{}(),;:'\"%#=+-*/^~&|<>.\\@\n\r\t \x00é",
    *("...", "%{\n", "\n%}\n", "[]", "{}", "''", ".*", "==", "(:)", "(end+1, :)", "(1)", "{1}"),
    *("0", "1", "-1", "2", "0.5", "1e308", "1e-320", "1e9", "9" * 30, "Inf", "-Inf", "NaN"),
    *("if ", "else", "elseif ", "end", "for ", "function ", "return", "mpc", "mpc.", "chgtab"),
)
ATOMS = (
    *("0", "1", "2", "-1", "3.5", "1e9", "1e308", "Inf", "NaN", "[]", "{}", "'a'", "''", "true"),
    *("end", ":", "x", "mpc", "mpc.bus", "mpc.gen", "mpc.bus_name", "mpc.if", "PD", "{'a', 1}"),
)
TARGETS = (
    *("x", "mpc", "mpc.baseMVA", "mpc.version", "mpc.bus", "mpc.gen", "mpc.branch", "mpc.gencost"),
    *("mpc.dcline", "mpc.dclinecost", "mpc.bus_name", "mpc.genfuel", "mpc.if", "mpc.if.map"),
    *("mpc.if.lims", "mpc.if.name", "mpc.reserves", "mpc.reserves.zones", "mpc.reserves.req"),
    *("mpc.reserves.cost", "mpc.reserves.shortage_steps", "chgtab"),
)
CALLS = (
    *("zeros", "ones", "repmat", "size", "find", "sum", "min", "max", "any", "char", "ismember"),
    *("sqrt", "round", "length", "loadcase", "toggle_dcline", "struct", *TARGETS[2:10]),
)


def expression(chance: random.Random, depth: int = 0) -> str:
    """A random expression that is mostly well formed, to reach past the syntax checks."""
    if depth > 2 or chance.random() < 0.45:
        return chance.choice(ATOMS)
    a, b = expression(chance, depth + 1), expression(chance, depth + 1)
    call, operator = chance.choice(CALLS), chance.choice((*"+-*/^:&<", ".*", "=="))
    forms = (f"{a}{operator}{b}", f"[{a} {b}]", f"[{a}; {b}]", f"{{{a}; {b}}}", f"({a})'", f"~{a}")
    return chance.choice((*forms, f"{call}({a})", f"{call}({a}, {b})"))


def damaged(text: str, chance: random.Random) -> bytes:
    """The text with one to three faults, in some encoding."""
    for _ in range(chance.randint(1, 3)):
        at, kind = chance.randint(0, len(text)), chance.random()
        if kind < 0.25:
            text = text[:at] + chance.choice(WORDS) + text[at + chance.randint(0, 2) :]
        elif kind < 0.45 and (numbers := list(re.finditer(r"-?\d[\d.]*", text))):
            number = chance.choice(numbers)
            text = text[: number.start()] + chance.choice(ATOMS[:10]) + text[number.end() :]
        elif kind < 0.55:
            lines = text.split("\n")
            row = chance.randrange(len(lines))
            lines[row : row + 1] = chance.choice(([], [lines[row]] * 2, [chance.choice(lines)]))
            text = "\n".join(lines)
        elif kind < 0.58:
            text = text[:at]
        elif kind < 0.61:
            text = text[:at] + chance.choice(WORDS) * chance.choice((50, 3000)) + text[at:]
        else:
            a, b = expression(chance, 2), expression(chance, 2)
            place = chance.choice(("", "", f"({a})", f"({a}, {b})", f"({a}, {b})", f"{{{a}}}"))
            text += f"\nx = 2; {chance.choice(TARGETS)}{place} = {expression(chance)};"
    return text.encode(chance.choice(("utf-8",) * 8 + ("utf-16", "cp1252")), errors="replace")


def attempt(path: Path) -> str:
    """Whether the file "loaded" or was "refused". Any other exception, or a warning, escapes."""
    try:
        with warnings.catch_warnings(action="error"):
            if path.stem == "contab":
                contingencies_from_change_table(path, load_case("pjm5"))
            elif path.stem == "scenarios":
                series_of(load_case("pjm5"), path)
            else:
                case = load_case(path)
                text, _ = case_text(case), case.topology.bridge
                if not _reads_back(text, case):
                    raise AssertionError("the case changed on being written and read")
    except InputError:
        return "refused"
    return "loaded"


def _reads_back(text: str, case: object) -> bool:
    try:
        return case_from_text(text) == case
    except InputError:
        return False


def fuzz_once(seed: int, folder: Path, suffix: str = ".m") -> str:
    """Damage the sample that this seed picks, and read it."""
    chance = random.Random(seed)
    samples = sorted(SAMPLES.glob(f"*{suffix}"))
    sample = chance.choice(samples + [path for path in samples if path.stem == "features"] * 4)
    path = folder / sample.name
    path.write_bytes(damaged(sample.read_text(encoding="utf-8"), chance))
    return attempt(path)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0, help="of the first file")
    parser.add_argument("--suffix", default=".m", help="which samples: .m, .raw, .json or .aux")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    outcomes: Counter[str] = Counter()
    seed, slowest, stop = options.seed, 0.0, time.monotonic() + 60 * options.minutes
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < stop:
            start = time.process_time()
            try:
                outcomes[fuzz_once(seed, Path(folder), options.suffix)] += 1
            except Exception:
                outcomes["crashed"] += 1
                print(f"seed {seed}: {traceback.format_exc(limit=-2)}", flush=True)
            took = time.process_time() - start
            if took > SLOW_SECONDS:
                outcomes["slow"] += 1
                print(f"seed {seed}: {took:.1f} s", flush=True)
            seed, slowest = seed + 1, max(slowest, took)
    print(f"{dict(outcomes)}; slowest file {slowest:.2f} CPU s; {time.process_time():.0f} in all")
    return int(outcomes["crashed"] + outcomes["slow"] > 0)


if __name__ == "__main__":
    sys.exit(main())
