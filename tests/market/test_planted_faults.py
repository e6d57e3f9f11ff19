"""Faults planted one at a time in the solver or the formulation. The audit catches each."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pyomo.core import Constraint

import gridclear as gc
from market.algorithm import constraint_generation
from market.formulation.devices.links import LinkDevice
from market.formulation.devices.ramps import RampDevice
from market.formulation.devices.reserve_holders import StorageHolders, UnitHolders
from market.formulation.devices.shortfall import ShortfallDevice
from market.formulation.devices.storage import StorageDevice
from market.formulation.devices.units import UnitDevice
from market.formulation.either_or import Choice
from market.formulation.model import MarketModel
from market.formulation.network import NetworkRows
from market.solvers.highs import HighsSolver


def two_buses(prices=(10, 50), load_mw=100, rating_mw=0, **parts):
    """A 200 MW unit at each end of one line. The load is at bus 2."""
    offers = [gc.Polynomial((0, price)) for price in prices]
    return gc.Case(
        buses=gc.Buses(number=[1, 2], type=[3, 2], load_mw=[0, load_mw]),
        branches=gc.Branches(
            from_bus=[1], to_bus=[2], reactance_pu=0.1, resistance_pu=0.02, rate_a_mw=rating_mw
        ),
        generators=gc.Generators(bus=[1, 2], max_mw=200, output_mw=[50, 50], offer=offers),
        **parts,
    )


def loads(load_mw, minutes=60):
    count = len(load_mw)
    return gc.Series(
        pd.RangeIndex(1, count + 1),
        np.c_[np.zeros(count), load_mw],
        np.full((count, 2), np.nan),
        minutes=tuple(np.broadcast_to(minutes, count).tolist()),
    )


def clear(case, sensitivities="dc", **options):
    return gc.clear(case, sensitivities, security="none", **options)


def congested():
    return clear(two_buses(rating_mw=60))


def overloaded():
    return clear(two_buses(rating_mw=60).with_generators(2, max_mw=20))


def ramping():
    """The cheap unit can fall only 1 MW a minute, so it holds back before the load drops."""
    case = two_buses().with_generators(1, ramp_mw_per_min=1)
    series = loads([150, 40], minutes=[60, 15])
    return clear(case, loads=series, look_ahead=2, ramps="free-start")


def burning_link():
    """At a negative price the link earns by losing power, and loses more going forward."""
    link = gc.Links(from_bus=[1], to_bus=[2], min_mw=-20, max_mw=50, loss_rate=0.1)
    return clear(two_buses(prices=(-20, 50), links=link))


def battery(**options):
    storage = gc.Storage(
        bus=[2], charge_mw=20, discharge_mw=20, energy_mwh=30, charge_efficiency=0.8
    )
    return clear(two_buses(storage=storage), loads=loads([100, 250, 250]), **options)


def battery_in_one_window():
    return battery(look_ahead=3)


def unit_reserve():
    case = two_buses(load_mw=190, reserve_zones=[gc.ReserveZone("all", (1, 2), 30)])
    return clear(case.with_generators(reserve_price=[1, 9]))


def battery_reserve():
    storage = gc.Storage(bus=[2], charge_mw=20, discharge_mw=20, energy_mwh=10, initial_mwh=5)
    zone = gc.ReserveZone("all", (1, 2), 30, storage=(1,))
    return clear(two_buses(storage=storage, reserve_zones=[zone]).with_generators(reserve_price=8))


def short_islands():
    """Two islands lack supply. Sending power backwards over the link earns its price."""
    link = gc.Links(from_bus=[2], to_bus=[1], min_mw=-80, max_mw=80, price=5)
    case = two_buses(links=link).with_outage([1]).with_generators(max_mw=5)
    return clear(case.with_buses(1, load_mw=10))


def wrap(patch, owner, method, *, before=None, after=None):
    """Run `before(self)` ahead of a method, and pass its result through `after(self, result)`."""
    original = getattr(owner, method)

    def wrapped(self, *arguments, **keywords):
        if before:
            before(self)
        result = original(self, *arguments, **keywords)
        return after(self, result) if after else result

    patch.setattr(owner, method, wrapped)


def drop_rows(patch, owner, method, name):
    def drop(self, _):
        self.block.del_component(name)
        self.block.add_component(name, Constraint([]))

    wrap(patch, owner, method, after=drop)


def flipped_dual(patch):
    def flip(_, solution):
        is_limit = solution.form.row_lower < solution.form.row_upper
        return replace(solution, y=np.where(is_limit, -solution.y, solution.y))

    wrap(patch, HighsSolver, "solve", after=flip)


def duals_off_by_a_cent(patch):
    wrap(patch, HighsSolver, "solve", after=lambda _, found: replace(found, y=found.y * 1.001))


def offers_in_the_wrong_order(patch):
    def swap(device):
        case = device.interval.case
        swapped = case.with_generators(offer=case.generators.offer[::-1])
        device.interval = replace(device.interval, case=swapped)

    wrap(patch, UnitDevice, "build", before=swap)


def limit_never_added(patch):
    patch.setattr(constraint_generation, "add_limits", lambda *_: 0)


def half_the_penalty(patch):
    wrap(patch, NetworkRows, "_penalty", after=lambda _, penalty: penalty / 2)


def balance_without_losses(patch):
    def forget(network, _):
        rows = network.block.balance.rows
        network.block.balance.set_rows(replace(rows, matrix=rows.matrix.sign()))

    wrap(patch, NetworkRows, "write", after=forget)


def dropped_ramp_row(patch):
    drop_rows(patch, RampDevice, "build", "ramp_down")
    patch.setattr(RampDevice, "conflicts", lambda *_: [])


def missing_interval_weight(patch):
    def unweigh(model, _):
        for t, period in enumerate(model.periods):
            model.pyomo.weight[t] = period.weight = 1.0

    wrap(patch, MarketModel, "set_intervals", after=unweigh)


def link_held_the_wrong_way(patch):
    def reverse(choice, _):
        other = 1 - choice.block.takes_second.lb
        choice.block.takes_second.bounds = other, other

    wrap(patch, Choice, "hold", after=reverse)


def link_runs_both_ways(patch):
    patch.setattr(LinkDevice, "conflicts", lambda *_: [])


def link_closed_without_a_binary(patch):
    wrap(patch, LinkDevice, "update", after=lambda link, _: link.block.forward[1].setub(0))


def wrong_storage_efficiency(patch):
    def improve(device):
        case = device.interval.case.with_storage(charge_efficiency=0.9)
        device.interval = replace(device.interval, case=case)

    wrap(patch, StorageDevice, "build", before=improve)


def battery_kept_half_empty(patch):
    wrap(patch, StorageDevice, "update", after=lambda store, _: store.block.energy[1].setub(10))


def energy_not_carried(patch):
    original = StorageDevice.update
    patch.setattr(StorageDevice, "update", lambda self, _: original(self, None))


def dropped_headroom_row(patch):
    drop_rows(patch, UnitHolders, "__init__", "headroom")


def reserve_without_energy(patch):
    drop_rows(patch, StorageHolders, "__init__", "energy_behind")


def unlimited_shortfall(patch):
    patch.setattr(ShortfallDevice, "limit_shortfall", lambda *_: None)


@pytest.mark.parametrize(
    ("plant", "market", "words"),
    [
        (flipped_dual, congested, "congestion component|do not add up"),
        (duals_off_by_a_cent, congested, "would earn more by rising"),
        (offers_in_the_wrong_order, congested, "would earn more"),
        (limit_never_added, congested, "overloaded without being reported"),
        (half_the_penalty, overloaded, "does not fit its penalty"),
        (balance_without_losses, lambda: clear(two_buses(), "ac", rounds=1), "demand differ"),
        (dropped_ramp_row, ramping, "moves past its ramp"),
        (missing_interval_weight, ramping, "has a ramp_price that"),
        (link_held_the_wrong_way, burning_link, "directions that are held cost more"),
        (link_runs_both_ways, burning_link, "injection is not output less load"),
        (link_closed_without_a_binary, burning_link, "another flow forward"),
        (wrong_storage_efficiency, battery_in_one_window, "stored energy does not follow"),
        (battery_kept_half_empty, battery_in_one_window, "another schedule"),
        (energy_not_carried, battery, "does not start with the energy"),
        (dropped_headroom_row, unit_reserve, "holds reserve outside its limits"),
        (reserve_without_energy, battery_reserve, "Storage 1: outside its limits"),
        (unlimited_shortfall, short_islands, "sheds more than it takes"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_planted_fault_is_rejected(monkeypatch, plant, market, words):
    assert max(market().audit.values()) < 1e-6
    plant(monkeypatch)
    with pytest.raises(gc.SolveError, match=f"failed its own check.*({words})"):
        market()


def test_the_intervals_before_a_fault_are_kept(monkeypatch):
    energy_not_carried(monkeypatch)
    with pytest.raises(gc.SolveError) as stopped:
        battery()
    assert stopped.value.partial.intervals.index.tolist() == [1]
