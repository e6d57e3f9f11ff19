"""The accuracy and speed of the anchored estimator on simulated field data. Every draw is seeded.

    python -m benchmarks.anchored [prices] [impedances] [naming] [naming-300] [naming-2000]
                                  [metering] [tracker]

An error is the 2-norm against the true network's AC factors or one-round AC prices.
"""

import logging
import sys
import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import gridclear as gc
from sensitivities.factors import Factors
from sensitivities.measurements.events import Outage
from sensitivities.measurements.metering import Metering
from sensitivities.measurements.simulation import simulate, true_case
from sensitivities.provider import PowerFlowError
from sensitivities.state_estimation.neighbours import corridors

SIDE = 30
HALF_METERED = Metering(branches=0.5, tripped=False)
LARGE = "case_ACTIVSg2000"


def loaded_branches(case: gc.Case) -> np.ndarray:
    """The branches above 10 MW that are no bridges, in a seeded order."""
    flow = gc.AC().linearise(case).point.from_mw
    chosen = (np.abs(flow) > 10) & ~case.topology.bridge
    return np.random.default_rng(0).permutation(case.branches.labels[chosen])


def prices() -> None:
    """LMP errors one second after an outage of unmetered branches."""
    for security in ("none", "all"):
        case = gc.clear("ieee118-congested", security=security).cleared_case()
        rows = {}
        for seed, lost in enumerate(
            [[98, 99], [141, 142], *loaded_branches(case)[:12, None].tolist()]
        ):
            events = [Outage(lost, 2 * SIDE)]
            frames = simulate(
                case, 3 * SIDE, events=events, seed=seed, metering=Metering(tripped=False)
            )
            clear = partial(gc.clear, security=security, rounds=1)
            truth = clear(true_case(case, events)).prices.lmp
            rows["+".join(map(str, lost))] = {
                "stale": np.linalg.norm(clear(case).prices.lmp - truth),
                "anchored": np.linalg.norm(clear(case, measurements=frames).prices.lmp - truth),
            }
        print(f"LMP error in $/MWh, security {security}")
        print(pd.DataFrame(rows).T.round(3).to_string(), flush=True)


def impedances() -> None:
    """ISF errors when the most loaded 30% of branches are off by up to 30%."""
    case = gc.load_case("ieee118")
    flow = np.abs(gc.AC().linearise(case).point.from_mw)
    # Two branches in series carry the same flow, and rounding must not decide their draws.
    loaded = np.argsort(-flow.round(3), kind="stable")[: round(0.3 * len(flow))] + 1

    def isf(linearisation: gc.Linearisation) -> np.ndarray:
        return Factors(linearisation).isf(np.arange(len(flow)))

    stale = isf(gc.AC().linearise(case))
    meterings = {
        "all channels": Metering(),
        "half the branches": Metering(branches=0.5),
        "P, Va, half of Pf": Metering(branches=0.5, kinds=("P", "Pf", "Va")),
        "P, Pf, Pt": Metering(kinds=("P", "Pf", "Pt")),
    }
    for name, metering in meterings.items():
        errors, changed = [], 0
        for seed in range(5):
            factors = np.random.default_rng(seed).uniform(0.7, 1.3, len(loaded))
            true = case.with_impedance_scaled(factors, loaded)
            found = gc.Measured(simulate(true, 300, seed=seed, metering=metering)).linearise(case)
            truth = isf(gc.AC().linearise(true))
            errors.append([np.linalg.norm(given - truth) for given in (stale, isf(found))])
            changed += (
                gc.detect(case, simulate(case, 300, seed=seed, metering=metering)).case != case
            )
        before, after = np.transpose(errors)
        print(
            f"{name}: ISF error {before.mean():.3f} stale, {after.mean():.3f} anchored, least cut "
            f"{(before / after).min():.1f}-fold; a correct case changed in {changed} of 5",
            flush=True,
        )


def switchings(case: gc.Case, seed: int, events: list[Outage], metering: Metering) -> pd.DataFrame:
    """The outages and closures found in two seconds of a grid with 3% impedance errors."""
    factors = np.random.default_rng(seed).normal(1, 0.03, len(case.branches))
    true = case.with_impedance_scaled(factors)
    frames = simulate(true, 2 * SIDE, events=events, seed=seed, metering=metering)
    found = gc.detect(case, frames).events
    return found[found.kind.isin(["outage", "closure"])]


def naming(
    name: str,
    most: int | None = None,
    quiet: int = 100,
    metering: Metering = HALF_METERED,
    frame: int = SIDE,
) -> None:
    """How many unmetered outages are named first, and how many quiet recordings raise an alarm."""
    case, began = gc.load_case(name), time.process_time()
    corridor, branches = corridors(case), loaded_branches(case)
    missed, extra, unsolved = [], 0, 0
    for branch in branches[:most].tolist():
        try:
            found = switchings(case, branch, [Outage(branch, frame)], metering)
        except PowerFlowError:
            unsolved += 1
            continue
        extra += len(found) > 1
        if found.empty or corridor[found.branch.iloc[0] - 1] != corridor[branch - 1]:
            missed.append(f"{branch} as {found.branch.tolist()}")
    tried = len(branches[:most]) - unsolved
    print(
        f"{name}: {tried - len(missed)} of {tried} named first ({len(branches)} qualify, "
        f"{unsolved} left no power flow); {extra} with a further event; "
        f"{(time.process_time() - began) / tried:.2f} CPU s each; missed: {missed}",
        flush=True,
    )
    alarms = sum(not switchings(case, 10_000 + seed, [], metering).empty for seed in range(quiet))
    if quiet:
        print(f"{name}: {alarms} of {quiet} event-free recordings raised an alarm", flush=True)


def metering() -> None:
    """Naming on IEEE 118 with fewer kinds of channel, with a step to see and without."""
    for kinds in (("P", "Pf", "Va"), ("P", "Pf"), ("Pf",)):
        for frame in (SIDE, 0):
            print(f"{', '.join(kinds)}; outage at frame {frame}")
            naming("ieee118", 30, 30 * (frame > 0), replace(HALF_METERED, kinds=kinds), frame)


def tracker() -> None:
    """Frames a second and memory on 2,000 buses with every channel, through one outage."""
    case = gc.load_case(LARGE)
    lost = int(loaded_branches(case)[0])
    recording = simulate(case, 900, events=[Outage(lost, 450)], metering=Metering(tripped=False))
    table = recording.to_frame()

    def feed(rounds: int, frames: pd.DataFrame) -> Iterator[tuple[pd.Series, float]]:
        for count in range(rounds * len(frames)):
            yield frames.iloc[count % len(frames)], count / 30

    live, named, slowest, began = gc.Tracker(case), [], 0.0, time.process_time()
    for frame, moment in feed(1, table):
        tick = time.process_time()
        named += live.update(frame, moment).branch.tolist()
        slowest = max(slowest, time.process_time() - tick)
    print(
        f"{len(recording.channels):,} channels: {len(table) / (time.process_time() - began):.0f} "
        f"frames per CPU second; slowest frame {slowest:.1f} s; branch {lost} named as {named}",
        flush=True,
    )
    live = gc.Tracker(case)
    tracemalloc.start()
    for count, (frame, moment) in enumerate(feed(3, table.iloc[:450]), 1):
        live.update(frame, moment)
        if count % 450 == 0:
            print(f"after {count:,} frames: {tracemalloc.get_traced_memory()[0] / 1e6:.1f} MB held")
    tracemalloc.stop()


PARTS = {
    "prices": prices,
    "impedances": impedances,
    "naming": partial(naming, "ieee118"),
    "naming-300": partial(naming, "ieee300"),
    "naming-2000": partial(naming, LARGE, most=30, quiet=30),
    "metering": metering,
    "tracker": tracker,
}

if __name__ == "__main__":
    logging.getLogger("gridclear").setLevel(logging.ERROR)
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
