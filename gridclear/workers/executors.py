"""What an executor does, and the two that use only this machine."""

import multiprocessing
import signal
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import loky

from cases.errors import GridclearError, InputError
from gridclear.workers.parcel import Parcel

Job: TypeAlias = Callable[..., Any]  # takes the executor's shared value, if it has one
Jobs: TypeAlias = Iterable[tuple[str, Job]]
Results: TypeAlias = Generator[tuple[str, Any], None, None]
_ATTEMPTS = 3  # a job that kills its worker this often is itself the cause
_IDLE_SECONDS = 60  # after which a worker whose parent was killed leaves too
_parcel: Parcel | None = None  # in a worker process, what its jobs share


@dataclass(frozen=True)
class Failure:
    """Why a job gave no result."""

    reason: str
    bad_input: bool = False


WORKER_DIED = Failure("Its worker died each time it was tried, perhaps for lack of memory.")


class Executor(Protocol):
    """Runs jobs, each under a key. Its workers serve one `run` after another, until `close`."""

    def run(self, jobs: Jobs) -> Results:
        """Each key with its result or `Failure`, as they end. Jobs are drawn only as needed."""

    def close(self) -> None:
        """Stop any work, and let the workers go."""


def attempt(job: Job, *arguments: object) -> object:
    """The job's result, or its `Failure`."""
    try:
        return job(*arguments)
    except GridclearError as error:
        return Failure(" ".join(str(error).split()), isinstance(error, InputError))
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")


def with_parcel(job: Job, parcel: Parcel | None) -> object:
    """Call a job with what the parcel holds, if there is one."""
    return job() if parcel is None else job(parcel.value)


def packed(shared: object) -> Parcel | None:
    """What the jobs share, ready to be sent. Raises `InputError` if it cannot be."""
    try:
        return None if shared is None else Parcel(shared)
    except Exception as error:
        raise InputError(
            f"A Python object of this run cannot be sent to a worker ({error}). Let it open its "
            "files and connections when it is called, or use one worker."
        ) from None


class Serial:
    """One job after another, in this process."""

    def __init__(self, shared: object = None) -> None:
        self._arguments = () if shared is None else (shared,)

    def run(self, jobs: Jobs) -> Results:
        """See `Executor`."""
        for key, job in jobs:
            yield key, attempt(job, *self._arguments)

    def close(self) -> None:
        """See `Executor`."""


class Processes:
    """Local worker processes.

    A pool breaks as a whole when one of its processes dies, so each worker is a pool of its own,
    and a death is charged to one job only. loky needs no `__main__` guard in the user's script,
    and can send a class that was defined in a notebook.
    """

    def __init__(self, count: int, shared: object = None) -> None:
        self._parcel = packed(shared)
        self._pools = [self._new_pool() for _ in range(count)]  # each starts with its first job
        self._running: dict[Future[Any], tuple[int, str, Job, int]] = {}  # pool, key, job, tries

    def run(self, jobs: Jobs) -> Results:
        """See `Executor`."""
        waiting = iter(jobs)
        for slot, (key, job) in zip(range(len(self._pools)), waiting, strict=False):
            self._start(slot, key, job)
        while self._running:
            for future in wait(self._running, return_when=FIRST_COMPLETED).done:
                slot, key, job, tries = self._running.pop(future)
                died = isinstance(future.exception(), BrokenExecutor)
                if died and tries < _ATTEMPTS:
                    self._start(slot, key, job, tries + 1)
                    continue
                if following := next(waiting, None):
                    self._start(slot, *following)
                yield key, WORKER_DIED if died else attempt(future.result)

    def close(self) -> None:
        """See `Executor`."""
        for pool in self._pools:
            pool.shutdown(kill_workers=bool(self._running))

    def _start(self, slot: int, key: str, job: Job, tries: int = 1) -> None:
        try:
            future = self._pools[slot].submit(_run, job)
        except BrokenExecutor:
            self._pools[slot].shutdown(kill_workers=True)
            self._pools[slot] = self._new_pool()
            future = self._pools[slot].submit(_run, job)
        self._running[future] = slot, key, job, tries

    def _new_pool(self) -> loky.ProcessPoolExecutor:
        return loky.ProcessPoolExecutor(
            1, timeout=_IDLE_SECONDS, initializer=_start_worker, initargs=(self._parcel,)
        )


def _start_worker(parcel: Parcel | None) -> None:
    global _parcel
    _parcel = parcel
    # Ctrl-C reaches every process of the terminal. Only the parent should act on it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Under loky's start method Pyomo's lock has a name, and a killed worker would leak it.
    multiprocessing.set_start_method(None, force=True)


def _run(job: Job) -> object:
    return attempt(with_parcel, job, _parcel)
