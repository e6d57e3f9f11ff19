"""`watch` on a simulated stream over loopback: frames lost, memory, and the delay to a right price.

    python -m benchmarks.live ieee118-congested --minutes 10
    python -m benchmarks.live case_ACTIVSg2000 --minutes 10

A server in another process sends 30 frames a second from PMUs on 30% of the buses. Every `--period`
seconds a branch opens, and half a period later it closes again. The branches are a seeded draw from
the meshed ones that carry most. Each network's frames are drawn from 300 simulated ones, since ten
minutes of 2,000 buses would not fit in memory. The delay runs from the time stamp of the first
frame after an outage until `watch` has written prices with that branch open. Linux only.
"""

import argparse
import logging
import multiprocessing
import os
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

import gridclear as gc
from sensitivities.measurements.stream.broadcast import Broadcast
from sensitivities.measurements.stream.server import Server

_RATE, _POOL = 30, 300
_LEAD_SECONDS = 15  # before the first outage, for start-up and a first window
_BRANCHES = 8  # that take turns to open


@dataclass(frozen=True)
class Script:
    """Which branch opens at which frame, and for how many frames."""

    frames: int
    outages: dict[int, int]
    lasting: int

    def open_at(self, frame: int) -> int:
        """The branch that is open, or 0."""
        return next((b for at, b in self.outages.items() if at <= frame < at + self.lasting), 0)


def plan(case: gc.Case, given: argparse.Namespace) -> Script:
    """Outages at frames that fall anywhere between two clearings."""
    random = np.random.default_rng(given.seed)
    flow = np.abs(gc.simulate(case, 1, kinds="Pf").values[0])
    heavy = np.argsort(-flow)[: max(len(flow) // 5, _BRANCHES)] + 1
    islands = case.topology.islands
    meshed = (b for b in random.permutation(heavy).tolist() if _keeps_whole(case, b, islands))
    frames, period = round(60 * given.minutes * _RATE), round(given.period * _RATE)
    starts = range(_LEAD_SECONDS * _RATE, frames - period // 2, period)
    branches = [next(meshed) for _ in starts[:_BRANCHES]]
    outages = {
        at + int(random.integers(_RATE)): branches[k % _BRANCHES] for k, at in enumerate(starts)
    }
    return Script(frames, outages, period // 2)


def _keeps_whole(case: gc.Case, branch: int, islands: int) -> bool:
    after = case.with_outage(branch).topology
    return after.islands == islands and after.live_bus.sum() == case.topology.live_bus.sum()


def serve(given: argparse.Namespace, script: Script, pipe: Connection) -> None:
    """The server's process. It reports its port, and then the Unix time of its first frame."""
    case, pools = gc.load_case(given.case), {}
    for branch in (0, *dict.fromkeys(script.outages.values())):
        outage = f"{branch}@0" if branch else None
        recording = gc.simulate(case, _POOL, pmus=given.pmus, seed=given.seed, outage=outage)
        if not branch:
            broadcast = Broadcast(case, recording)
        pools[branch] = broadcast.encode(recording.values)

    def frames() -> Iterator[tuple[float, bytes]]:
        pipe.send(server.started_at)
        for frame in range(script.frames):
            # The same order in each pass, so that no frame repeats inside the tracker's window.
            yield frame / _RATE, pools[script.open_at(frame)][frame % _POOL]

    with Server(broadcast.configuration, 0) as server:
        pipe.send((server.port, len(recording.channels), broadcast.configuration))
        server.send(frames())


def resident_mb() -> float:
    """The resident memory of this process and of the one that reads the stream."""
    own = os.getpid()
    children = Path(f"/proc/{own}/task/{own}/children").read_text().split()
    readers = [p for p in children if b"stream.reader" in Path(f"/proc/{p}/cmdline").read_bytes()]
    pages = (int(Path(f"/proc/{p}/statm").read_text().split()[1]) for p in (own, *readers))
    return sum(pages) * os.sysconf("SC_PAGE_SIZE") / 1e6


def follow(case: gc.Case, given: argparse.Namespace, script: Script, pipe: Connection) -> None:
    """Watch the stream to its end, and print the figures."""
    port, channels, configuration = pipe.recv()
    print(
        f"{case.name}: {channels:,} channels in {len(configuration.pmus):,} PMU blocks, "
        f"{configuration.data_size:,} bytes a frame, by {given.transport}"
    )
    ends = np.sort(np.c_[case.branches.from_bus, case.branches.to_bus])  # twins count as one
    delays: dict[int, float] = {}
    memory: dict[int, list[float]] = {}
    ages, events, stale, started_at = [], 0, 0, None
    solved, last_result = 0, None
    url, seconds = f"{given.transport}://127.0.0.1:{port}", script.frames / _RATE + 3
    with tempfile.TemporaryDirectory() as out:
        watch = gc.watch(case, url, seconds=seconds, out=out, port=0, every=given.every)
        cpu = time.process_time()
        for update in watch:
            now, events = time.time(), events + len(update.events)
            started_at = started_at or pipe.recv()
            if not update.has_new_prices or update.stale.startswith("no frames"):
                continue
            stale += bool(update.stale)
            solved, last_result = solved + (update.result is not last_result), update.result
            ages.append(now - update.time.timestamp())
            memory.setdefault(int((now - started_at) // 60), []).append(resident_mb())
            opened = ends[case.branches.in_service & ~update.result.case.branches.in_service]
            frame = round((update.time.timestamp() - started_at) * _RATE)
            for at, branch in script.outages.items():
                if at <= frame < at + script.lasting and opened.tolist() == [
                    list(ends[branch - 1])
                ]:
                    delays.setdefault(at, now - started_at - at / _RATE)
    health, cpu = watch.health, time.process_time() - cpu
    lost = script.frames - health.frames + health.dropped
    print(f"Sent {script.frames:,} frames, and lost {lost:,}. {health}")
    print(
        f"Clearings: {len(ages):,}, {solved:,} of them of a new estimate and {stale} stale; "
        f"prices were {np.median(ages):.2f} s old when written (median), {max(ages):.2f} s at "
        f"most; {cpu / seconds:.0%} of a core"
    )
    print("Resident MB, median by minute:", *(f"{np.median(mb):.0f}" for mb in memory.values()))
    closures = sum(at + script.lasting < script.frames for at in script.outages)
    print(f"Events logged: {events}, for {len(script.outages) + closures} switchings")
    print(f"Outages priced: {len(delays)} of {len(script.outages)}")
    if missed := [branch for at, branch in script.outages.items() if at not in delays]:
        print("Not priced with exactly that branch open:", *missed)
    if delays:
        each = list(delays.values())
        print(f"Delay: median {np.median(each):.2f} s, from {min(each):.2f} to {max(each):.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case")
    parser.add_argument("--minutes", type=float, default=1.0)
    parser.add_argument("--pmus", type=float, default=0.3, help="the share of buses with a PMU")
    parser.add_argument("--period", type=float, help="20 s, or 60 beyond 1,000 buses")
    parser.add_argument("--every", type=float, default=1.0, help="seconds between clearings")
    parser.add_argument("--transport", choices=("tcp", "udp"), default="tcp")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    logging.basicConfig(format="  %(message).150s")
    case = gc.load_case(given.case)
    given.period = given.period or (60 if len(case.buses) > 1000 else 20)
    script, context = plan(case, given), multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    server = context.Process(target=serve, args=(given, script, theirs), daemon=True)
    server.start()
    theirs.close()
    follow(case, given, script, ours)
    server.join()


if __name__ == "__main__":
    main()
