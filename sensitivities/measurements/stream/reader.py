"""A client in a process of its own, so that reading never waits for estimation or clearing.

A thread would wait whenever a factorisation held the interpreter's lock, and UDP would lose frames.
The reading process never blocks on its parent either: its frames go to a backlog, from which a
second thread writes them to a pipe. It ends when the pipe to it closes, so it is never orphaned.
"""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import IO

from cases.errors import InputError
from sensitivities.measurements.stream.address import Address
from sensitivities.measurements.stream.backlog import Backlog
from sensitivities.measurements.stream.client import Client
from sensitivities.measurements.stream.configuration import Configuration
from sensitivities.measurements.stream.health import Notices, StreamHealth
from sensitivities.measurements.stream.ordering import Sample

_REPORT_SECONDS = 0.1  # between reports while no frame comes
_REPORT_FRAMES = 300  # in one report, which bounds the copy that pickling makes
_EXIT_SECONDS = 5.0  # longer than an attempt to connect


@dataclass(frozen=True)
class _Report:
    """What the reading process sends. A run's configuration is None if it is the last one's."""

    runs: list[tuple[Configuration | None, list[tuple[float, bytes]]]]
    health: StreamHealth
    notices: list[str]
    error: str = ""


class ReadingProcess:
    """Reads a stream for `seconds`, or until `stop`. Call `close` when done.

    `backlog` has the frames, and `health` is replaced as news comes.
    """

    def __init__(self, address: Address, idcode: int | None, seconds: float | None) -> None:
        self.backlog, self.notices, self.health = Backlog[Sample](), Notices(), StreamHealth()
        self._error = ""
        root = str(Path(__file__).resolve().parents[3])  # holds the packages, installed or not
        path = os.pathsep.join(filter(None, (root, os.environ.get("PYTHONPATH"))))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import main; main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": path},
            start_new_session=True,  # Ctrl-C is for the parent, which ends this one in good order
        )
        assert self._process.stdin is not None
        pickle.dump((address, idcode, seconds), self._process.stdin)
        self._process.stdin.flush()
        self._thread = threading.Thread(target=self._collect, daemon=True)
        self._thread.start()

    @property
    def has_ended(self) -> bool:
        """Whether no more frames will join the backlog. Raises `InputError` if reading failed."""
        if self._error:
            raise InputError(self._error)
        return not self._thread.is_alive() and not self._error

    def stop(self) -> None:
        """Ask for the end. The frames read so far still arrive."""
        if self._process.stdin is not None:
            with suppress(OSError):
                self._process.stdin.close()

    def close(self) -> None:
        """End the reading process."""
        self.stop()
        self._thread.join(_EXIT_SECONDS)
        self._process.kill()
        self._process.wait()
        self._thread.join()

    def _collect(self) -> None:
        assert self._process.stdout is not None
        configuration = None
        with self._process.stdout as pipe, suppress(EOFError, pickle.UnpicklingError):
            while True:
                report: _Report = pickle.load(pipe)
                for new, frames in report.runs:
                    configuration = new or configuration
                    assert configuration is not None
                    self.backlog.add(Sample(*frame, configuration) for frame in frames)
                dropped = report.health.dropped + self.backlog.dropped
                if dropped > self.health.dropped:
                    self.notices.add(
                        f"Estimation is far behind; old frames are dropped: {dropped:,} so far.",
                        "dropped",
                    )
                for notice in report.notices:
                    self.notices.add(notice)
                self._error, self.health = report.error, replace(report.health, dropped=dropped)
        if self.health.state != "ended":
            self._error = "The process that reads the stream ended unexpectedly."


class _Reporter(threading.Thread):
    """Writes a client's frames and news to a pipe, which may block."""

    def __init__(self, client: Client, pipe: IO[bytes]) -> None:
        super().__init__(daemon=True)
        self.backlog, self.is_done, self.error = Backlog[Sample](), False, ""
        self._client, self._pipe = client, pipe
        self._sent: Configuration | None = None

    def run(self) -> None:
        with suppress(OSError):  # the parent has gone
            while not self.is_done or len(self.backlog):
                self._report(self.backlog.take(_REPORT_FRAMES, _REPORT_SECONDS))
            self._report([])

    def _report(self, samples: list[Sample]) -> None:
        runs = []
        for configuration, run in groupby(samples, lambda sample: sample.configuration):
            new = None if configuration is self._sent else configuration
            runs.append((new, [(sample.time, sample.body) for sample in run]))
            self._sent = configuration
        health = replace(self._client.health, dropped=self.backlog.dropped)
        pickle.dump(_Report(runs, health, self._client.notices.take(), self.error), self._pipe)
        self._pipe.flush()


def main() -> None:
    """The reading process. Its orders come on stdin, and its reports go to stdout."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    address, idcode, seconds = pickle.load(sys.stdin.buffer)
    end = time.monotonic() + (math.inf if seconds is None else seconds)
    parent = threading.Thread(target=os.read, args=(sys.stdin.fileno(), 1), daemon=True)
    parent.start()  # lives until the parent closes the pipe
    client = Client(address, idcode)
    reporter = _Reporter(client, sys.stdout.buffer)
    reporter.start()
    try:
        while parent.is_alive() and time.monotonic() < end:
            reporter.backlog.add(client.poll())
    except InputError as error:
        reporter.error = str(error)
    reporter.backlog.add(client.close())
    reporter.is_done = True
    reporter.join()
    os._exit(0)  # a pipe whose reader has gone would be complained of
