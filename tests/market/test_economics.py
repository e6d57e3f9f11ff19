"""On random markets, prices support the dispatch and are the objective's slopes."""

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from tests.reference_markets import random_grid, with_reserves


def best_profit(offer, low, high, price, reserve_margin, most_reserve, top):
    """The most that a unit could earn alone, by search over its output."""
    mw = np.r_[np.linspace(low, high, 2001), getattr(offer, "mw", ()), top - most_reserve]
    mw = mw.clip(low, high)
    reserve = np.minimum(most_reserve, top - mw) * (reserve_margin > 0)
    return np.max(price * mw - [offer.cost(x) for x in mw.tolist()] + reserve_margin * reserve)


@pytest.mark.parametrize("seed", range(24))
def test_no_unit_or_bid_would_rather_be_elsewhere(seed):
    case = with_reserves(random_grid(seed), seed)
    source, slack = ("ac", 1.0) if seed % 4 == 0 else ("dc", 1e-3)
    result = gc.clear(case, source, angle_limit=9, minutes=5, emergency_factor=1.2)
    units = case.generators
    for row, unit in enumerate(result.dispatch.itertuples()):
        reach = 5 * units.ramp_mw_per_min[row] or np.inf
        low = max(unit.min_mw, units.output_mw[row] - reach)
        high = min(unit.max_mw, units.output_mw[row] + reach)
        price, margin = unit.lmp - unit.outage_price, unit.reserve_price - units.reserve_price[row]
        earned = price * unit.mw - unit.cost + margin * unit.reserve_mw
        most = units.reserve_max_mw[row] * (row < 5)
        assert low - 1e-6 <= unit.mw <= high + 1e-6
        best = best_profit(units.offer[row], low, high, price, margin, most, unit.max_mw)
        assert earned >= best - slack


@pytest.mark.parametrize("seed", range(10))
def test_each_price_lies_between_the_objectives_left_and_right_slopes(seed):
    case = with_reserves(random_grid(100 + seed), seed)
    rules = {"angle_limit": 9, "minutes": 5, "balance_penalty": 1e6, "ramp_penalty": 1e5}
    source = {"sensitivities": "dc"} if seed % 2 else {"sensitivities": "ac", "rounds": 1}
    load, nothing = case.buses.load_mw, np.full((1, 6), np.nan)

    def clear(load_mw):
        return gc.clear(case, **source, **rules, loads=gc.Series(pd.Index([1]), [load_mw], nothing))

    result = clear(load)
    for row in np.random.default_rng(seed).choice(len(load), 3, replace=False):
        step = 0.01 * np.eye(len(load))[row]
        left = (result.objective - clear(load - step).objective) / 0.01
        right = (clear(load + step).objective - result.objective) / 0.01
        assert left - 1e-3 <= result.prices.lmp.iloc[row] <= right + 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_a_marginal_units_offer_is_its_price_less_its_shadow_costs(seed):
    case = random_grid(seed)
    dispatch = gc.clear(case, "dc", angle_limit=9, minutes=5).dispatch
    assert dispatch.marginal.any()
    for unit in dispatch[dispatch.marginal].itertuples():
        offer = case.generators.offer[unit.Index - 1]
        slope = (offer.cost(unit.mw + 1e-5) - offer.cost(unit.mw - 1e-5)) / 2e-5
        assert slope == pytest.approx(unit.lmp - unit.outage_price, abs=1e-4)
