"""Work through a long list, of outages or of right-hand sides, in blocks, on every core."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from threading import current_thread
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from cases.progress import report_progress

T = TypeVar("T")
_OWN_THREADS = "gridclear-block"  # their names; work that is on one already is not split again
_MAX_THREADS = 8  # memory bandwidth runs out before the cores do


def slices(count: int, step: int) -> list[slice]:
    """Blocks of `step` items that cover so many items. The last may be shorter."""
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def map_blocks(work: Callable[[slice], T], blocks: list[slice], task: str = "") -> list[T]:
    """`work(block)` for each block, in order. A `task` names the progress that is reported.

    Threads are enough, because NumPy's and SciPy's kernels release the interpreter lock.
    """
    if len(blocks) < 2 or current_thread().name.startswith(_OWN_THREADS):
        return [work(block) for block in blocks]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    results = []
    # Each core has a thread already, so threads of BLAS's own would only wait for them.
    one_each = _thread_pools().limit(limits=1, user_api="blas")
    with one_each, ThreadPoolExecutor(min(cores or 1, _MAX_THREADS), _OWN_THREADS) as pool:
        for result in pool.map(work, blocks):
            results.append(result)
            if task:
                report_progress(task, len(results), len(blocks))
    return results


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
