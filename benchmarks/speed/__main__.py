"""Run the speed benchmarks, and print their tables as Markdown.

    pip install -e ".[benchmarks]"
    python -m benchmarks.speed [peers] [tight] [large] [ac] [large_ac] [day] [start] [scaling]

Times are wall seconds to build, solve and price, after imports and reading.
"""

import math
import sys
from functools import partial

from benchmarks.speed import tools
from benchmarks.speed.day import day
from benchmarks.speed.scaling import scaling
from benchmarks.speed.start_up import start
from benchmarks.speed.timing import Timing, measure
from benchmarks.speed.tools import Problem

PGLIB = "pglib_opf_case"
PATIENCE = 300.0
TIGHT = {"security": "lines", "emergency_factor": 1.3, "angle_bounds": False}

# The settings worth trying for each peer. The fastest of them counts.
EGRET = {
    False: [
        partial(tools.egret, solver="ipm"),
        partial(tools.egret),
        partial(tools.egret, batch=50),
    ],
    True: [partial(tools.egret, batch=batch) for batch in (500, 50)],
}
PYPSA = {
    False: [partial(tools.pypsa, solver="ipm"), partial(tools.pypsa)],
    True: [partial(tools.pypsa)],
}
PYPSA_MAX_PAIRS = 5e6  # it writes out every pair, at more than a kilobyte each


def cell(timing: Timing, ours: Timing | None = None) -> str:
    """Seconds and peak memory; for a peer also how many times slower, once objectives agree."""
    if timing.failure:
        return timing.failure
    text = f"{timing.seconds:.3g} s, {timing.peak_mb:,.0f} MB"
    if ours is None:
        return text
    if not math.isclose(timing.objective, ours.objective, rel_tol=1e-6):
        return f"{text}, but its objective is {timing.objective:,.2f}"
    return f"{text}, {timing.seconds / ours.seconds:.0f}x"


def show(*cells: str, header: bool = False) -> None:
    lines = [cells, ["---"] * len(cells)] if header else [cells]
    print("\n" * header + "\n".join(f"| {' | '.join(line)} |" for line in lines), flush=True)


def fastest(settings: list[partial], problem: Problem) -> Timing:
    best = Timing(failure="not run")
    for tool in settings:
        timing = measure(tool, problem, min(PATIENCE, best.seconds + 1))
        best = timing if timing.seconds < best.seconds or best.failure else best
    return best


def peers() -> None:
    show("Job", "Objective", "gridclear", "Egret", "PyPSA", header=True)
    for name, security, scale in [
        ("2383wp_k", "none", 1.0),
        ("9241_pegase", "none", 1.0),
        ("1354_pegase", "lines", 3.4),
        ("2383wp_k", "lines", 1.5),
        ("9241_pegase", "lines", 1.75),
    ]:
        problem = Problem(PGLIB + name, {"security": security}, shared=True, scale=scale)
        ours, pairs = measure(tools.gridclear, problem, PATIENCE), len(problem.load().branches) ** 2
        fits = not problem.secure or pairs < PYPSA_MAX_PAIRS
        show(
            f"DC {'N-1' if problem.secure else 'OPF'}, {name}",
            *(f"{ours.objective:,.2f}", cell(ours)),
            cell(fastest(EGRET[problem.secure], problem), ours),
            cell(fastest(PYPSA[problem.secure] if fits else [], problem), ours),
        )


def alone(names: list[str], rules: dict) -> None:
    show("Case", "Objective", "gridclear", header=True)
    for name in names:
        timing = measure(tools.gridclear, Problem(name, rules), 2 * PATIENCE)
        show(name.removeprefix(PGLIB), f"{timing.objective:,.1f}", cell(timing))


def tight() -> None:
    alone([PGLIB + name for name in ("3022_goc", "4917_goc", "9241_pegase", "13659_pegase")], TIGHT)


def large() -> None:
    alone(["case_ACTIVSg25k", "case_ACTIVSg70k"], {})


def large_ac() -> None:
    alone(["case_ACTIVSg25k", "case_ACTIVSg70k"], {"sensitivities": "ac"})


def ac() -> None:
    show("Case", "DC", "AC", "Ratio", header=True)
    names = ("case_ACTIVSg2000", PGLIB + "2869_pegase", "case2869pegase", "case_ACTIVSg10k")
    for name in names:
        flat, full = (
            measure(tools.gridclear, Problem(name, {"sensitivities": source}), PATIENCE)
            for source in ("dc", "ac")
        )
        show(name, cell(flat), cell(full), f"{full.seconds / flat.seconds:.1f}")


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (peers, tight, large, ac, large_ac, day, start, scaling)
    }
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"No part {', '.join(unknown)}; choose from {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        parts[name]()
