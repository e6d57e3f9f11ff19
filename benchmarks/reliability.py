"""The manual's figures on screening speed, outage angles and the measured Jacobian.

    python -m benchmarks.reliability [CASE...]

With case names it times `screen` on each, in CPU seconds. Without, it prints the accuracies.
"""

import logging
import sys
import time
from dataclasses import replace

import numpy as np

import gridclear as gc
from sensitivities.measurements.events import Outage
from sensitivities.measurements.simulation import Fluctuation, simulate, true_case
from sensitivities.power_flow.newton import solve_power_flow


def outage_angles(case: gc.Case) -> None:
    """Predicted outage angles against AC outages, over branches that move 5 degrees or more."""
    near, incidence = solve_power_flow(case).point, case.topology.incidence
    meshed = np.flatnonzero(case.topology.live_branch & ~case.topology.bridge)
    after = [solve_power_flow(case.with_outage(k + 1), near=near).point.angle_deg for k in meshed]
    true = np.array([(incidence @ angle)[k] for k, angle in zip(meshed, after, strict=True)])
    moved = np.abs(true - (incidence @ near.angle_deg)[meshed]) >= 5
    for source in ("ac", "dc"):
        predicted = gc.screen(case, source, security="none").angles.outage_angle.to_numpy()
        errors = np.abs(predicted[meshed] - true)[moved]
        print(
            f"Outage angles, {source}, {moved.sum()} branches: "
            f"mean {errors.mean():.3f}, max {errors.max():.2f} degrees"
        )


def branch_lists(case: gc.Case, seeds: int = 10) -> None:
    """How often the Jacobian gives the exact branch list, when told of no true branch."""
    numbers = case.buses.number
    chain = gc.Branches(from_bus=numbers[:-1], to_bus=numbers[1:], reactance_pu=0.1)
    both = Fluctuation(load=0.03, reactive=0.03, every_bus_mw=1, every_bus_mvar=1)
    meshed = np.flatnonzero(~case.topology.bridge) + 1
    for estimator, fluctuation in (("phasor", None), ("tls", both), ("wls", both)):
        exact, worst = 0, 0.0
        for seed, branch in enumerate([(), *np.random.default_rng(0).choice(meshed, seeds - 1)]):
            true = case.with_outage(branch)
            frames = simulate(true, 1001, data="paper", seed=seed, fluctuation=fluctuation)
            found = gc.research.jacobian(replace(case, branches=chain), frames, estimator=estimator)
            mine, theirs = (_reactances(j) for j in (found, gc.research.jacobian(true)))
            exact += mine.keys() == theirs.keys()
            worst = max(worst, *(abs(mine.get(pair, 0) / x - 1) for pair, x in theirs.items()))
        print(f"Branch list, {estimator}: {exact} of {seeds} exact, worst reactance {worst:.1e}")


def tracking(case: gc.Case, runs: int = 40) -> None:
    """The share of entries at an outage's two buses that forgetting brings within 10%."""
    shaken = Fluctuation(load=0.1, reactive=0.1, every_bus_mw=10, every_bus_mvar=10)
    close: dict[str, list[bool]] = {"tls": [], "wls": []}
    meshed = np.flatnonzero(~case.topology.bridge) + 1
    for seed, branch in enumerate(np.random.default_rng(0).choice(meshed, runs, replace=False)):
        events = [Outage(branch, 30)]
        frames = simulate(case, 101, data="paper", seed=seed, events=events, fluctuation=shaken)
        ends = case.branches.from_bus[branch - 1], case.branches.to_bus[branch - 1]
        rows = [f"{kind}:{bus}" for kind in "PQ" for bus in ends]
        true = gc.research.jacobian(true_case(case, events)).matrix.loc[rows].to_numpy()
        for estimator, hits in close.items():
            found = gc.research.jacobian(
                case, frames, estimator=estimator, neighbours=True, forgetting=0.96
            )
            entries = found.matrix.loc[rows].to_numpy()
            known = (true != 0) & np.isfinite(entries)
            hits += list(np.abs(entries[known] / true[known] - 1) < 0.1)
    for estimator, hits in close.items():
        print(f"Entries within 10% after an outage, {estimator}: {np.mean(hits):.0%}")


def timing(name: str) -> None:
    """CPU seconds for every outage and every outage angle."""
    case = gc.load_case(name)
    gc.screen("ieee14")  # imports are not timed
    for source in ("dc", "ac"):
        began = time.process_time()
        try:
            summary = gc.screen(case, source).summary()
        except gc.SolveError as error:
            print(f"{name}, {source}: {error}")
            continue
        print(
            f"{name}, {source}: {summary['outages_studied']:,} outages, "
            f"{summary['overloads']:,} overloads, {time.process_time() - began:.2f} s"
        )


def _reactances(jacobian: gc.research.Jacobian) -> dict[frozenset[int], float]:
    return {frozenset(pair): x for pair, x in jacobian.branches.reactance_pu.dropna().items()}


if __name__ == "__main__":
    logging.getLogger("gridclear").setLevel(logging.ERROR)
    for argument in sys.argv[1:]:
        timing(argument)
    if len(sys.argv) == 1:
        for study in (outage_angles, branch_lists, tracking):
            study(gc.load_case("ieee118"))
