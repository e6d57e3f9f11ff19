"""Time one tool on one problem, in a process of its own so that its memory is its own."""

import logging
import multiprocessing
import os
import resource
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection

from benchmarks.speed.tools import Problem, Timed

_WARM_UP = "pglib_opf_case5_pjm"
_REPEAT_BELOW = 3.0  # seconds


@dataclass(frozen=True)
class Timing:
    """The best wall time of up to three runs; or why there is none."""

    seconds: float = float("inf")
    objective: float = float("nan")
    peak_mb: float = float("nan")
    failure: str = ""


def measure(tool: Callable[[Problem], Timed], problem: Problem, patience: float) -> Timing:
    """Run the tool, and give up once the timed part has taken `patience` seconds."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_run, args=(tool, problem, sender))
    process.start()
    sender.close()
    best = Timing(failure=f"over {patience:.0f} s")
    try:
        while receiver.recv() and receiver.poll(patience):
            best = min(receiver.recv(), best, key=lambda timing: timing.seconds)
    except EOFError:
        best = best if not best.failure else Timing(failure="crashed")
    process.join(0 if best.failure else 5)
    process.kill()
    return best


def _run(tool: Callable[[Problem], Timed], problem: Problem, sender: Connection) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    tool(replace(problem, case=_WARM_UP, scale=2))()  # lazy imports are not part of the time
    peak_mb = 0.0
    for _ in range(3):
        timed = tool(problem)
        sender.send(True)
        start = time.perf_counter()
        objective = timed()
        seconds = time.perf_counter() - start
        peak_mb = peak_mb or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        sender.send(Timing(seconds, objective, peak_mb))
        if seconds > _REPEAT_BELOW:
            break
    sender.send(False)
