"""A sample of the random markets that benchmarks/random_markets.py clears by the hundred."""

from dataclasses import replace

import pytest

from tests.market.reference import checks
from tests.market.reference.markets import random_commitment, random_market

# Markets whose plan for stored energy has a tie in its targets, and in its values.
TIED_PLANS = (115, 243)
TIED_DIRECTIONS = (208, 214)  # a battery can cycle in two ways at one cost
BADLY_SCALED = 117  # its least-norm prices range from 4 to 10,000 $/MWh


@pytest.mark.parametrize("seed", range(10))
def test_objective_prices_and_money_are_those_of_an_independent_program(seed):
    assert list(checks.optimality_problems(random_market(seed), seed)) == []


@pytest.mark.parametrize("seed", [*range(6), *TIED_PLANS, *TIED_DIRECTIONS, BADLY_SCALED])
def test_neither_row_order_nor_earlier_windows_change_the_outcome(seed):
    market = random_market(seed, quadratic=seed % 5 == 0)
    assert list(checks.repeatability_problems(market, seed)) == []


@pytest.mark.parametrize("seed", [0, 1, 5, 38, 52])
def test_a_commitment_is_the_best_of_every_pattern_of_its_units(seed):
    assert list(checks.commitment_problems(random_commitment(seed), seed)) == []


def test_the_checks_notice_a_cent():
    market = random_market(0)
    result = market.clear()
    intervals = result.intervals.assign(objective=result.intervals.objective + 0.01)
    assert list(checks.objective_problems(market, replace(result, intervals=intervals)))
    prices = result.prices.assign(lmp=result.prices.lmp + 0.01)
    assert list(checks.price_problems(market, replace(result, prices=prices)))
    assert list(checks.money_problems(replace(result, prices=prices.assign(energy=prices.lmp))))
