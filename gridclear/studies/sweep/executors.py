"""Where the items of a sweep run: here, in local processes, or on a Dask cluster."""

import multiprocessing
import signal
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import loky

from cases.errors import GridclearError, InputError

Job: TypeAlias = Callable[[], Any]
Jobs: TypeAlias = Iterable[tuple[str, Job]]
Results: TypeAlias = Generator[tuple[str, Any], None, None]
_ATTEMPTS = 3  # a trial that kills its worker this often is itself the cause
_IDLE_SECONDS = 60  # after which a worker whose parent was killed leaves too


@dataclass(frozen=True)
class Failure:
    """Why a job gave no result."""

    reason: str
    bad_input: bool = False


WORKER_DIED = Failure("Its worker died each time it was tried, perhaps for lack of memory.")


class Executor(Protocol):
    """Runs jobs, each under a key."""

    def run(self, jobs: Jobs) -> Results:
        """Each key with its result or `Failure`, as they end. Jobs are drawn only as needed.

        Closing the generator stops the work.
        """


def attempt(job: Job) -> Any:
    """The job's result, or its `Failure`."""
    try:
        return job()
    except GridclearError as error:
        return Failure(" ".join(str(error).split()), isinstance(error, InputError))
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")


class Serial:
    """One job after another, in this process."""

    def run(self, jobs: Jobs) -> Results:
        """See `Executor`."""
        for key, job in jobs:
            yield key, attempt(job)


@dataclass(frozen=True)
class Processes:
    """Local worker processes.

    A pool breaks as a whole when one of its processes dies, so each worker is a pool of its own,
    and a death is charged to one job only. loky needs no `__main__` guard in the user's script,
    and can send a class that was defined in a notebook.
    """

    count: int

    def run(self, jobs: Jobs) -> Results:
        """See `Executor`."""
        pools, waiting = [_new_pool() for _ in range(self.count)], iter(jobs)
        running: dict[Future[Any], tuple[int, str, Job, int]] = {}

        def start(slot: int, key: str, job: Job, tries: int = 1) -> None:
            try:
                future = pools[slot].submit(attempt, job)
            except BrokenExecutor:
                pools[slot].shutdown(kill_workers=True)
                pools[slot] = _new_pool()
                future = pools[slot].submit(attempt, job)
            running[future] = slot, key, job, tries

        try:
            for slot, (key, job) in zip(range(self.count), waiting, strict=False):
                start(slot, key, job)
            while running:
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    slot, key, job, tries = running.pop(future)
                    died = isinstance(future.exception(), BrokenExecutor)
                    if died and tries < _ATTEMPTS:
                        start(slot, key, job, tries + 1)
                        continue
                    if following := next(waiting, None):
                        start(slot, *following)
                    yield key, WORKER_DIED if died else attempt(future.result)
        finally:
            for pool in pools:
                pool.shutdown(kill_workers=bool(running))


def _new_pool() -> loky.ProcessPoolExecutor:
    return loky.ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, initializer=_start_worker)


def _start_worker() -> None:
    # Ctrl-C reaches every process of the terminal. Only the parent should act on it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Under loky's start method Pyomo's lock has a name, and a killed worker would leak it.
    multiprocessing.set_start_method(None, force=True)
