"""The executor for a Dask cluster."""

import itertools
import logging
import uuid
import warnings
from concurrent.futures import CancelledError
from typing import Any

import cloudpickle

from cases.errors import InputError, SolveError
from gridclear.results.provenance import versions
from gridclear.workers.executors import (
    WORKER_DIED,
    Failure,
    Jobs,
    Results,
    attempt,
    packed,
    with_parcel,
)
from gridclear.workers.identity import own_code
from gridclear.workers.parcel import Parcel

log = logging.getLogger("gridclear.workers")
_CONNECT_SECONDS = 10  # a mistyped address should fail soon
_MIN_QUEUED = 64  # so that workers who join later find work


class Cluster:
    """The workers of the scheduler at an address. Dask itself re-runs a dead worker's job."""

    def __init__(self, address: str, shared: object = None) -> None:
        self._address, self._parcel = address, packed(shared)
        self._client: Any = None  # once there is a job
        self._sent: Any = None  # the parcel's future

    def run(self, jobs: Jobs) -> Results:
        """See `Executor`."""
        try:
            import distributed
        except ImportError:
            raise InputError("A scheduler needs Dask: pip install 'gridclear[cluster]'") from None
        if self._client is None:
            self._connect(distributed)
        client, here = self._client, (versions()["gridclear"], own_code())
        threads = sum(client.nthreads().values())
        if not threads:
            log.warning("The scheduler at %s has no workers yet; waiting.", self._address)
        waiting, keys, ending = enumerate(jobs), {}, distributed.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for number, (key, job) in itertools.islice(waiting, count):
                # As bytes, or Dask would take the job apart in search of futures.
                arguments = cloudpickle.dumps(job), self._sent, *here
                future = client.submit(_run, *arguments, key=_new_key("job"), priority=-number)
                keys[future.key] = key
                ending.add(future)

        submit(max(4 * threads, _MIN_QUEUED))
        for future in ending:
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = WORKER_DIED
            except (CancelledError, OSError):
                raise SolveError(f"The scheduler at {self._address} went away.") from None
            except Exception as error:
                result = Failure(f"A worker could not load the job: {error!r}.")
            yield keys.pop(future.key), result
            submit(1)

    def close(self) -> None:
        """See `Executor`."""
        if self._client is None:
            return
        # A client that has lost its scheduler logs a traceback as it closes.
        theirs = logging.getLogger("distributed.client")
        level = theirs.level
        theirs.setLevel(logging.CRITICAL)
        self._client.close()
        theirs.setLevel(level)

    def _connect(self, distributed: Any) -> None:
        try:
            self._client = distributed.Client(
                self._address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {self._address} ({error}). "
                "Start `dask scheduler`, and give the address that it prints."
            ) from None
        if self._parcel is not None:
            # As a task, which the scheduler keeps. Scattered data would be lost with its worker.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._sent = self._client.submit(_received, self._parcel, key=_new_key("inputs"))


def _new_key(kind: str) -> str:
    return f"gridclear-{kind}-{uuid.uuid4().hex}"


def _received(parcel: Parcel) -> Parcel:
    return parcel


def _run(job: bytes, parcel: Parcel | None, version: str, code: str) -> object:
    if (here := versions()["gridclear"]) != version:
        return Failure(f"A worker has gridclear {here}; install {version} there.", bad_input=True)
    if own_code() != code:
        return Failure(
            f"A worker's copy of gridclear {version} differs from this one. Install the same "
            "there, and start the worker again.",
            bad_input=True,
        )
    return attempt(with_parcel, cloudpickle.loads(job), parcel)
