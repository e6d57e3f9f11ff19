"""A sweep run serially, on local processes and on a Dask cluster must write the same scores.

    python -m benchmarks.sweep [STUDY]

Each parallel run has a worker killed, is then interrupted as by Ctrl-C, and is started again.
"""

import json
import os
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import psutil

KILL_AT, INTERRUPT_AT = 10, 40  # finished trials
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask_cluster(folder: Path) -> Iterator[tuple[str, list[subprocess.Popen]]]:
    """The address of a `dask scheduler` on loopback, and its two `dask worker` processes."""
    with ExitStack() as stack:

        def start(*arguments: object) -> subprocess.Popen:
            command = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        file = folder / "scheduler.json"
        scheduler = start("scheduler", "--port", 0, "--scheduler-file", file)
        alone = [
            "--scheduler-file",
            file,
            "--nthreads",
            1,
            "--no-nanny",
            "--local-directory",
            folder,
        ]
        workers = [start("worker", *alone) for _ in range(2)]
        wait_for(lambda: file.exists() and file.read_text().endswith("}"), scheduler)
        yield json.loads(file.read_text())["address"], workers


def wait_for(condition: Callable[[], bool], process: subprocess.Popen) -> None:
    while not condition():
        if process.poll() is not None:
            raise RuntimeError(f"{process.args} ended early, with status {process.returncode}")
        time.sleep(0.1)


def finished(out: Path) -> int:
    try:
        with closing(sqlite3.connect(f"file:{out}/trials.sqlite?mode=ro", uri=True)) as journal:
            return journal.execute("SELECT count(*) FROM trials").fetchone()[0]
    except sqlite3.OperationalError:
        return 0


def launch(study: str, out: Path, *flags: str) -> subprocess.Popen:
    command = [sys.executable, "-m", "gridclear", "study", study, "--out", str(out), *flags]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, start_new_session=True, **pipes)


def completed(run: subprocess.Popen) -> str:
    summary, errors = run.communicate()
    if run.returncode:
        raise RuntimeError(errors)
    return summary


def disturbed(study: str, out: Path, victim: Callable[[int], int], *flags: str) -> None:
    run = launch(study, out, *flags)
    wait_for(lambda: finished(out) >= KILL_AT, run)
    os.kill(victim(run.pid), signal.SIGKILL)
    wait_for(lambda: finished(out) >= INTERRUPT_AT, run)
    os.killpg(run.pid, signal.SIGINT)
    errors = run.communicate()[1]
    said = [line for line in errors.splitlines() if not line.startswith("Running trials")]
    print(
        f"{out.name}: exit status {run.returncode} with {finished(out)} trials kept; {said}",
        flush=True,
    )
    summary = completed(launch(study, out, *flags))
    print(next(line for line in summary.splitlines() if "earlier run" in line), flush=True)


def local_worker(parent: int) -> int:
    children = psutil.Process(parent).children()
    return next(child.pid for child in children if "popen_loky" in " ".join(child.cmdline()))


def main(study: str = "every-outage-118") -> None:
    # A background job ignores SIGINT, and its children would too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with tempfile.TemporaryDirectory() as name:
        folder, began = Path(name), os.times().children_user
        print(completed(launch(study, folder / "serial", "--workers", "1")))
        print(f"serial: {os.times().children_user - began:.0f} CPU seconds", flush=True)
        disturbed(study, folder / "processes", local_worker, "--workers", "2")
        with dask_cluster(folder) as (address, workers):
            disturbed(study, folder / "dask", lambda _: workers[0].pid, "--scheduler", address)
        scores = {
            (folder / run / "scores.csv").read_bytes() for run in ("serial", "processes", "dask")
        }
    if len(scores) > 1:
        sys.exit("The scores differ.")
    print("scores.csv is the same, byte for byte, in all three.")


if __name__ == "__main__":
    main(*sys.argv[1:])
