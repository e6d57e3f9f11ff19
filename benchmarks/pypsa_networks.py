"""Compare clearings of random PyPSA networks with PyPSA's own optimum.

pip install pypsa
python -m benchmarks.pypsa_networks --networks 100 [--commit] [FILE.nc ...]

Each network has series, storage and links, and is read from memory, a CSV folder or a netCDF file
in turn. Files that are named are compared in place of those, with their capacities fixed.
"""

import argparse
import logging
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pypsa

import gridclear as gc

COST_TOLERANCE = 1e-6  # relative
PRICE_TOLERANCE = 1e-4  # $/MWh


class Gaps(NamedTuple):
    """How far gridclear is from PyPSA, and at how many unique prices that was measured."""

    cost: float
    price: float = 0.0
    prices: int = 0
    both_ways: bool = False  # whether PyPSA charges and discharges a unit at once


def random_network(seed: int, committable: bool = False) -> Any:
    """A meshed grid with a second island and a store's bus behind links. It is always feasible."""
    rng, n = np.random.default_rng(seed), pypsa.Network()
    count, buses = int(rng.integers(3, 7)), [f"b{k}" for k in range(rng.integers(3, 7))]
    n.set_snapshots(
        pd.date_range("2026-01-05", periods=count, freq="h") if seed % 4 else range(count)
    )
    hours = rng.choice([0.5, 1.0, 3.0], 1 if committable else count) * np.ones(count)
    n.snapshot_weightings = pd.Series(hours, n.snapshots)

    def varying(low: float, high: float) -> Any:
        series = pd.Series(rng.uniform(low, high, count), n.snapshots)
        return series if rng.random() < 0.6 else series.iloc[0]

    n.add("Bus", [*buses, "isle", "tank"], v_nom=rng.choice([110.0, 380.0]))
    for k in range(len(buses) + 1):
        ring = [buses[k - 1], buses[k % len(buses)]]
        bus0, bus1 = ring if k < len(buses) else rng.choice(buses, 2, replace=False).tolist()
        ends = {
            "bus0": bus0,
            "bus1": bus1,
            "s_nom": rng.uniform(40, 150),
            "s_max_pu": varying(0.5, 1),
        }
        if k == 1:
            taps = {"tap_ratio": rng.uniform(0.95, 1.05), "tap_side": int(rng.integers(2))}
            n.add("Transformer", "t", x=0.1, r=0.01, phase_shift=varying(-0.2, 0.2), **taps, **ends)
        elif k == 2:
            n.add("Line", "typed", type="Al/St 240/40 4-bundle 380.0", length=80, **ends)
        else:
            n.add("Line", f"l{k}", x=rng.uniform(5, 30), r=1.0, **ends)
    for bus in (*buses, "isle"):
        n.add("Load", f"{bus} load", bus=bus, p_set=varying(20, 100))
        n.add("Generator", f"{bus} peak", bus=bus, p_nom=200, marginal_cost=varying(70, 120))
    for k in range(2):
        wind = {"p_nom": 150, "p_max_pu": varying(0, 1), "marginal_cost": rng.uniform(0.1, 2)}
        n.add("Generator", f"wind {k}", bus=str(rng.choice(buses)), **wind)
        base = {"p_nom": 120, "p_min_pu": 0.05, "marginal_cost": varying(15, 50)}
        base |= {"ramp_limit_up": rng.uniform(0.2, 0.6), "ramp_limit_down": rng.uniform(0.2, 0.6)}
        if committable:
            is_on = rng.random() < 0.5
            base |= {"committable": True, "p_min_pu": 0.4, "stand_by_cost": rng.uniform(0, 900)}
            base |= {"start_up_cost": rng.uniform(0, 900), "shut_down_cost": rng.uniform(0, 300)}
            base |= {"min_up_time": int(rng.integers(4)), "min_down_time": int(rng.integers(4))}
            base |= {"up_time_before": 3 * is_on, "down_time_before": int(not is_on)}
            for name in ("ramp_limit_start_up", "ramp_limit_shut_down"):
                base[name] = rng.choice([np.nan, 0.5, 0.7, 0.9])
        n.add("Generator", f"base {k}", bus=str(rng.choice(buses)), **base)
    _add_storage_and_links(n, rng, buses, varying)
    return n


def _add_storage_and_links(
    n: Any, rng: np.random.Generator, buses: list[str], varying: Any
) -> None:
    battery = {"p_nom": 40, "max_hours": rng.uniform(1, 4), "p_max_pu": varying(0.5, 1)}
    battery |= {"efficiency_store": rng.uniform(0.8, 1), "efficiency_dispatch": rng.uniform(0.8, 1)}
    battery |= {"cyclic_state_of_charge": rng.random() < 0.5, "state_of_charge_initial": 20}
    n.add(
        "StorageUnit", "battery", bus=str(rng.choice(buses)), marginal_cost=varying(0, 5), **battery
    )
    tank = {"e_nom": 90, "e_min_pu": 0.1, "e_initial": 30, "e_cyclic": rng.random() < 0.5}
    n.add("Store", "tank", bus="tank", marginal_cost=varying(0, 3), **tank)
    n.add("Link", "fill", bus0=buses[0], bus1="tank", p_nom=30, efficiency=varying(0.7, 0.95))
    n.add("Link", "draw", bus0="tank", bus1=buses[1], p_nom=30, efficiency=0.9, marginal_cost=1)
    cable = {"p_nom": 50, "p_min_pu": varying(-1, 0), "marginal_cost": varying(0, 4)}
    n.add("Link", "cable", bus0=buses[-1], bus1="isle", **cable)


def stored(n: Any, form: int, folder: Path) -> Any:
    """The network itself, or its CSV folder, or its netCDF file."""
    if form == 1:
        n.export_to_csv_folder(folder / "csv")
    elif form == 2:
        n.export_to_netcdf(folder / "network.nc")
    return (n, folder / "csv", folder / "network.nc")[form]


def compare(n: Any, source: Any, commit: bool = False) -> Gaps:
    """Clear the source over all its snapshots at once, and optimise the network."""
    options: dict[str, Any] = {"commit": True, "gap": 0.0} if commit else {}
    result = gc.clear(
        source, "dc", security="none", series="own", look_ahead=len(n.snapshots), **options
    )
    n.optimize(log_to_console=False, mip_rel_gap=0.0)
    cost = abs(result.total_cost / n.objective - 1)
    both_ways = bool(
        (np.minimum(n.storage_units_t.p_store, n.storage_units_t.p_dispatch) > 1e-6).any(axis=None)
    )
    if commit:
        return Gaps(cost, both_ways=both_ways)
    theirs = n.buses_t.marginal_price[n.buses.index].to_numpy().ravel()
    gaps = np.abs(result.prices["lmp"].to_numpy() - theirs)[
        ~result.buses["price_not_unique"].to_numpy()
    ]
    return Gaps(cost, gaps.max(initial=0.0), len(gaps), both_ways)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--networks", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--commit", action="store_true", help="with committable units")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    for path in given.files:
        try:
            print(path.name, compare(pypsa.Network(path), path))
        except gc.InputError as error:
            print(f"{path.name} is refused:\n{error}")
    counts, kept = Counter[str](), [Gaps(0.0)]
    for seed in range(given.seed, given.seed + (0 if given.files else given.networks)):
        with tempfile.TemporaryDirectory() as folder:
            n = random_network(seed, given.commit)
            gaps = compare(n, stored(n, seed % 3, Path(folder)), given.commit)
        agrees = gaps.cost <= COST_TOLERANCE and gaps.price <= PRICE_TOLERANCE
        counts["both ways in PyPSA" if gaps.both_ways else "agree" if agrees else "differ"] += 1
        if not gaps.both_ways:
            kept.append(gaps)
            if not agrees:
                print(f"seed {seed}: {gaps}", flush=True)
    costs, prices, compared, _ = zip(*kept, strict=True)
    if counts:
        print(f"{dict(counts)}; largest gaps: cost {max(costs):.1e} (relative), ", end="")
        print(f"price {max(prices):.1e} $/MWh at {sum(compared):,} unique prices")
    raise SystemExit(counts["differ"] > 0)


if __name__ == "__main__":
    main()
