"""Clear months of RTS-GMLC hour by hour: beside PyPSA, or alone to see how time and memory grow.

    pip install -e ".[benchmarks]"
    python -m benchmarks.long_runs FOLDER peer [--hours 2184]
    python -m benchmarks.long_runs FOLDER growth [--hours 8784]

FOLDER holds SourceData and timeseries_data_files from github.com/GridMod/RTS-GMLC.

`peer` poses a problem that both tools can: DC, no security, ramps, reserves or storage, and thermal
units that may run down to 0 MW. Times are to build, solve and price, after reading.
`growth` takes the defaults in DC, with N-1, for an eighth, a quarter and all of the hours.
"""

import argparse
import logging
import math
import resource
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gridclear as gc
from cases.offers import Piecewise
from gridclear.inputs.market import read_market
from gridclear.inputs.run_series import Span

START = "2020-01-01"
PLAIN: dict[str, Any] = {"security": "none", "ramps": "none", "angle_bounds": False}


def timed(work: Callable[[], Any]) -> tuple[Any, str, float]:
    """What the work returns, its times as text, and its wall seconds."""
    wall, cpu = time.perf_counter(), time.process_time()
    answer = work()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return answer, f"{wall:.1f} s ({cpu:.1f} CPU s), peak so far {peak_mb:,.0f} MB", wall


def shared_problem(folder: Path, hours: int) -> tuple[gc.Case, gc.Series]:
    """The case and its hours, as both tools are given them."""
    case = gc.load_case(folder).with_generators(min_mw=0)
    without = {"storage": "none", "reserves": "none"}
    market = read_market(case, without, {}, Span("own", START, hours), None, None)
    assert market.series is not None
    return market.case, market.series


def pypsa_network(case: gc.Case, series: gc.Series) -> tuple[Any, float]:
    """The same market with a generator for each step of an offer, and the $ that no step holds."""
    from pypsa import Network

    network, hours, units = Network(), series.intervals, case.generators
    network.set_snapshots(hours)
    buses, branches, links = case.buses.number.astype(str), case.branches, case.links
    network.add("Bus", buses)
    network.add("Load", buses, bus=buses, p_set=pd.DataFrame(series.load_mw, hours, buses))
    network.add(
        "Line",
        branches.labels.astype(str),
        bus0=branches.from_bus.astype(str),
        bus1=branches.to_bus.astype(str),
        x=branches.reactance_pu * np.where(branches.tap == 0, 1, branches.tap),
        s_nom=branches.rate_a_mw,
    )
    ends = {"bus0": links.from_bus.astype(str), "bus1": links.to_bus.astype(str)}
    network.add("Link", links.labels.astype(str), **ends, p_nom=links.max_mw, p_min_pu=-1)

    most_mw = np.fmin(units.max_mw, series.available_mw)
    assert series.must_take_mw is not None
    least_mw = np.minimum(np.nan_to_num(series.must_take_mw), most_mw)
    steps, lower, upper, no_load = {}, {}, {}, 0.0
    for row in np.flatnonzero(units.in_service & (units.max_mw > 0)):
        offer = units.offer[row]
        if isinstance(offer, Piecewise):
            edges, prices = [0, *offer.mw[1:-1], np.inf], offer.prices
        else:
            edges, prices = [0, np.inf], offer.coefficients[1:2]
        no_load += offer.cost(0) * np.count_nonzero(most_mw[:, row])
        for step, price in enumerate(prices):
            name, start, end = f"{row + 1} {step}", edges[step], edges[step + 1]
            steps[name] = str(units.bus[row]), price
            lower[name] = least_mw[:, row].clip(start, end) - start
            upper[name] = most_mw[:, row].clip(start, end) - start
    at_bus, prices = zip(*steps.values(), strict=True)
    limits = {"p_min_pu": pd.DataFrame(lower, hours), "p_max_pu": pd.DataFrame(upper, hours)}
    network.add("Generator", list(steps), bus=at_bus, marginal_cost=prices, p_nom=1, **limits)
    return network, no_load


def beside_pypsa(folder: Path, hours: int) -> None:
    case, series = shared_problem(folder, hours)
    result, text, ours = timed(lambda: gc.clear(case, "dc", loads=series, **PLAIN))
    print(f"gridclear: {text}; {result.status}, {result.total_cost:,.2f} $", flush=True)
    network, no_load = pypsa_network(case, series)
    quiet = {"io_api": "direct", "log_to_console": False}
    _, text, theirs = timed(lambda: network.optimize(solver_name="highs", **quiet))
    cost = network.objective + no_load
    print(f"PyPSA: {text}; {cost:,.2f} $")
    agree = math.isclose(cost, result.total_cost, rel_tol=1e-6)
    print(f"{theirs / ours:.1f} times PyPSA's speed" + ("" if agree else ", but the COSTS DIFFER"))


def growth(folder: Path, hours: int) -> None:
    case = gc.load_case(folder)
    for count in (hours // 8, hours // 4, hours):
        status, text, seconds = timed(
            lambda count=count: gc.clear(case, "dc", start=START, hours=count).status
        )
        print(f"{count:,} hours: {text}; {seconds / count * 1e3:.1f} ms an hour; {status}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("job", choices=["peer", "growth"])
    parser.add_argument("--hours", type=int)
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    gc.clear("pjm5")  # imports are not part of the time
    if given.job == "peer":
        beside_pypsa(given.folder, given.hours or 2184)
    else:
        growth(given.folder, given.hours or 8784)


if __name__ == "__main__":
    main()
