"""A market as one mixed-integer program, written from its rules and with no code of `market`.

It is in bus angles, so it uses no shift factors. Every link, battery and waived ramp has a binary
in every interval, so nothing is found lazily. The objective is in dollars.
"""

import numpy as np

import gridclear as gc
from tests.market.reference.network import add_network
from tests.market.reference.program import Linear, Program

BALANCE_PENALTY, RAMP_PENALTY, RESERVE_PENALTY = 10_000.0, 50_000.0, 1_000.0
BIG_MW = 500.0  # more than any unit of a random market can move
IDLE_MW = 1e-7  # the solver's own tolerance


def column(result, table, name):
    """A column of a result as (intervals, elements)."""
    values = getattr(result, table)[name].to_numpy(float)
    return values.reshape(len(result.intervals), len(values) // len(result.intervals))


class Optimum(Program):
    """The program of the intervals at these 0-based positions, or of all.

    `before_mw` is each unit's output in the interval before, if that is part of the run. With
    `held`, a result, the program is linear: each binary choice is made as that result made it.
    `extra_load[t, bus]` is a variable fixed at 0, for taking differences.
    """

    def __init__(self, market, positions=None, before_mw=None, held=None):
        super().__init__()
        self.market, self.held, self.extra_load = market, held, {}
        stores = market.case.storage
        self.energy = [
            self.variable(0, stores.energy_mwh[s]) if stores.cyclic[s] else stores.initial_mwh[s]
            for s in range(len(stores))
        ]
        first_energy, output = list(self.energy), before_mw
        for t in range(len(market.series)) if positions is None else positions:
            output = self._add_interval(t, market.intervals[t], output)
        self._add_final_energy(first_energy)

    def _add_interval(self, t, now, before):
        injection = {}
        for bus in np.flatnonzero(now.energised):
            self.extra_load[t, bus] = extra = self.variable(0, 0)
            injection[bus] = 0 - extra - now.load_mw[bus] - now.case.buses.shunt_mw[bus]
        output = self._add_units(now, injection)
        self._add_ramps(t, now, before, output)
        forced_mw = self._add_links(t, now, injection)
        energy_before = list(self.energy)
        stored_output = self._add_storage(t, now, injection)
        self._add_imbalance(now, injection, forced_mw)
        self._add_reserves(now, output, stored_output, energy_before)
        add_network(self, now, injection, output, self.market.options)
        return output

    def _add_units(self, now, injection):
        units = now.case.generators
        output = [Linear() for _ in range(len(units))]
        for g in np.flatnonzero(now.on):
            output[g] = self.variable(now.min_mw[g], now.max_mw[g])
            injection[now.at(units.bus[g])[0]] += output[g]
            cost, offer = self.variable(-np.inf, np.inf, price=now.hours), units.offer[g]
            if isinstance(offer, gc.Piecewise):
                for mw, dollars, price in zip(offer.mw, offer.costs, offer.prices, strict=False):
                    self.at_most((output[g] - mw) * price + dollars, cost)
            else:
                no_load, price, curvature = offer.coefficients
                assert curvature == 0
                self.equal(cost, output[g] * price + no_load)
        return output

    def _add_ramps(self, t, now, before, output):
        """min(before - ramp down, Pmax) <= output <= max(before + ramp up, Pmin), both soft."""
        mode, stated = self.market.options["ramps"], self.market.case.generators
        if mode == "none" or (t == 0 and mode == "free-start"):
            return
        waives_fall = waives_rise = np.ones(len(stated), dtype=bool)
        if t == 0:
            before = stated.output_mw * stated.in_service
            waives_fall = now.max_mw < stated.max_mw
            waives_rise = (now.min_mw > stated.min_mw) | ~stated.in_service
        up, down = now.case.generators.ramp_rates()
        for g in np.flatnonzero(now.on):
            for sign, rate, bound, waives in (
                (1, up[g], now.min_mw[g], waives_rise[g]),
                (-1, down[g], now.max_mw[g], waives_fall[g]),
            ):
                if rate == np.inf:
                    continue
                ramp = rate * now.hours * 60
                violation = self.variable(price=RAMP_PENALTY * now.hours)
                waived = 0.0
                if waives and self.held is not None:
                    was = column(self.held, "dispatch", "mw")[t - 1, g] if t else before[g]
                    waived = self._held_waiver(sign * (bound - was) - ramp, before[g], was)
                elif waives:
                    waived = self.variable(0, 1, binary=True)
                self.at_most(sign * (output[g] - before[g]), ramp + violation + BIG_MW * waived)
                self.at_most(sign * (output[g] - bound), violation + BIG_MW * (1 - waived))

    def _held_waiver(self, excess_mw, before, was_mw):
        """1 if the held result's limit was out of the ramp's reach. On the edge, it stays there."""
        if abs(excess_mw) <= IDLE_MW and isinstance(before, Linear):
            self.between(was_mw - IDLE_MW, before, was_mw + IDLE_MW)
        return float(excess_mw > 0)

    def _one_way(self, ahead, ahead_mw, back, back_mw, held_mw):
        """Only one of two opposite flows may run. `held_mw` is positive for the first."""
        if held_mw is None:
            goes_ahead = self.variable(0, 1, binary=True)
            goes_back = 1 - goes_ahead
        else:
            goes_ahead, goes_back = float(held_mw > IDLE_MW), float(held_mw < -IDLE_MW)
        self.at_most(ahead, ahead_mw * goes_ahead)
        self.at_most(back, back_mw * goes_back)

    def _held_mw(self, table, t, row):
        return None if self.held is None else column(self.held, table, "mw")[t, row]

    def _add_links(self, t, now, injection):
        """Returns the MW that the links must take from each bus, whatever the market does."""
        links, forced_mw = now.case.links, np.zeros(len(now.load_mw))
        start, end = now.at(links.from_bus), now.at(links.to_bus)
        for k in np.flatnonzero(links.in_service & now.energised[start]):
            forward = self.variable(price=(links.toll[k] + links.price[k]) * now.hours)
            backward = self.variable(price=(links.toll[k] - links.price[k]) * now.hours)
            low, high, kept = links.min_mw[k], links.max_mw[k], 1 - links.loss_rate[k]
            self.between(low, forward - backward, high)
            if kept < 1:
                held_mw = self._held_mw("links", t, k)
                self._one_way(forward, max(high, 0), backward, max(-low, 0), held_mw)
            injection[start[k]] -= forward - backward
            injection[end[k]] += forward * kept - backward * (1 / kept) - links.fixed_loss_mw[k]
            forced_mw[start[k]] += max(low, 0)
            forced_mw[end[k]] += max(-high, 0) / kept + links.fixed_loss_mw[k]
        return forced_mw

    def _add_storage(self, t, now, injection):
        stores, output = now.case.storage, {}
        for s in np.flatnonzero(stores.in_service):
            charge = self.variable(price=-stores.charge_price[s] * now.hours)
            discharge = self.variable(price=stores.discharge_price[s] * now.hours)
            held_mw = self._held_mw("storage", t, s)
            self._one_way(discharge, stores.discharge_mw[s], charge, stores.charge_mw[s], held_mw)
            stored = charge * stores.charge_efficiency[s]
            drawn = discharge * (1 / stores.discharge_efficiency[s])
            self.energy[s] = self.energy[s] + (stored - drawn) * now.hours
            self.between(0, self.energy[s], stores.energy_mwh[s])
            output[s] = discharge - charge
            injection[now.at(stores.bus[s])[0]] += output[s]
        return output

    def _add_final_energy(self, first_energy):
        stores = self.market.case.storage
        for s, (first, last) in enumerate(zip(first_energy, self.energy, strict=True)):
            if stores.cyclic[s]:
                self.equal(last, first)
            else:
                target = first if np.isnan(stores.final_mwh[s]) else stores.final_mwh[s]
                self.at_most(target - self.variable(price=RAMP_PENALTY), last)

    def _add_imbalance(self, now, injection, forced_mw):
        """Each island's shortfall and surplus, which fall on its positive loads pro rata."""
        most_mw = now.load_mw.clip(0) + now.case.buses.shunt_mw.clip(0) + forced_mw
        for slack in now.slack_buses:
            inside = now.island == now.island[slack]
            share = now.load_mw.clip(0) * inside
            if not share.any():
                share[slack] = 1
            price = BALANCE_PENALTY * now.hours
            shortfall = self.variable(0, most_mw[inside].sum(), price=price)
            surplus = self.variable(price=price)
            for bus in np.flatnonzero(share):
                injection[bus] += (shortfall - surplus) * (share[bus] / share.sum())

    def _add_reserves(self, now, output, stored_output, energy_before):
        zones = now.case.reserve_zones
        by_unit = {g: self._unit_reserve(now, g, output[g]) for g in np.flatnonzero(now.on)}
        by_store = {
            s: self._store_reserve(now, s, mw, energy_before[s]) for s, mw in stored_output.items()
        }
        for zone in zones:
            product = zone.direction, zone.minutes
            members = [g for g in by_unit if g + 1 in zone.generators]
            total = sum(by_unit[g][product] for g in members)
            total += sum(by_store[s][product] for s in by_store if s + 1 in zone.storage)
            for mw, price in (*zone.shortage_steps, (np.inf, RESERVE_PENALTY)):
                total += self.variable(0, mw, price=price * now.hours)
            self.at_most(zone.requirement_mw, total)
            for g in members if zone.cover_largest_unit else ():
                self.at_most(output[g] + by_unit[g][product], total)

    def _unit_reserve(self, now, g, output):
        """A variable for each product that the unit may hold."""
        units, held = now.case.generators, {}
        rate = dict(zip(("up", "down"), units.ramp_rates(), strict=True))
        for zone in now.case.reserve_zones:
            product = zone.direction, zone.minutes
            if g + 1 in zone.generators and product not in held:
                most = units.ramp_10_mw[g] or np.inf
                if zone.minutes is not None:
                    most = rate[zone.direction][g] * zone.minutes
                held[product] = self.variable(0, most, price=units.reserve_price[g] * now.hours)
        for direction, room in (("up", now.max_mw[g] - output), ("down", output - now.min_mw[g])):
            total = sum(mw for product, mw in held.items() if product[0] == direction)
            self.at_most(total, room)
            self.between(0, total, units.reserve_max_mw[g])
        return held

    def _store_reserve(self, now, s, output, energy_before):
        stores, held = now.case.storage, {}
        total, backing_mwh = {"up": 0, "down": 0}, {"up": 0, "down": 0}
        for zone in now.case.reserve_zones:
            product = zone.direction, zone.minutes
            if s + 1 in zone.storage and product not in held:
                held[product] = self.variable(price=stores.reserve_price[s] * now.hours)
                total[zone.direction] += held[product]
                backing_mwh[zone.direction] += held[product] * zone.duration_hours
        self.at_most(output + total["up"], stores.discharge_mw[s])
        self.at_most(total["down"] - output, stores.charge_mw[s])
        for mw in total.values():
            self.between(0, mw, stores.reserve_max_mw[s])
        for energy in (energy_before, self.energy[s]):
            room = stores.energy_mwh[s] - energy
            self.at_most(backing_mwh["up"], energy * stores.discharge_efficiency[s])
            self.at_most(backing_mwh["down"] * stores.charge_efficiency[s], room)
        return held
