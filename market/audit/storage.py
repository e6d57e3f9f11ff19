"""Each store's energy adds up, and it could earn no more at the published prices.

With `energy_price` as the value of a MWh in the store,

    charging earns       charge price - lmp + energy_price * charge efficiency
    discharging earns    lmp - discharge price - energy_price / discharge efficiency
    keeping a MWh earns  the next interval's energy_price - this one's

and reserve earns its price less its offer. Reserve draws on the store's power and on its energy at
both ends of the interval, which ties the intervals together. `OwnLimits` untangles that.
"""

from collections.abc import Iterator

import numpy as np

from cases.arrays import Floats, Ints
from market.audit.awards import Award
from market.audit.own_limits import OwnLimits
from market.audit.published import Published
from market.audit.residual import MW_TOLERANCE, Residual


def check_storage(published: Published, awards: list[Award]) -> Iterator[Residual]:
    """Energy, limits and best response."""
    stores = published.stores
    if not stores.shape[1]:
        return
    schedule = _StoreDecisions(published)
    yield from schedule.check_energy()
    schedule.add_flows()
    schedule.add_energy()
    for direction in ("up", "down"):
        schedule.add_reserve([award for award in awards if award.direction == direction])
    yield Residual("limit_mw", stores.index, schedule.excess, "outside its limits")
    unexplained = schedule.limits.unexplained().reshape(-1, *stores.shape).max(axis=0)
    fault = "would earn more with another schedule"
    yield Residual("best_response", stores.index, unexplained, fault, published.price_tolerance)


class _StoreDecisions:
    """The stores' published decisions, with their margins and their limits."""

    def __init__(self, published: Published) -> None:
        self.published, self.stores = published, published.stores
        self.limits, self.excess = OwnLimits(), np.zeros(self.stores.shape)
        self.charge_mw, self.discharge_mw = (-self.stores["mw"]).clip(0), self.stores["mw"].clip(0)
        self.charge_efficiency = self.stated("charge_efficiency")
        self.discharge_efficiency = self.stated("discharge_efficiency")
        live = (
            self.stated("in_service") & published.energised[:, published.case.topology.storage_bus]
        )
        self.max_charge_mw = np.where(live, self.stated("charge_mw"), 0.0)
        self.max_discharge_mw = np.where(live, self.stated("discharge_mw"), 0.0)
        storage, rows = published.case.storage, published.constraints
        final_mwh = np.where(np.isnan(storage.final_mwh), storage.initial_mwh, storage.final_mwh)
        self.final_mwh = np.where(storage.cyclic, self.stores["start_mwh"][0], final_mwh)
        missing_mw = rows.summed(["storage"], rows.violation, self.stores.shape)
        self.missing_mwh = (missing_mw * published.hours)[-1]
        # Whether the energy at an interval's end was chosen together with the next one's. A cyclic
        # store's last interval leads back to its first, if one window holds them both.
        self.joined = np.broadcast_to(published.joins_next, self.stores.shape).copy()
        self.joined[-1] = storage.cyclic & (
            published.window == published.count + published.unsolved
        )

    def stated(self, column: str) -> np.ndarray:
        return self.published.stated("storage", column)

    def limit(self, slack: Floats, *terms: tuple[Ints, Floats | float]) -> None:
        """A limit that must hold, and that may explain a margin where it binds."""
        self.excess = np.maximum(self.excess, -slack)
        self.limits.limit(slack, *terms)

    def check_energy(self) -> Iterator[Residual]:
        stores, storage, index = self.stores, self.published.case.storage, self.stores.index
        start_mwh, end_mwh = stores["start_mwh"], stores["energy_mwh"]
        stored_mw = self.charge_mw * self.charge_efficiency
        stored_mw -= self.discharge_mw / self.discharge_efficiency
        gap = np.abs(start_mwh + self.published.hours * stored_mw - end_mwh)
        yield Residual("energy_mwh", index, gap, "stored energy does not follow from its MW")
        initial_mwh = np.where(storage.cyclic, start_mwh[0], storage.initial_mwh)
        gap = np.abs(start_mwh - np.vstack([initial_mwh, end_mwh[:-1]]))
        yield Residual("energy_mwh", index, gap, "does not start with the energy that it had")
        if self.published.unsolved:
            return
        short_mwh, gap = self.final_mwh - end_mwh[-1], np.zeros(stores.shape)
        short_mwh = np.where(storage.cyclic, np.abs(short_mwh), short_mwh.clip(0))
        gap[-1] = np.abs(short_mwh - self.missing_mwh)
        yield Residual("energy_mwh", index, gap, "misses its final energy without being reported")

    def add_flows(self) -> None:
        published, stores = self.published, self.stores
        lmp = published.lmp[:, published.case.topology.storage_bus] - stores.get("custom_price")
        value = stores["energy_price"]
        error = published.intervals.get("price_error")
        charging = self.stated("charge_price") - lmp + value * self.charge_efficiency
        discharging = lmp - self.stated("discharge_price") - value / self.discharge_efficiency
        self.charge = self.limits.decision(charging, error)
        self.discharge = self.limits.decision(discharging, error)
        for decision, mw, max_mw, closed in (
            (self.charge, self.charge_mw, self.max_charge_mw, stores["held"] > 0),
            (self.discharge, self.discharge_mw, self.max_discharge_mw, stores["held"] < 0),
        ):
            self.limit(mw, (decision, -1.0))
            self.limit(np.where(closed, 0.0, max_mw) - mw, (decision, 1.0))

    def add_energy(self) -> None:
        """The energy at each interval's end. Where a window moved on, it is taken as given."""
        stores = self.stores
        storage = self.published.case.storage
        value = self.stores["energy_price"]
        margin = np.where(self.joined, np.roll(value, -1, axis=0), 0.0) - value
        margin -= stores.get("custom_energy_price") * self.published.hours
        penalty = self.published.settings["ramp_penalty"]
        is_short = self.missing_mwh > MW_TOLERANCE
        margin[-1] += penalty * (is_short & ~storage.cyclic)
        self.energy = self.limits.decision(margin, np.zeros(1))
        self.limit(stores["energy_mwh"], (self.energy, -1.0))
        self.limit(self.stated("energy_mwh") - stores["energy_mwh"], (self.energy, 1.0))

        given = ~self.joined
        given[-1] &= storage.cyclic | (self.published.unsolved > 0)
        for sign in (1.0, -1.0):
            self.limits.limit(np.where(given, 0.0, np.inf), (self.energy, sign))
        above_final_mwh = np.full(stores.shape, np.inf)
        above_final_mwh[-1] = np.where(
            storage.cyclic | is_short, np.inf, stores["energy_mwh"][-1] - self.final_mwh
        )
        self.limits.limit(above_final_mwh, (self.energy, -1.0))

    def add_reserve(self, awards: list[Award]) -> None:
        """The products of one direction."""
        if not awards:
            return
        is_up, zones = awards[0].direction == "up", self.published.case.reserve_zones
        duration = np.array([zone.duration_hours for zone in zones])[:, None]
        held_mw, called_mwh = np.zeros((2, *self.stores.shape))
        each_mw, each_mwh = [], []
        for award in awards:
            reserve = self.limits.decision(award.price - self.stated("reserve_price"), np.zeros(1))
            self.limit(award.mw, (reserve, -1.0))
            self.limit(np.where(award.eligible, np.inf, -award.mw), (reserve, 1.0))
            mwh_per_mw = (duration * award.counts).max(axis=0) * (
                1 / self.discharge_efficiency if is_up else self.charge_efficiency
            )
            held_mw, called_mwh = held_mw + award.mw, called_mwh + award.mw * mwh_per_mw
            each_mw.append((reserve, 1.0))
            # A margin on reserve is by the hour, and one on energy is not.
            each_mwh.append((reserve, mwh_per_mw / self.published.hours))
        self.limit(self.stated("reserve_max_mw") - held_mw, *each_mw)
        sign, max_mw = (1.0, self.max_discharge_mw) if is_up else (-1.0, self.max_charge_mw)
        power = (self.discharge, sign), (self.charge, -sign)
        self.limit(max_mw - sign * self.stores["mw"] - held_mw, *power, *each_mw)
        start_was_chosen = np.roll(self.joined, 1, axis=0)
        energy_before = np.roll(self.energy, 1, axis=0), np.where(start_was_chosen, -sign, 0.0)
        for column, energy in (("start_mwh", energy_before), ("energy_mwh", (self.energy, -sign))):
            behind_mwh = (
                self.stores[column] if is_up else self.stated("energy_mwh") - self.stores[column]
            )
            self.limit(behind_mwh - called_mwh, energy, *each_mwh)
