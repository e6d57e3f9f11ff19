"""A device that the market does not know is cleared, settled, audited and saved like its own."""

import numpy as np
import pandas as pd
import pytest
from pyomo.core import Binary, Constraint, Expression, Var

import gridclear as gc
from gridclear.engine_results import result_from
from market.algorithm.rolling import clear_market
from market.audit import check_clearing
from market.formulation.devices.catalogue import DEVICES
from market.formulation.devices.device import Device, Report
from market.formulation.injections import Injection
from market.settings import Settings
from market.two_settlement import settle_both

CASE, BUS = gc.load_case("pjm5"), np.array([4])
AT = CASE.buses.positions(BUS)


class ShiftableLoad(Device):
    """Puts off up to 40 MW and 60 MWh at 0.5 $/MWh, and catches up by the end of its window."""

    name = "shiftable"

    def build(self):
        block = self.block
        block.defer, block.catch_up = Var(bounds=(0, 40)), Var(bounds=(0, 40))
        block.backlog = Var(bounds=(0, 0 if self.context.ends_window else 60))
        before = 0 if self.before is None else self.before.block.backlog
        block.books = Constraint(expr=block.backlog == before + block.defer - block.catch_up)
        block.cost = Expression(expr=0.5 * block.defer)

    def injections(self):
        return [Injection.at(self.block.defer, AT), Injection.at(self.block.catch_up, AT, -1.0)]

    def report(self, priced):
        mw = priced.solution.values(self.block.defer) - priced.solution.values(self.block.catch_up)
        return Report(tables={self.name: {"bus": BUS, "mw": mw}})


class FixedInfeed(Device):
    name = "infeed"

    def fixed_injection_mw(self):
        return np.bincount(AT, [50.0], len(CASE.buses))

    def report(self, priced):
        return Report(tables={self.name: {"bus": BUS, "mw": np.array([50.0])}})


def clear(provider, *devices, case=CASE, scales=(1, 1.05, 0.5, 0.45)):
    load_mw, unstated = np.outer(scales, CASE.buses.load_mw), np.full((len(scales), 5), np.nan)
    series = gc.Series(pd.RangeIndex(len(scales)), load_mw, unstated)
    settings = Settings(minutes=60, ramps="none", security="none", look_ahead=len(scales))
    clearing = clear_market(case, provider, settings, series, (*DEVICES, *devices))
    return result_from(clearing, provider)


@pytest.mark.parametrize(("provider", "network"), [(gc.DC(), "dc"), (gc.AC(), "ac")])
def test_a_shiftable_load_is_a_lossless_store_that_starts_full(provider, network, tmp_path):
    sizes = {"charge_mw": 40, "discharge_mw": 40, "energy_mwh": 60, "initial_mwh": 60}
    store = gc.Storage(bus=BUS, discharge_price=0.5, **sizes)
    truth = clear(provider, case=gc.clear(CASE, "dc", storage=store).case)
    result = gc.load_result(clear(provider, ShiftableLoad).save(tmp_path, report=False))
    assert result.other_devices["shiftable"].mw.abs().sum() == pytest.approx(120)
    assert result.cost == pytest.approx(truth.cost, rel=1e-6)
    money = result.settlement.totals.dollars
    assert money.shiftable_revenue == pytest.approx(
        truth.settlement.totals.dollars.storage_revenue, rel=1e-3
    )
    assert money.imbalance == pytest.approx(0, abs=1e-6)
    assert check_clearing(result, network) == []
    assert f"{network} sensitivities" in str(result)


def test_a_fixed_injection_is_in_the_ac_power_flow():
    result = clear(gc.AC(), FixedInfeed, scales=[1])
    truth = gc.clear(CASE.with_buses(4, load_mw=CASE.buses.load_mw[AT] - 50), security="none")
    assert result.prices.lmp.tolist() == pytest.approx(truth.prices.lmp.tolist(), abs=0.01)
    assert result.cost == pytest.approx(truth.cost, rel=1e-6)


def test_two_markets_pay_a_device_for_its_deviations():
    day_ahead = clear(gc.DC(), ShiftableLoad, scales=[1, 0.5])
    real_time = clear(gc.DC(), ShiftableLoad, scales=[0.5, 1])  # nothing is worth putting off
    totals = settle_both(day_ahead, real_time).totals
    first, second = real_time.prices.lmp.xs(4, level="bus")
    assert totals.real_time.shiftable_revenue == pytest.approx(40 * (second - first))
    assert totals.total.imbalance == pytest.approx(0, abs=1e-6)


def with_binary(device):
    ShiftableLoad.build(device)
    device.block.all_or_nothing = Var(within=Binary)


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"name": "shiftable load"}, "letters, digits and underscores"),
        ({"name": "storage"}, "no other part of the market"),
        ({"report": lambda *_: Report(tables={"mine": {"mw": np.zeros(1)}})}, "bus and mw"),
        ({"build": with_binary}, "all_or_nothing is an integer variable"),
    ],
)
def test_a_mistake_in_a_device_is_named(members, words):
    with pytest.raises(gc.InputError, match=words):
        clear(gc.DC(), type("Mistaken", (ShiftableLoad,), members), scales=[1])
