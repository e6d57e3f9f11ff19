"""A long run in blocks, with a worker killed on the way, must give the serial result.

    python -m benchmarks.blocks RTS-GMLC [--hours 8784] [--coupled] [--local]

It clears RTS-GMLC in DC with N-1 security, first in one piece, and then on a Dask scheduler with
two workers on loopback. `--coupled` keeps the ramps and the battery. `--local` uses two local
processes instead, and also kills the command itself and starts it again.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

import gridclear as gc
from benchmarks.sweep import completed, dask_cluster, local_worker, wait_for
from tests.gridclear.blocks.against_serial import differences, largest_differences

KILL_WORKER_AT, KILL_COMMAND_AT = 2, 5  # finished blocks


def launch(flags: list[str], out: Path, *more: str) -> subprocess.Popen:
    """Start `gridclear clear`."""
    command = [sys.executable, "-m", "gridclear", "clear", *flags, "--out", str(out), *more]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, start_new_session=True, **pipes)


def wait_for_blocks(count: int, run: subprocess.Popen, out: Path) -> None:
    """Until so many are finished."""
    wait_for(lambda: len(list(out.glob("blocks/*.block"))) >= count, run)


def finish(name: str, run: subprocess.Popen, began: float) -> None:
    """Wait for the command, and print its time and the most memory that its own process held."""
    process, most = psutil.Process(run.pid), 0
    while run.poll() is None:
        most = max(most, process.memory_info().rss)
        try:
            run.communicate(timeout=0.2)
        except subprocess.TimeoutExpired:
            continue
    completed(run)
    print(f"{name}: {time.perf_counter() - began:.0f} s, {most / 1e9:.2f} GB", flush=True)


def on_cluster(flags: list[str], out: Path) -> None:
    """Clear on two Dask workers, of which one is killed."""
    with dask_cluster(out.parent) as (address, workers):
        began, run = time.perf_counter(), launch(flags, out, "--scheduler", address)
        wait_for_blocks(KILL_WORKER_AT, run, out)
        workers[0].kill()
        finish(f"Dask, with one of two workers killed after {KILL_WORKER_AT} blocks", run, began)


def on_processes(flags: list[str], out: Path) -> None:
    """Clear on two processes. One is killed, then the whole command, which is started again."""
    began, run = time.perf_counter(), launch(flags, out, "--workers", "2")
    wait_for_blocks(KILL_WORKER_AT, run, out)
    os.kill(local_worker(run.pid), signal.SIGKILL)
    wait_for_blocks(KILL_COMMAND_AT, run, out)
    os.killpg(run.pid, signal.SIGKILL)
    run.communicate()
    finish("Two processes, killed and resumed", launch(flags, out, "--workers", "2"), began)


def main() -> int:
    """Print both times and any difference. The exit status is 1 if there is one."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", help="the RTS-GMLC folder")
    parser.add_argument("--hours", default="8784")
    parser.add_argument("--coupled", action="store_true")
    parser.add_argument("--local", action="store_true")
    asked = parser.parse_args()
    flags = [asked.case, "--sensitivities", "dc", "--hours", asked.hours]
    flags += [] if asked.coupled else ["--ramps", "none", "--storage", "none"]
    with tempfile.TemporaryDirectory() as name:
        serial, split = Path(name, "serial"), Path(name, "blocks")
        finish("Serial", launch(flags, serial), time.perf_counter())
        (on_processes if asked.local else on_cluster)(flags, split)
        expected, found = gc.load_result(serial), gc.load_result(split)
    problems = list(differences(expected, found))
    largest = largest_differences(expected, found)
    print(f"Largest differences:\n{largest.head(5).to_string()}\nLMP: {largest['prices.lmp']:.1g}")
    print(*found.notes[len(expected.notes) :], *problems, sep="\n")
    print("The results differ." if problems else "Tables, notes and summary are the serial run's.")
    return int(bool(problems))


if __name__ == "__main__":
    sys.exit(main())
