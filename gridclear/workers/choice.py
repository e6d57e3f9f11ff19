"""Choose where the jobs run."""

from numbers import Integral

import loky

from cases.errors import InputError
from gridclear.workers.cluster import Cluster
from gridclear.workers.executors import Executor, Processes, Serial


def check_workers(workers: int | None, scheduler: str | None) -> None:
    """Raise `InputError` unless there is a count of processes, an address, or neither."""
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        raise InputError(f"workers is {workers!r}; give a whole number of 1 or more.")
    if scheduler is not None and not isinstance(scheduler, str):
        raise InputError(f"scheduler is {scheduler!r}; give an address, like tcp://HOST:8786.")
    if scheduler is not None and workers is not None:
        raise InputError("A scheduler brings its own workers; leave workers out.")


def choose_executor(
    workers: int | None, scheduler: str | None, jobs: int, shared: object = None
) -> Executor:
    """A cluster if there is an address; else a process for each core, if that can help.

    Each job is called with `shared`, if that is given. It is sent to each worker once.
    """
    check_workers(workers, scheduler)
    if scheduler is not None:
        return Cluster(scheduler, shared) if jobs else Serial(shared)
    count = min(workers or loky.cpu_count(), jobs)
    return Processes(count, shared) if count > 1 else Serial(shared)
