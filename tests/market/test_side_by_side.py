"""Intervals that are cleared together, as islands, get what each gets alone."""

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from cases.series import Change
from market.algorithm import rolling, side_by_side
from tests.market.small_markets import one_bus, unit

PLAIN = {"security": "none", "ramps": "none"}


def plain_market(seed):
    """A grid with a link, tied offers and tight limits; and hours that range from surplus to
    shortfall, with units that lose their availability or are switched off.
    """
    random, count = np.random.default_rng(seed), 21
    case = gc.load_case(("ieee14", "pjm5", "ieee30")[seed % 3])
    units, load_mw = case.generators, case.buses.load_mw
    prices = random.choice([10.0, 10.0, 25.0, 40.0], len(units))
    offers = [gc.Polynomial((5.0, price, 0.01 * (seed % 2))) for price in prices]
    case = case.with_generators(offer=offers, min_mw=0.2 * units.max_mw)
    case = case.with_branches(
        rate_a_mw=load_mw.sum() * random.uniform(0.1, 0.6, len(case.branches))
    )
    case = case.with_branches(min_angle_deg=-6, max_angle_deg=6)
    ends = {"from_bus": case.buses.number[:1], "to_bus": case.buses.number[-1:]}
    case = gc.clear(case, "dc", links=pd.DataFrame(ends | {"max_mw": 10}), **PLAIN).case
    share = random.choice([np.nan, np.nan, 0.5, 0], (count, len(units)))
    is_on = random.random((count, 1)) < 0.7
    return case, gc.Series(
        pd.date_range("2030-01-01", periods=count, freq="h"),
        np.outer(random.uniform(0.1, 2.5, count), load_mw),
        share * units.max_mw,
        changes=(Change("generators", "in_service", np.array([1]), is_on),),
    )


@pytest.mark.parametrize("seed", range(6))
def test_every_table_is_that_of_the_intervals_cleared_one_by_one(seed, monkeypatch):
    case, series = plain_market(seed)
    reference = ("load", "slack")[seed % 2]
    with monkeypatch.context() as patched:
        patched.setattr(rolling, "WindowClearer", lambda *parts: None)  # none is left for it
        together = gc.clear(case, "dc", loads=series, reference=reference, **PLAIN)
    monkeypatch.setattr(side_by_side, "_MAX_COPIES", 1)
    alone = gc.clear(case, "dc", loads=series, reference=reference, **PLAIN)
    assert {"flow", "link"} <= set(alone.constraints.kind) and alone.status == "violations"
    assert together.notes == alone.notes
    for name in ("intervals", "prices", "dispatch", "buses", "flows", "links", "constraints"):
        pd.testing.assert_frame_equal(getattr(together, name), getattr(alone, name), atol=1e-5)
    pd.testing.assert_frame_equal(together.shift_factors, alone.shift_factors, atol=1e-9)


def test_an_hour_with_no_supply_leaves_the_other_hours_their_prices():
    """Its price has no upper bound, which must not hide a range of five cents in another copy."""
    case = one_bus(unit(50, 10.0), unit(50, 10.05))
    available_mw = np.tile([[50, 50], [0, 0]], (8, 1))
    series = gc.Series(pd.RangeIndex(16), np.full((16, 1), 50), available_mw)
    result = gc.clear(case, "dc", loads=series, **PLAIN)
    assert result.prices.lmp.tolist() == pytest.approx([10.05, 10_000] * 8)
    assert result.buses.price_not_unique.all()
