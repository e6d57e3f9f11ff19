"""The anchored estimator on recordings with electromechanical swings, one second after the event.

    python -m benchmarks.swings FOLDER... [--shares 1 0.3 0.1] [--placements 4] [--seed 0]
                                [--prices] [--impedance-error 0.03] [--only NAME...] [--verbose]

A folder holds `case.m`, one Parquet recording for each scenario with every bus metered, and
`truth.json`:

    {"scenarios": {NAME: {"file": ..., "events": [{"kind": ..., "time": ..., "branch": ...}]}}}

The kinds `outage` and `closure` name a `branch`, and `unit` a `generator`. Any other kind leaves
the network as it is. Each run keeps the channels of PMUs at a seeded draw of buses. Placements
take turns at having Mvar flows, and at having the flows of the branches that switch.
"""

import argparse
import json
import logging
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gridclear as gc
from sensitivities.state_estimation.neighbours import corridors

AFTER_S = 1.0

Events = list[dict[str, Any]]  # as truth.json has them
Row = dict[str, str | float]


def pmu_channels(case: gc.Case, share: float, mvar: bool, random: np.random.Generator) -> list[str]:
    """The voltage of each chosen bus, and the flows at its own end of each branch."""
    buses = random.permutation(case.buses.number)[: max(round(share * len(case.buses)), 2)]
    channels = [f"{kind}:{bus}" for kind in ("Vm", "Va") for bus in buses]
    for power in "PQ" if mvar else "P":
        for end, at in (("f", case.branches.from_bus), ("t", case.branches.to_bus)):
            channels += [f"{power}{end}:{row}" for row in case.branches.labels[np.isin(at, buses)]]
    return channels


def true_network(case: gc.Case, events: Events) -> gc.Case:
    """The case once the events are over."""
    for event in events:
        if event["kind"] in ("outage", "closure"):
            case = case.with_branches(event["branch"], in_service=event["kind"] == "closure")
        elif event["kind"] == "unit":
            case = case.with_outage(generators=event["generator"])
    return case


def runs(
    folder: Path, options: argparse.Namespace
) -> Iterator[tuple[Row, gc.Case, pd.DataFrame, Events]]:
    """For each run: its labels, the case that the estimator is given, its frames and its events."""
    exact = gc.load_case(folder / "case.m")
    for name, scenario in json.loads((folder / "truth.json").read_text())["scenarios"].items():
        if options.only and not name.startswith(tuple(options.only)):
            continue
        events, table = scenario["events"], pd.read_parquet(folder / scenario["file"])
        table = table[table.time <= max((e["time"] for e in events), default=np.inf) + AFTER_S]
        switched = [e["branch"] for e in events if e["kind"] == "outage"]
        own = [f"{kind}:{row}" for kind in ("Pf", "Pt", "Qf", "Qt") for row in switched]
        for share in options.shares:
            for turn in range(options.placements if share < 1 else 1):
                key = zlib.crc32(f"{folder.name} {name} {share} {turn} {options.seed}".encode())
                random, mvar, hidden = np.random.default_rng(key), turn % 2 == 1, turn % 4 < 2
                channels = pmu_channels(exact, share, mvar, random) if share < 1 else table.columns
                kept = [c for c in channels if c in table and not (hidden and c in own)]
                errors = random.normal(1, options.impedance_error, len(exact.branches))
                labels = {"grid": folder.name, "scenario": name, "share": share, "turn": turn}
                frames = table[list(dict.fromkeys(["time", *kept]))]
                yield labels, exact.with_impedance_scaled(errors), frames, events


def judge(case: gc.Case, found: gc.Detection, events: Events) -> Row:
    """Whether the open branches and the tripped units are right, and whether doubt was shown."""
    truth, corridor = true_network(case, events), corridors(case)
    named, lost = (sorted(corridor[~c.branches.in_service]) for c in (found.case, truth))
    outages = found.events[found.events.kind == "outage"]
    healthy = [
        {corridor[int(row) - 1] for row in event.alternatives.split()}
        for event in outages.itertuples()
        if corridor[event.branch - 1] in set(named) - set(lost)
    ]
    has_rivals = any(
        corridor[int(row) - 1] != corridor[event.branch - 1]
        for event in outages.itertuples()
        for row in event.alternatives.split()
    )
    warned = bool(found.unexplained)
    return {
        "right": named == lost,
        "units_right": np.array_equal(
            found.case.generators.in_service, truth.generators.in_service
        ),
        "silent": not warned and any(not rivals & set(lost) for rivals in healthy),
        "warned": warned,
        "doubted": warned or has_rivals,
        "raised": warned or (found.events.kind != "impedance").any(),
        "retuned": (found.events.kind == "impedance").any(),
    }


def price_errors(case: gc.Case, frames: pd.DataFrame, truth: pd.Series) -> dict[str, float]:
    """The rms LMP error, and how far the true prices lie outside the published range."""
    prices = gc.clear(case, measurements=frames, security="none").prices
    low, high = prices.get("lmp_low", prices.lmp), prices.get("lmp_high", prices.lmp)
    outside = truth - truth.clip(low, high)
    return {
        "lmp_error": float(np.sqrt(np.mean((prices.lmp - truth) ** 2))),
        "outside_range": float(np.sqrt(np.mean(outside**2))),
    }


def measure(folder: Path, options: argparse.Namespace) -> Iterator[Row]:
    """One row of scores for each run."""
    exact, true_prices = gc.load_case(folder / "case.m"), {}
    for labels, case, frames, events in runs(folder, options):
        began = time.process_time()
        found = gc.detect(case, frames)
        row = labels | judge(case, found, events) | {"cpu_s": time.process_time() - began}
        kinds = {event["kind"] for event in events}
        row["event"] = labels["scenario"].split("_")[0]
        row["group"] = "unit" if "unit" in kinds else "line" if "outage" in kinds else "other"
        if options.prices and row["group"] != "other" and labels["turn"] == 0:
            if (name := labels["scenario"]) not in true_prices:
                try:
                    true_prices[name] = gc.clear(true_network(exact, events), security="none")
                except gc.SolveError:
                    true_prices[name] = None  # the true network has no clearing to compare with
            if true_prices[name] is not None:
                row |= price_errors(case, frames, true_prices[name].prices.lmp)
        if options.verbose and (row["warned"] or not (row["right"] and row["units_right"])):
            verdict = "SILENT" if row["silent"] else "right" if row["right"] else "wrong"
            shown = found.events[found.events.kind != "impedance"]
            named = shown[["kind", "branch", "generator", "alternatives"]].to_numpy().tolist()
            print(*labels.values(), verdict, named, *(n[12:] for n in found.unexplained))
        yield row


def report(scores: pd.DataFrame) -> None:
    """Print the figures, for each share of buses with a PMU."""
    eventful, quiet = scores[scores.event != "quiet"], scores[scores.event == "quiet"]
    for by in ("grid", "event"):
        table = eventful.groupby([by, "share"]).right.agg(lambda r: f"{r.sum()}/{len(r)}")
        print(f"\nRuns with the right open branches\n{table.unstack().to_string()}")
    for share, own in eventful.groupby("share"):
        right, units = own[own.right], own[own.group == "unit"]
        calm = quiet[quiet.share == share]
        print(
            f"\nPMUs on {share:.0%} of buses: {len(right)} of {len(own)} right "
            f"({own.right.mean():.1%}); {own.silent.sum()} opened a healthy branch in silence\n"
            f"  of the right runs, {right.warned.mean():.1%} warn, and {right.doubted.mean():.1%} "
            "warn or name alternatives\n"
            f"  unit named in {units.units_right.sum()} of {len(units)} unit trips; a unit taken "
            f"out in {(~own[own.group != 'unit'].units_right).sum()} other runs\n"
            f"  {calm.raised.sum()} of {len(calm)} quiet runs raised an event or a warning\n"
            f"  an impedance was corrected in {own.retuned.sum() + calm.retuned.sum()} runs; "
            f"{own.cpu_s.mean():.2f} CPU s a run"
        )
        for group, priced in own.groupby("group") if "lmp_error" in own else ():
            if len(errors := priced.lmp_error.dropna()):
                print(
                    f"  rms LMP error after {len(errors)} {group} events, $/MWh: median "
                    f"{errors.median():.4f}, 90th percentile {errors.quantile(0.9):.3f}; "
                    f"{(priced.outside_range > 0.02).sum()} lie over 0.02 outside their range"
                )


def main() -> None:
    """Score every folder."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--shares", nargs="+", type=float, default=[1.0, 0.3, 0.1])
    parser.add_argument("--placements", type=int, default=4)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--impedance-error", type=float, default=0.0, help="sigma, as a share")
    parser.add_argument("--only", nargs="+", help="how the names of the scenarios begin")
    parser.add_argument("--prices", action="store_true", help="clear each first placement too")
    parser.add_argument("--verbose", action="store_true", help="list wrong and warning runs")
    options = parser.parse_args()
    logging.getLogger("gridclear").setLevel(logging.ERROR)
    report(pd.DataFrame([row for folder in options.folders for row in measure(folder, options)]))


if __name__ == "__main__":
    main()
