"""Time and memory against size, drawn into docs/images/scaling.png."""

from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.speed import tools
from benchmarks.speed.timing import measure
from benchmarks.speed.tools import Problem

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "scaling.png"
CASES = [f"case_ACTIVSg{size}" for size in ("200", "500", "2000", "10k", "25k", "70k")]
JOBS = {
    "DC, no security": ({"security": "none"}, CASES),
    "DC, N-1 on branches and units": ({}, CASES),
    "AC, N-1 on branches and units": ({"sensitivities": "ac"}, CASES[:4]),
}


def scaling() -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    time_axes, memory_axes = figure.subplots(1, 2)
    buses = {name: len(Problem(name).load().buses) for name in CASES}
    for label, (rules, names) in JOBS.items():
        timings = [measure(tools.gridclear, Problem(name, rules), 600) for name in names]
        sizes = [buses[name] for name in names]
        time_axes.loglog(sizes, [timing.seconds for timing in timings], "o-", label=label)
        memory_axes.semilogx(sizes, [timing.peak_mb for timing in timings], "o-")
    time_axes.axhline(300, color="grey", linestyle=":", label="a five-minute interval")
    time_axes.set(xlabel="Buses (ACTIVSg cases)", ylabel="Seconds to clear")
    memory_axes.set(xlabel="Buses (ACTIVSg cases)", ylabel="Peak memory of the process, MB", ylim=0)
    time_axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(0, 0.93))
    for axes in (time_axes, memory_axes):
        axes.grid(alpha=0.3)
    figure.savefig(PICTURE, dpi=110)
    print(f"\nDrew {PICTURE.name}.")
