"""Who can hold reserve, and what limits it: units by their headroom, and storage by its energy."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Constraint, Param, Var, quicksum
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from cases.arrays import Floats
from cases.elements import ReserveZone
from market.formulation.devices.device import by_row
from market.horizon import Interval
from market.solvers.expressions import set_bounds, set_values
from market.solvers.pyomo_types import Term
from market.solvers.standard_form import Solution


class Product(NamedTuple):
    """What a zone asks for. A MW of it counts in every such zone that holds the unit."""

    direction: str
    minutes: float | None

    @classmethod
    def of(cls, zone: ReserveZone) -> "Product":
        """The product that a zone asks for."""
        return cls(zone.direction, zone.minutes)

    @property
    def label(self) -> str:
        """Such as "up" or "down_10min"."""
        return self.direction if self.minutes is None else f"{self.direction}_{self.minutes:g}min"


class Holders:
    """Elements of one table, with `reserve[number, product's label]` on their own block.

    0 <= reserve[n, p], and sum(reserve[n, p] of one direction) <= the MW offered     offered
    cost[n] = reserve price * sum(reserve[n, p])

    `device` is the elements' own `UnitDevice` or `StorageDevice`. An award is one element's reserve
    of one product, and `rows` and `is_up` have an entry for each.
    """

    table: str  # of the case
    result: str  # the result's table

    def __init__(self, block: BlockData, device: Any, zones: Sequence[ReserveZone]) -> None:
        self.block, self.device, self._zones = block, device, zones
        elements = getattr(device.interval.case, self.table)
        self.count = len(elements)
        products = [(zone, Product.of(zone)) for zone in zones]
        self.awards = list(
            dict.fromkeys((n, product) for zone, product in products for n in self.members(zone))
        )
        self.rows = np.array([n - 1 for n, _ in self.awards], dtype=int)
        self.is_up = np.array([product.direction == "up" for _, product in self.awards], dtype=bool)
        block.reserve = Var([(n, product.label) for n, product in self.awards])
        self._held: dict[tuple[int, str], list[VarData]] = {}
        for (n, product), award in zip(self.awards, block.reserve.values(), strict=True):
            self._held.setdefault((n, product.direction), []).append(award)
        offered_mw, price = elements.reserve_max_mw.tolist(), elements.reserve_price.tolist()
        several = [key for key, held in self._held.items() if len(held) > 1]
        block.offered = Constraint(
            [(n, direction) for n, direction in several if offered_mw[n - 1] < np.inf],
            rule=lambda _, n, direction: self.total(n, direction) <= offered_mw[n - 1],
        )
        self.price = elements.reserve_price
        offers = ((price[n - 1], award) for (n, _), award in block.reserve.items())
        self.cost = quicksum(asked * award for asked, award in offers if asked)
        self._offered_mw = elements.reserve_max_mw[self.rows]

    def members(self, zone: ReserveZone) -> list[int]:
        """The zone's elements that are in the model."""
        raise NotImplementedError

    def update(self, interval: Interval) -> None:
        """Take an interval's limits."""
        raise NotImplementedError

    def total(self, n: int, direction: str) -> Term:
        """All of an element's reserve in one direction."""
        return sum(self._held.get((n, direction), []))

    def holding(self, direction: str) -> list[int]:
        """The elements that may hold reserve in this direction."""
        return [n for n, way in self._held if way == direction]

    def _limit_awards(self, max_mw: Floats) -> None:
        nothing = np.zeros(len(self.rows))
        set_bounds(self.block.reserve, nothing, np.minimum(self._offered_mw, max_mw))


class UnitHolders(Holders):
    """For units:

    reserve[g, p] <= what the unit can ramp in the product's minutes
    output[g] + sum(up reserve) <= Pmax                                  headroom
    output[g] - sum(down reserve) >= Pmin                                footroom
    """

    table, result = "generators", "dispatch"

    def __init__(self, block: BlockData, device: Any, zones: Sequence[ReserveZone]) -> None:
        super().__init__(block, device, zones)
        output, units = device.block.output, device.interval.case.generators
        chosen = device.interval.chosen  # whose commitment limits their reserve too
        self._up = [g for g in self.holding("up") if not chosen[g - 1]]
        self._down = [g for g in self.holding("down") if not chosen[g - 1]]
        self._sharing: dict[int, dict[Product, VarData]] = {}
        for zone in (zone for zone in zones if zone.shares_ramp and zone.direction == "up"):
            product = Product.of(zone)
            for g in self.members(zone):
                self._sharing.setdefault(g, {})[product] = block.reserve[g, product.label]
        self.shares_ramp = np.array([p in self._sharing.get(g, ()) for g, p in self.awards], bool)
        block.max_mw = Param(self._up, mutable=True, initialize=np.inf)
        block.min_mw = Param(self._down, mutable=True, initialize=-np.inf)
        block.headroom = Constraint(
            self._up, rule=lambda b, g: output[g] + self.total(g, "up") <= b.max_mw[g]
        )
        block.footroom = Constraint(
            self._down, rule=lambda b, g: output[g] - self.total(g, "down") >= b.min_mw[g]
        )
        up, down = units.ramp_rates()
        minutes = np.array([product.minutes for _, product in self.awards], dtype=float)
        in_ten_minutes = np.where(units.ramp_10_mw > 0, units.ramp_10_mw, np.inf)[self.rows]
        ramped_mw = np.where(self.is_up, up[self.rows], down[self.rows]) * minutes
        self._ramped_mw = np.where(np.isnan(minutes), in_ten_minutes, ramped_mw)

    def members(self, zone: ReserveZone) -> list[int]:
        modelled = set((self.device.rows + 1).tolist())
        return [g for g in zone.generators if g in modelled]

    def sharing_ramp(self, g: int) -> Term:
        """The unit's upward reserve that must fit in its ramp, beside its rise in output."""
        return sum(self._sharing.get(g, {}).values())

    def one_award_sharing_ramp(self) -> dict[int, VarData]:
        """By generator number, one of the variables in `sharing_ramp`, where there are any."""
        return {g: next(iter(own.values())) for g, own in self._sharing.items()}

    def sharing_ramp_mw(self, solution: Solution) -> Floats:
        """The same in a solution, by generator row."""
        rows = np.array([g - 1 for g, own in self._sharing.items() for _ in own], dtype=int)
        awards = [award for own in self._sharing.values() for award in own.values()]
        return by_row(rows, solution.values(awards), self.count)

    def update(self, interval: Interval) -> None:
        self._limit_awards(
            np.minimum(self._ramped_mw, (interval.max_mw - interval.min_mw)[self.rows])
        )
        set_values(self.block.max_mw, interval.max_mw[np.array(self._up, dtype=int) - 1])
        set_values(self.block.min_mw, interval.min_mw[np.array(self._down, dtype=int) - 1])


class StorageHolders(Holders):
    """For storage, with `hours` the time for which each product must last:

    discharge[s] - charge[s] + sum(up reserve) <= discharge limit        headroom
    charge[s] - discharge[s] + sum(down reserve) <= charge limit         footroom
    sum(hours * up reserve) / discharge efficiency <= energy             energy_behind
    sum(hours * down reserve) * charge efficiency <= capacity - energy   room_behind

    Reserve may be called at any time, so the last two hold at the interval's start and at its end.
    """

    table, result = "storage", "storage"

    def __init__(self, block: BlockData, device: Any, zones: Sequence[ReserveZone]) -> None:
        super().__init__(block, device, zones)
        own, storage = device.block, device.interval.case.storage
        self._up, self._down = self.holding("up"), self.holding("down")
        block.max_discharge = Param(self._up, mutable=True, initialize=np.inf)
        block.max_charge = Param(self._down, mutable=True, initialize=np.inf)
        energy = {"start": device.energy_before, "end": own.energy}

        def headroom(b: BlockData, s: int) -> Term:
            return own.discharge[s] - own.charge[s] + self.total(s, "up") <= b.max_discharge[s]

        def footroom(b: BlockData, s: int) -> Term:
            return own.charge[s] - own.discharge[s] + self.total(s, "down") <= b.max_charge[s]

        def energy_behind(_: BlockData, s: int, when: str) -> Term:
            needed = self._called_mwh(s, "up") / float(storage.discharge_efficiency[s - 1])
            return needed - energy[when][s] <= 0

        def room_behind(_: BlockData, s: int, when: str) -> Term:
            needed = self._called_mwh(s, "down") * float(storage.charge_efficiency[s - 1])
            return needed + energy[when][s] <= float(storage.energy_mwh[s - 1])

        block.headroom = Constraint(self._up, rule=headroom)
        block.footroom = Constraint(self._down, rule=footroom)
        block.energy_behind = Constraint(self._up, list(energy), rule=energy_behind)
        block.room_behind = Constraint(self._down, list(energy), rule=room_behind)

    def members(self, zone: ReserveZone) -> list[int]:
        return list(zone.storage)

    def _called_mwh(self, s: int, direction: str) -> Term:
        """The MWh of a store's reserve, were each product called for its longest duration."""
        hours: dict[Product, float] = {}
        for zone in self._zones:
            if zone.direction == direction and s in zone.storage:
                hours[Product.of(zone)] = max(hours.get(Product.of(zone), 0), zone.duration_hours)
        return quicksum(time * self.block.reserve[s, each.label] for each, time in hours.items())

    def update(self, interval: Interval) -> None:
        storage, live = interval.case.storage, interval.case.topology.live_storage
        charge_mw, discharge_mw = storage.charge_mw * live, storage.discharge_mw * live
        self._limit_awards((charge_mw + discharge_mw)[self.rows])
        set_values(self.block.max_discharge, discharge_mw[np.array(self._up, dtype=int) - 1])
        set_values(self.block.max_charge, charge_mw[np.array(self._down, dtype=int) - 1])
