"""Placed PMUs against random ones, on outages that are simulated and then detected.

    python -m benchmarks.placement CASE PMUS [--draws 5] [--outages N] [--security all]

An outage is named if `detect` opens that branch or its twin, or trips that unit or one at its bus,
and nothing else. It is caught if no other doubt is left either. Every draw is seeded.
"""

import argparse
import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

import gridclear as gc
from sensitivities.measurements.metering import Metering

FRAMES, EVENT_FRAME = 60, 30  # a second on each side


def outcomes(
    case: gc.Case, outages: Sequence[str], sites: Mapping[str, Sequence[int]]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For each outage (rows) and set of PMU buses (columns): whether it is named, and caught.

    An outage after which there is no power flow is left out.
    """
    channels = {name: _channels(case, buses) for name, buses in sites.items()}
    named, caught = {}, {}
    for seed, outage in enumerate(outages):
        try:
            frames = gc.simulate(case, FRAMES, outage=f"{outage}@{EVENT_FRAME}", pmus=1, seed=seed)
        except gc.SolveError:
            continue
        noun, number = outage.split()
        true = case.with_outage(**{"branches" if noun == "branch" else "generators": int(number)})
        named[outage], caught[outage] = {}, {}
        for name, kept in channels.items():
            values = frames.to_frame()[kept].to_numpy()
            found = gc.detect(case, replace(frames, channels=tuple(kept), values=values))
            named[outage][name] = _buses_of_outages(found.case) == _buses_of_outages(true)
            caught[outage][name] = named[outage][name] and _only_twins(case, found)
    return pd.DataFrame(named).T, pd.DataFrame(caught).T


def _channels(case: gc.Case, buses: Sequence[int]) -> list[str]:
    metered = Metering(pmus=list(buses)).positions(case, (), np.random.default_rng(0))
    return [
        f"{kind}:{case.buses.number[row] if kind[0] == 'V' else row + 1}"
        for kind, rows in metered.items()
        for row in rows
    ]


def _buses_of_outages(case: gc.Case) -> list[list[int]]:
    """The buses of everything that is out of service, so that twins compare equal."""
    branches, units = case.branches, case.generators
    ends = np.sort(np.c_[branches.from_bus, branches.to_bus][~branches.in_service])
    return sorted([*ends.tolist(), *units.bus[~units.in_service, None].tolist()])


def _only_twins(case: gc.Case, found: gc.Detection) -> bool:
    """Whether the only doubt is which of two twins it was."""
    ends = np.sort(np.c_[case.branches.from_bus, case.branches.to_bus])
    for event in found.events.itertuples():
        rivals = np.array(event.alternatives.split(), dtype=int) - 1
        if len(rivals) and pd.isna(event.branch):
            if (case.generators.bus[rivals] != case.generators.bus[event.generator - 1]).any():
                return False
        elif len(rivals) and (ends[rivals] != ends[event.branch - 1]).any():
            return False
    return not found.unexplained


def main() -> None:
    """Print the mispricing that each placement really leaves unseen."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case")
    parser.add_argument("pmus", type=int)
    parser.add_argument("--draws", type=int, default=5, help="random placements")
    parser.add_argument("--outages", type=int, help="only this many, the worst first")
    parser.add_argument("--security", default="all")
    given = parser.parse_args()
    logging.getLogger("gridclear").setLevel(logging.ERROR)
    began = time.process_time()
    placement = gc.place_pmus(given.case, given.pmus, security=given.security)
    print(f"{placement!r} in {time.process_time() - began:.0f} CPU s", flush=True)
    case, outages = placement.case, placement.outages.iloc[: given.outages]
    sites = {"placed": placement.buses}
    for seed in range(given.draws):
        drawn = np.random.default_rng(seed).choice(case.buses.number, given.pmus, replace=False)
        sites[f"random {seed}"] = drawn.tolist()
    named, caught = outcomes(case, outages.index.tolist(), sites)
    per_hour = outages.mispricing_per_hour[named.index]
    print(f"{len(named)} outages with {per_hour.sum():,.0f} $/h")
    for title, table in (("named", named), ("caught", caught)):
        table.insert(0, "foretold", outages.seen)
        print(f"Not {title}:")
        print(pd.DataFrame({"outages": (~table).sum(), "$/h": (per_hour @ ~table).round()}))
        print(pd.crosstab(table.foretold, table.placed.rename(title)))


if __name__ == "__main__":
    main()
