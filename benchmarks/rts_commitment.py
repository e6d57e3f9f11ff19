"""Commit PLEXOS's two weeks of RTS-GMLC, and compare the total cost with its own.

python -m benchmarks.rts_commitment FOLDER

FOLDER holds SourceData and timeseries_data_files from github.com/GridMod/RTS-GMLC.
"""

import argparse
import sys
import time
from pathlib import Path

import gridclear as gc

START, DAYS = "2020-07-05", 14
PLEXOS_TOTAL_COST = 27_012_409  # $, with its starts and stops


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    began, cpu = time.perf_counter(), time.process_time()
    result = gc.clear(  # PLEXOS's run has no CSP plant, battery, reserves or outages
        parser.parse_args().folder,
        "dc",
        start=START,
        hours=24 * DAYS,
        commit=True,
        outage="212_CSP_1",
        security="none",
        reserves="none",
        storage="none",
    )
    wall, cpu = time.perf_counter() - began, time.process_time() - cpu
    print(f"{result.status}, in {wall / DAYS:.1f} s ({cpu / DAYS:.1f} CPU s) a day on average")
    print(f"Total cost: {result.total_cost:,.0f} $, against PLEXOS's {PLEXOS_TOTAL_COST:,} $")
    print(f"Of that, starts and stops: {result.start_cost:,.0f} $")
    sys.exit(result.status != "optimal" or result.total_cost > PLEXOS_TOTAL_COST)


if __name__ == "__main__":
    main()
