from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pyomo.environ import Constraint

import gridclear as gc


def random_market(seed, *, shifters=True):
    """A ring with chords, a second island behind a link, and a de-energised bus with load."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 8))
    numbers = rng.permutation(np.arange(1, 60))[: n + 3]
    ends = [(k, (k + 1) % n) for k in range(n)] + [(0, 2), (1, 3), (n, n + 1)]
    start, end = numbers[np.array(ends).T]
    lines, units = len(ends), 7
    sites = numbers[[*rng.integers(0, n, units - 2), n, rng.integers(0, n)]]
    offers = [gc.Polynomial((5, rng.uniform(-5, 60), rng.choice([0, 0.05]))) for _ in sites[:-1]]
    case = gc.Case(
        buses=gc.Buses(
            number=numbers,
            type=np.where(np.isin(numbers, sites[:-1]), 2, 1),
            load_mw=rng.uniform(0, 50, n + 3) * rng.choice([0.05, 1, 1, 1, 3]),
            shunt_mw=rng.choice([0, 2.0], n + 3),
            zone=rng.integers(1, 3, n + 3),
        ),
        branches=gc.Branches(
            from_bus=start,
            to_bus=end,
            reactance_pu=rng.uniform(0.03, 0.1, lines),
            resistance_pu=rng.uniform(0, 0.01, lines),
            rate_a_mw=rng.uniform(25, 90, lines),
            shift_deg=rng.choice([0, 0, 2.0], lines) * shifters,
        ),
        generators=gc.Generators(
            bus=sites,
            max_mw=[*rng.uniform(40, 120, units - 1), 0],
            min_mw=[*rng.choice([0, 15], units - 1), -20],
            offer=[*offers, gc.Polynomial((0, rng.uniform(20, 80)))],
            reserve_price=rng.uniform(0, 5, units),
        ),
        links=gc.Links(
            from_bus=[numbers[0]],
            to_bus=[numbers[n + 1]],
            min_mw=-15,
            max_mw=15,
            loss_rate=rng.choice([0, 0.02]),
            price=rng.choice([0, 1.0]),
        ),
        interfaces=[gc.Interface("7", (1, -3), -40, 40)],
        reserve_zones=[gc.ReserveZone("all", (1, 2, 3, 4), rng.uniform(0, 40), seed % 3 == 0)],
    )
    return case, {"angle_limit": rng.uniform(2, 8), "security": rng.choice(["all", "none"]).item()}


@pytest.mark.parametrize("seed", range(24))
def test_the_money_balances(seed):
    case, rules = random_market(seed)
    source = {"sensitivities": "dc"} if seed % 4 else {"sensitivities": "ac", "rounds": 2}
    result = gc.clear(case, **source, **rules, reference=["load", "slack", "generation"][seed % 3])
    money = result.settlement
    paid = money.loads[["payment", "shunt_payment", "reserve_charge"]].to_numpy().sum()
    earned = money.generators.revenue.sum() + money.links.revenue.sum()
    kept = money.rents.rent.sum() + money.accounts.loss_surplus.sum()
    assert paid - earned == pytest.approx(kept, abs=1e-5)
    assert money.totals.per_hour.imbalance == pytest.approx(0, abs=1e-5)
    costs = money.generators.cost.sum() + money.links.cost.sum()
    assert costs == pytest.approx(result.cost)
    if source["sensitivities"] == "dc":
        assert money.totals.per_hour.loss_surplus == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("seed", range(100, 108))
def test_rent_is_shadow_price_times_flow_less_what_tripping_units_keep(seed):
    case, rules = random_market(seed, shifters=False)
    result = gc.clear(replace(case, reserve_zones=()), "dc", **rules | {"security": "all"})
    rents = result.settlement.rents
    gap, of_unit = rents.shadow_value - rents.rent, rents.kind == "generator_outage"
    assert np.allclose(gap[~of_unit], 0, atol=1e-3)
    own = result.dispatch.outage_price @ result.dispatch.mw
    assert gap[of_unit].sum() == pytest.approx(own, abs=1e-3)


def two_buses(**columns):
    return gc.Case(
        buses=gc.Buses(number=[1, 2], type=[3, 2], load_mw=[20, 100], **columns),
        branches=gc.Branches(from_bus=[1], to_bus=[2], reactance_pu=0.1, rate_a_mw=60),
        generators=gc.Generators(
            bus=[1, 2], max_mw=200, offer=[gc.Polynomial((0, 10)), gc.Polynomial((0, 30))]
        ),
    )


def test_a_congested_line_by_hand():
    money = gc.clear(two_buses(shunt_mw=[0, 5]), "dc", security="none").settlement
    assert money.loads.payment.tolist() == pytest.approx([20 * 10, 100 * 30])
    assert money.generators.revenue.tolist() == pytest.approx([80 * 10, 45 * 30])
    assert money.generators.profit.tolist() == pytest.approx([0, 0], abs=1e-9)
    assert money.totals.per_hour.shunt_payments == pytest.approx(5 * 30)
    assert money.totals.per_hour.congestion_rent == pytest.approx(60 * 20)
    assert money.totals.dollars.congestion_rent == pytest.approx(60 * 20 * 5 / 60)


def test_a_users_own_flow_limit_collects_rent():
    def tighter(block):
        block.tighter = Constraint(expr=block.flow[1] <= 45)

    result = gc.clear(two_buses(), "dc", security="none", extend=tighter)
    assert result.settlement.rents.rent.tolist() == pytest.approx([45 * 20])
    assert "custom tighter" in gc.explain(result, 1).terms.index


def test_quadratic_losses_leave_a_surplus_of_about_their_own_worth():
    case = two_buses().with_branches(resistance_pu=0.01, rate_a_mw=0)
    result = gc.clear(case, security="none")
    worth = result.losses_mw * result.prices.energy.iloc[0]
    assert result.settlement.totals.per_hour.loss_surplus == pytest.approx(worth, rel=0.05)


def test_intervals_settle_one_by_one_and_add_up_in_dollars():
    times = pd.date_range("2026-07-01", periods=2, freq="15min")
    series = gc.Series(times, np.array([[20, 50.0], [20, 100]]), np.full((2, 2), np.nan))
    money = gc.clear(two_buses(), "dc", security="none", loads=series).settlement
    assert money.accounts.congestion_rent.tolist() == pytest.approx([0, 1200])
    assert money.totals.dollars.load_payments == pytest.approx((700 + 3200) / 4)


def test_zones_and_hubs_are_weighted_by_load_or_as_stated():
    hubs = {"fixed": {1: 3, 2: 1}, "load": [1, 2]}
    result = gc.clear(two_buses(), "dc", security="none", hubs=hubs)
    assert result.zone_prices.lmp[1] == pytest.approx((20 * 10 + 100 * 30) / 120)
    assert result.hub_prices.lmp.to_dict() == pytest.approx({"fixed": 15, "load": 3200 / 120})
