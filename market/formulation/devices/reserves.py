"""Reserve, co-optimised with energy. It is not checked for delivery through the network."""

import numpy as np
from pyomo.core import Block, Constraint, Expression, Var, quicksum
from pyomo.core.base.block import BlockData

from cases.arrays import Floats
from market.constraint_row import NO_PRICE, ROUNDING_MW, constraint_row
from market.formulation.devices.device import Device, Priced, Report, by_row
from market.formulation.devices.reserve_holders import Holders, Product, StorageHolders, UnitHolders
from market.horizon import Horizon
from market.solvers.expressions import set_bounds
from market.solvers.pyomo_types import Term, Variables


class ReserveDevice(Device):
    """Indexed by zone name. `units` and `storage` are blocks that hold the reserve.

        sum(reserve of the zone's product in the zone) + sum(shortage[z, k]) >= need[z]  requirement
        need[z] >= the zone's requirement
        need[z] >= output[g] + reserve[g], where the zone covers its largest unit       largest_unit

    Shortage climbs the zone's own steps k, and beyond them costs the reserve penalty.
    """

    name = "reserves"

    @classmethod
    def takes_part(cls, horizon: Horizon) -> bool:
        return bool(horizon.case.reserve_zones)

    def build(self) -> None:
        block, peers, listed = self.block, self.context.peers, self.interval.case.reserve_zones
        zones = {zone.name: zone for zone in listed}
        block.units = Block()
        self.units = UnitHolders(block.units, peers["units"], listed)
        self.holders: list[Holders] = [self.units]
        if "storage" in peers:
            block.storage = Block()
            self.holders.append(StorageHolders(block.storage, peers["storage"], listed))
        steps = {}
        for name, zone in zones.items():
            beyond = max([self.settings.reserve_penalty, *(p for _, p in zone.shortage_steps)])
            for k, width_and_price in enumerate([*zone.shortage_steps, (np.inf, beyond)]):
                steps[name, k] = width_and_price

        def requirement(b: BlockData, z: str) -> Term:
            label = Product.of(zones[z]).label
            held = (h.block.reserve[n, label] for h in self.holders for n in h.members(zones[z]))
            short = (b.shortage[key] for key in steps if key[0] == z)
            return quicksum(held) + quicksum(short) - b.need[z] >= 0

        def largest_unit(b: BlockData, z: str, g: int) -> Term:
            own = b.units.reserve[g, Product.of(zones[z]).label]
            return peers["units"].block.output[g] + own - b.need[z] <= 0

        covered = [
            (name, g)
            for name, zone in zones.items()
            if zone.cover_largest_unit
            for g in self.units.members(zone)
        ]
        block.need = Var(list(zones))
        block.shortage = Var(list(steps), bounds=lambda _, z, k: (0, steps[z, k][0]))
        block.requirement = Constraint(list(zones), rule=requirement)
        block.largest_unit = Constraint(covered, rule=largest_unit)
        block.cost = Expression(expr=sum(holders.cost for holders in self.holders))
        block.penalty = Expression(
            expr=quicksum(price * block.shortage[key] for key, (_, price) in steps.items())
        )
        # For each table of holders, whether each award counts in each zone: (zones, awards).
        self._counts = [self._counted(holders) for holders in self.holders]

    def _counted(self, holders: Holders) -> Floats:
        zones = self.interval.case.reserve_zones
        place = {award: i for i, award in enumerate(holders.awards)}
        counts = np.zeros((len(zones), len(place)))
        for row, zone in enumerate(zones):
            product = Product.of(zone)
            counts[row, [place[n, product] for n in holders.members(zone)]] = 1
        return counts

    def update(self, carried: None) -> None:
        zones = self.interval.case.reserve_zones
        required_mw = np.array([zone.requirement_mw for zone in zones], dtype=float)
        covers = np.array([zone.cover_largest_unit for zone in zones])
        set_bounds(self.block.need, required_mw, np.where(covers, np.inf, required_mw))
        for holders in self.holders:
            holders.update(self.interval)

    def tied_variables(self) -> list[Variables]:
        return [self.block.shortage, *(holders.block.reserve for holders in self.holders)]

    def priced_constraints(self) -> list[Constraint]:
        return [self.block.requirement, self.block.largest_unit]

    def unit_prices(self, zone_prices: Floats) -> Floats:
        """What each of the units' awards earns, at these prices of the zones."""
        return zone_prices @ self._counts[0]

    def report(self, priced: Priced) -> Report:
        block, zones, solution = self.block, self.interval.case.reserve_zones, priced.solution
        price, units = priced.duals(block.requirement).clip(0), self.units.device
        held_mw, tables = np.zeros(len(zones)), {}
        for holders, counts in zip(self.holders, self._counts, strict=True):
            award_mw = solution.values(holders.block.reserve).clip(0)
            held_mw += counts @ award_mw
            # A unit earns the prices of its zones, less what its own size adds to their need.
            own_size = priced.shadow_costs(holders.block.reserve, [block.largest_unit])
            tables[holders.result] = self._columns(holders, award_mw, price @ counts - own_size)
        cover_price = priced.shadow_costs(units.block.output, [block.largest_unit])
        tables["dispatch"]["outage_price"] = units.by_generator(cover_price)

        size_mw = units.output_mw(solution)[self.units.rows] + solution.values(block.units.reserve)
        largest_mw = (self._counts[0] * size_mw).max(axis=1, initial=0)
        need_mw = np.array(
            [
                max(zone.requirement_mw, largest if zone.cover_largest_unit else 0.0)
                for zone, largest in zip(zones, largest_mw, strict=True)
            ]
        )
        shortage_mw = np.where(need_mw - held_mw > ROUNDING_MW, need_mw - held_mw, 0.0)
        tables["reserves"] = {
            "requirement_mw": need_mw,
            "reserve_mw": held_mw,
            "shortage_mw": shortage_mw,
            "price": price,
        }
        rows = [
            constraint_row("reserve", zone.name, value=need_mw[z], limit=held_mw[z], price=price[z])
            for z, zone in enumerate(zones)
            if price[z] > NO_PRICE or shortage_mw[z]
        ]
        totals = {"reserve_cost": float(solution.evaluate(block.cost)[0])}
        return Report(tables=tables, constraints=rows, totals=totals)

    def _columns(self, holders: Holders, award_mw: Floats, price: Floats) -> dict[str, np.ndarray]:
        """Each element's reserve in each direction, with its mean price; and by product."""
        rows, count = holders.rows, holders.count
        columns = {"reserve_cost": by_row(rows, award_mw, count) * holders.price}
        for prefix, mine in (("reserve", holders.is_up), ("reserve_down", ~holders.is_up)):
            total_mw = by_row(rows[mine], award_mw[mine], count)
            best = np.zeros(count)  # what a first MW would earn, where none is held
            np.maximum.at(best, rows[mine], price[mine])
            earned = by_row(rows[mine], (award_mw * price)[mine], count)
            columns[f"{prefix}_mw"] = total_mw
            columns[f"{prefix}_price"] = np.divide(earned, total_mw, out=best, where=total_mw > 0)
        products = dict.fromkeys(map(Product.of, self.interval.case.reserve_zones))
        if len(products) > len({product.direction for product in products}):
            for product in products:
                mine = np.array([own == product for _, own in holders.awards], dtype=bool)
                for name, values in (("mw", award_mw), ("price", price)):
                    column = f"reserve_as_{product.label}_{name}"
                    columns[column] = by_row(rows[mine], values[mine], count)
        return columns
