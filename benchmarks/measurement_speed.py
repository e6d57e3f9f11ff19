"""The speed of estimating ISFs and of simulating frames, on IEEE 118.

    python -m benchmarks.measurement_speed

Each figure is the least CPU time of several runs, on one thread.
"""

import time
from collections.abc import Callable

import numpy as np
from pypower.api import ppoption, runpf
from threadpoolctl import threadpool_limits

import gridclear as gc
from cases.formats.matpower.writing import case_struct
from sensitivities.measurements.placement import place
from sensitivities.regression.design import plan
from sensitivities.regression.least_squares import weighted_least_squares
from sensitivities.regression.observations import observe
from sensitivities.regression.tuning import Tuning

LOAD_MW = 2  # PYPOWER's column


def seconds(job: Callable[[], object], runs: int) -> float:
    times = []
    for _ in range(runs):
        began = time.process_time()
        job()
        times.append(time.process_time() - began)
    return min(times)


def estimating(case: gc.Case) -> None:
    recording = gc.simulate(case, 472, data="paper", kinds="P,Pf,Pt")
    injections, flows = np.hsplit(recording.values, [len(case.buses)])
    injections, flows = (part - part.mean(axis=0) for part in (injections[:, 1:], flows))

    seen = observe(place(case, recording))
    design, factor = plan(case, seen, np.arange(len(case.buses)), None, 1), Tuning().factor(472)
    unrepaired, default = gc.Measured(recording, "wls", repair=False), gc.Measured(recording, "wls")
    jobs = {
        "one lstsq call": lambda: np.linalg.lstsq(injections, flows),
        "the fit: ISFs, loss factors and standard errors": lambda: weighted_least_squares(
            design.regression(seen, factor)
        ),
        "Measured.linearise, repair=False": lambda: unrepaired.linearise(case),
        "Measured.linearise, with all bad-data checks": lambda: default.linearise(case),
    }
    # The jobs take turns, so that a busy spell of the machine slows them all alike.
    least = np.min([[seconds(job, 3) for job in jobs.values()] for _ in range(15)], axis=0)
    bare = least[0]
    print("All ISFs at both ends from 472 frames.")
    for name, taken in zip(jobs, least, strict=True):
        print(f"  {name:<50}{taken * 1e3:6.1f} ms, {taken / bare:.1f} times as long")


def simulating(case: gc.Case) -> None:
    struct, quiet = case_struct(case), ppoption(VERBOSE=0, OUT_ALL=0)
    tables = {name: struct[name] for name in ("baseMVA", "bus", "gen", "branch")} | {"version": "2"}
    shaken = 1 + 0.01 * np.random.default_rng(0).standard_normal((1000, len(case.buses)))

    def loop() -> None:
        for factors in shaken:
            bus = tables["bus"].copy()
            bus[:, LOAD_MW] *= factors
            if not runpf(tables | {"bus": bus}, quiet)[1]:
                raise RuntimeError("PYPOWER did not converge.")

    theirs = seconds(loop, 1)
    print(f"1,000 frames. A loop over PYPOWER's runpf takes {theirs:.1f} s.")
    for data in ("field", "paper"):
        ours = seconds(lambda data=data: gc.simulate(case, 1000, data=data), 5)
        print(f"  simulate, {data} data: {ours * 1e3:.0f} ms, {theirs / ours:.0f} times as fast")


if __name__ == "__main__":
    with threadpool_limits(1):
        estimating(gc.load_case("ieee118"))
        simulating(gc.load_case("ieee118"))
