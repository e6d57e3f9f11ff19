"""Time `operate` on one day of RTS-GMLC, in DC with its own reserves and N-1 security.

python -m benchmarks.operate_day RTS_Data --start 2020-07-15

The folder is that of github.com/GridMod/RTS-GMLC.
"""

import argparse
import time

import gridclear as gc


def main() -> None:
    """Print the summary, the largest imbalance and the time."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("--start", default="2020-07-15")
    parser.add_argument("--hours", type=float, default=24)
    arguments = parser.parse_args()
    wall, cpu = time.perf_counter(), time.process_time()
    both = gc.operate(arguments.folder, "dc", start=arguments.start, hours=arguments.hours)
    imbalance = both.settlement.accounts.imbalance.abs().max()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(both)
    print(f"\nDay-ahead gap {both.day_ahead.gap:.2%}; largest imbalance {imbalance:.1e} $.")
    print(f"{cpu:.0f} CPU seconds, {wall:.0f} s on the clock.")


if __name__ == "__main__":
    main()
