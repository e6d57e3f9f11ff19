"""Clear seeded random markets, and check each against an independent program or against itself.

python -m benchmarks.random_markets optimality     # 500 markets: objective, prices and money
python -m benchmarks.random_markets repeatability  # 1,000: shuffled, and a window alone
python -m benchmarks.random_markets commitment     # 300: schedule, bound, start costs and prices
python -m benchmarks.random_markets blocks         # 200: in blocks, against one piece

Run it from a checkout, since the markets and the checks are those of tests/market/reference.
"""

import argparse
import sys
import time
from collections.abc import Iterator

import gridclear as gc
from tests.gridclear.blocks.against_serial import random_problems
from tests.market.reference import checks
from tests.market.reference.markets import random_commitment, random_market

MARKETS = {"optimality": 500, "repeatability": 1000, "commitment": 300, "blocks": 200}


def problems_of(check: str, seed: int) -> Iterator[str]:
    """What is wrong with one market. A clearing that fails is a problem too."""
    try:
        if check == "optimality":
            yield from checks.optimality_problems(random_market(seed), seed)
        elif check == "blocks":
            yield from random_problems(seed)
        elif check == "commitment":
            yield from checks.commitment_problems(random_commitment(seed), seed)
        else:
            # The independent program is linear, so only this check can have quadratic offers.
            market = random_market(seed, quadratic=seed % 5 == 0)
            yield from checks.repeatability_problems(market, seed)
    except (gc.InputError, gc.SolveError, AssertionError) as error:
        yield f"no result: {error}"


def main() -> int:
    """Print each market that fails, and the count. The exit status is 1 if any does."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("check", choices=MARKETS)
    parser.add_argument("--markets", type=int, help="how many")
    parser.add_argument("--seed", type=int, default=0, help="of the first market")
    arguments = parser.parse_args()
    count, failed, start = arguments.markets or MARKETS[arguments.check], 0, time.perf_counter()
    for seed in range(arguments.seed, arguments.seed + count):
        if problems := list(problems_of(arguments.check, seed)):
            failed += 1
            print(f"seed {seed}: {'; '.join(problems)}", flush=True)
    print(f"{count - failed} of {count} markets pass, in {time.perf_counter() - start:.0f} s.")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
