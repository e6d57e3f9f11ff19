"""Small markets with a battery or nested reserve zones, on which other tools have gone wrong."""

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from cases.series import Change

LOAD_MW = 50.0


def one_bus(generators, **parts):
    return gc.Case(
        buses=gc.Buses(number=[1], type=3, load_mw=LOAD_MW),
        branches=gc.Branches(from_bus=[], to_bus=[], reactance_pu=[]),
        generators=generators,
        **parts,
    )


def battery_facing(prices, look_ahead, **battery):
    """A 10 MW battery beside a large unit, whose offer is each hour's price."""
    unit = gc.Generators(bus=[1], max_mw=200, offer=[gc.Polynomial((0, prices[0]))])
    case = one_bus(unit, storage=gc.Storage(bus=[1], charge_mw=10, discharge_mw=10, **battery))
    offers = np.array([[gc.Polynomial((0, price))] for price in prices], dtype=object)
    hours = len(prices)
    series = gc.Series(
        pd.RangeIndex(1, hours + 1),
        np.full((hours, 1), LOAD_MW),
        np.full((hours, 1), np.nan),
        changes=(Change("generators", "offer", np.array([0]), offers),),
    )
    result = gc.clear(case, "dc", loads=series, minutes=60, look_ahead=look_ahead)
    assert result.prices.lmp.tolist() == pytest.approx(prices)
    return result.storage.mw.to_numpy()


def test_a_battery_does_not_burn_energy_at_a_negative_price():
    mw = battery_facing([-20], 1, energy_mwh=10, initial_mwh=6, charge_efficiency=0.8)
    assert mw == pytest.approx([-5])  # charging 10 while discharging 4 would earn 120, not 100


def test_a_battery_draws_its_losses_too_and_so_fills():
    mw = battery_facing([10, 50], 2, energy_mwh=8, charge_efficiency=0.8)
    assert mw == pytest.approx([-10, 8])


def test_a_rolling_window_does_not_choose_its_own_starting_energy():
    prices = [50, 10, 50, 10]
    mw = battery_facing(prices, 2, energy_mwh=10)
    assert mw[0] == pytest.approx(0)
    assert mw @ prices == pytest.approx(400)


def test_a_cyclic_battery_chooses_its_starting_energy_once():
    mw = battery_facing([50, 10, 50, 10], 2, energy_mwh=10, cyclic=True)
    assert mw == pytest.approx([10, -10, 10, -10])


@pytest.mark.parametrize("minutes", [60, 5])
def test_reserve_is_backed_by_energy_after_losses_for_its_whole_duration(minutes):
    unit = gc.Generators(bus=[1], max_mw=200, offer=[gc.Polynomial((0, 20))], reserve_price=8)
    battery = gc.Storage(
        bus=[1],
        charge_mw=10,
        discharge_mw=10,
        energy_mwh=10,
        initial_mwh=5,
        discharge_efficiency=0.8,
    )
    zone = gc.ReserveZone("all", (1,), 10, storage=(1,), duration_hours=1)
    result = gc.clear(one_bus(unit, storage=battery, reserve_zones=[zone]), "dc", minutes=minutes)
    assert result.storage.mw[1] == pytest.approx(0)
    assert result.storage.reserve_mw[1] == pytest.approx(4)
    assert result.dispatch.reserve_mw[1] == pytest.approx(6)
    assert result.reserves.price["all"] == pytest.approx(8)


def test_a_unit_earns_both_nested_zones_and_a_local_shortage_stays_local():
    units = gc.Generators(
        bus=[1, 1],
        max_mw=200,
        offer=[gc.Polynomial((0, 20))] * 2,
        reserve_price=[5, 2],
        reserve_max_mw=[20, 100],
    )
    zones = [gc.ReserveZone("north", (1,), 30), gc.ReserveZone("system", (1, 2), 50)]
    result = gc.clear(one_bus(units, reserve_zones=zones), "dc", reserve_penalty=100)
    assert result.dispatch.reserve_mw.tolist() == pytest.approx([20, 30])
    assert result.reserves.shortage_mw.tolist() == pytest.approx([10, 0])
    assert result.dispatch.reserve_price.tolist() == pytest.approx([102, 2])
    assert result.settlement.generators.reserve_revenue.tolist() == pytest.approx([2040, 60])
