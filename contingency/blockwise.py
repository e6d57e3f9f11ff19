"""Work through a long list of outages in blocks, on every core."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from cases.progress import report_progress

T = TypeVar("T")
_MAX_THREADS = 8  # memory bandwidth runs out before the cores do


def map_blocks(work: Callable[[slice], T], blocks: list[slice], task: str) -> list[T]:
    """`work(block)` for each block of outages, in order.

    Threads are enough, because NumPy's and SciPy's kernels release the interpreter lock.
    """
    if len(blocks) < 2:
        return [work(block) for block in blocks]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    results = []
    # Each core has a thread already, so threads of BLAS's own would only wait for them.
    one_each = _thread_pools().limit(limits=1, user_api="blas")
    with one_each, ThreadPoolExecutor(min(cores or 1, _MAX_THREADS)) as pool:
        for result in pool.map(work, blocks):
            results.append(result)
            report_progress(task, len(results), len(blocks))
    return results


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
