"""Choose where the trials run."""

from numbers import Integral

import loky

from cases.errors import InputError
from gridclear.studies.sweep.cluster import Cluster
from gridclear.studies.sweep.executors import Executor, Processes, Serial


def choose_executor(workers: int | None, scheduler: str | None, jobs: int) -> Executor:
    """A cluster if there is an address; else a process for each core, if that can help."""
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        raise InputError(f"workers is {workers!r}; give a whole number of 1 or more.")
    if scheduler is not None:
        if workers is not None:
            raise InputError("A scheduler brings its own workers; leave workers out.")
        return Cluster(scheduler) if jobs else Serial()
    count = min(workers or loky.cpu_count(), jobs)
    return Processes(count) if count > 1 else Serial()
