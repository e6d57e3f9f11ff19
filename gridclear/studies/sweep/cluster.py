"""The executor for a Dask cluster."""

import itertools
import logging
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import cloudpickle

from cases.errors import InputError, SolveError
from gridclear.results.provenance import versions
from gridclear.studies.sweep.executors import WORKER_DIED, Failure, Jobs, Results, attempt

log = logging.getLogger("gridclear.studies")
_CONNECT_SECONDS = 10  # a mistyped address should fail soon
_MIN_QUEUED = 64  # so that workers who join later find work


@dataclass(frozen=True)
class Cluster:
    """The workers of the scheduler at an address. Dask itself re-runs a dead worker's job."""

    address: str

    def run(self, jobs: Jobs) -> Results:
        """See `Executor`."""
        try:
            import distributed
        except ImportError:
            raise InputError("A scheduler needs Dask: pip install 'gridclear[cluster]'") from None
        try:
            client = distributed.Client(
                self.address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {self.address} ({error}). "
                "Start `dask scheduler`, and give the address that it prints."
            ) from None
        with _closing_quietly(client):
            threads = sum(client.nthreads().values())
            if not threads:
                log.warning("The scheduler at %s has no workers yet; waiting.", self.address)
            waiting, keys, ending = iter(jobs), {}, distributed.as_completed(loop=client.loop)

            def submit(count: int) -> None:
                for key, job in itertools.islice(waiting, count):
                    # As bytes, or Dask would take the job apart in search of futures.
                    arguments = cloudpickle.dumps(job), versions()["gridclear"]
                    future = client.submit(_run, *arguments, key=f"gridclear-{uuid.uuid4().hex}")
                    keys[future.key] = key
                    ending.add(future)

            submit(max(4 * threads, _MIN_QUEUED))
            for future in ending:
                try:
                    result = future.result()
                except distributed.KilledWorker:
                    result = WORKER_DIED
                except (CancelledError, OSError):
                    raise SolveError(f"The scheduler at {self.address} went away.") from None
                except Exception as error:
                    result = Failure(f"A worker could not load the trial: {error!r}.")
                yield keys.pop(future.key), result
                submit(1)


@contextmanager
def _closing_quietly(client: Any) -> Iterator[None]:
    """A client that has lost its scheduler logs a traceback as it closes."""
    try:
        yield
    finally:
        theirs = logging.getLogger("distributed.client")
        level = theirs.level
        theirs.setLevel(logging.CRITICAL)
        client.close()
        theirs.setLevel(level)


def _run(job: bytes, version: str) -> Any:
    if (here := versions()["gridclear"]) != version:
        return Failure(f"A worker has gridclear {here}; install {version} there.", bad_input=True)
    return attempt(cloudpickle.loads(job))
