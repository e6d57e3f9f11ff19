"""Clear PLEXOS's two weeks of RTS-GMLC on its commitment, and compare the prices and the cost.

python -m benchmarks.rts_plexos FOLDER

FOLDER holds SourceData and timeseries_data_files from github.com/GridMod/RTS-GMLC, and a folder
plexos with the day-ahead solution that is published there: commitment.csv (1 or 0 by hour and
unit) and price.csv ($/MWh by hour and bus).
"""

import argparse
import sys
import time
from pathlib import Path

import pandas as pd

import gridclear as gc

MAX_MEAN_PRICE_ERROR = 0.02  # $/MWh; an independent LP on the same readings is within 0.0065
PLEXOS_RUNNING_COST = 26_493_299  # $; its total of 27,012,409, less its starts and stops
MAX_COST_ERROR = 0.001  # as a share of PLEXOS's running cost


def published(folder: Path, name: str) -> pd.DataFrame:
    """One table of PLEXOS's solution, by hour."""
    return pd.read_csv(folder / "plexos" / f"{name}.csv", index_col=0, parse_dates=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    on, their_prices = published(folder, "commitment"), published(folder, "price")

    started = time.perf_counter()
    result = gc.clear(  # PLEXOS's run has no CSP plant, battery, reserves or outages
        folder,
        "dc",
        start=on.index[0],
        hours=len(on),
        commitment=folder / "plexos" / "commitment.csv",
        outage="212_CSP_1",
        security="none",
        reserves="none",
        storage="none",
        ramps="free-start",
    )
    seconds = time.perf_counter() - started

    errors = (result.prices.lmp.unstack() - their_prices.rename(columns=int)).abs()
    ours = (result.intervals.cost * result.intervals.minutes / 60).sum()
    price_error, cost_error = errors.to_numpy().mean(), ours / PLEXOS_RUNNING_COST - 1
    print(f"{len(on)} hours cleared in {seconds:.1f} s")
    print(f"Prices differ from PLEXOS's by {price_error:.4f} $/MWh on average")
    print(f"Running cost: {ours:,.0f} $, against {PLEXOS_RUNNING_COST:,} $ ({cost_error:+.3%})")
    sys.exit(0 if price_error <= MAX_MEAN_PRICE_ERROR and abs(cost_error) <= MAX_COST_ERROR else 1)


if __name__ == "__main__":
    main()
