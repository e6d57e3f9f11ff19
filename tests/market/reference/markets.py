"""Seeded random markets: small, awkward, and with everything changing by the interval."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

import gridclear as gc
from cases.series import Change
from tests.market.reference.intervals import interval_of


@dataclass(frozen=True)
class Market:
    """A case, what changes in it, and the keywords of `gc.clear`."""

    case: gc.Case
    series: gc.Series
    options: dict

    @property
    def hours(self):
        return np.array(self.series.minutes) / 60

    @cached_property
    def intervals(self):
        return [interval_of(self, t) for t in range(len(self.series))]

    def clear(self, sensitivities="dc", **options):
        """Clear all intervals as one window, unless the options say otherwise."""
        options = {"look_ahead": len(self.series)} | self.options | options
        return gc.clear(self.case, sensitivities, loads=self.series, **options)

    def without_storage(self):
        none = gc.Storage(bus=[], charge_mw=[], discharge_mw=[], energy_mwh=[])
        zones = [replace(zone, storage=()) for zone in self.case.reserve_zones]
        changes = tuple(change for change in self.series.changes if change.table != "storage")
        case = replace(self.case, storage=none, reserve_zones=zones)
        return Market(case, replace(self.series, changes=changes), self.options)


class Dice:
    """Random numbers. Round ones make offers tie, and limits bind together."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.round_numbers = seed % 2 == 1

    def number(self, low, high, size=None, step=10):
        values = self.rng.uniform(low, high, size)
        return np.round(np.divide(values, step)) * step if self.round_numbers else values

    def whole(self, low, high, size=None):
        """From `low` to `high`, both included."""
        return self.rng.integers(low, high + 1, size)

    def chance(self, probability, size=None):
        return self.rng.random(size) < probability

    def pick(self, choices, size=None):
        if size is None:
            return choices[self.rng.integers(len(choices))]
        return self.rng.choice(choices, size)

    def some(self, count, probability):
        """0-based rows, each taken with this probability."""
        return np.flatnonzero(self.chance(probability, count))


def random_market(seed, quadratic=False, intervals=(1, 2, 3, 3, 4, 4, 5)):
    """One or two islands over 1 to 5 intervals. Odd seeds use round numbers."""
    dice = Dice(seed)
    buses, branches = _network(dice)
    generators = _generators(dice, buses, quadratic)
    storage = _storage(dice, buses)
    case = gc.Case(
        name=f"random-{seed}",
        buses=buses,
        branches=branches,
        generators=generators,
        links=_links(dice, buses),
        storage=storage,
        interfaces=[gc.Interface("cut", (1, -2), -40, 30)] if dice.chance(0.15) else [],
        reserve_zones=_reserve_zones(dice, generators, storage),
    )
    options = {
        "security": dice.pick(["all", "all", "lines", "none"]),
        "emergency_factor": dice.pick([None, 1.3, 1.8]),
        "ramps": dice.pick(["current", "free-start", "free-start", "none"]),
        "angle_limit": dice.pick([None, None, None, 8.0]),
    }
    series = _series(dice, case, quadratic, intervals)
    return Market(_with_final_energy_in_reach(case, series), series, options)


def random_commitment(seed, intervals=(2, 3, 4, 4, 5, 5, 6)):
    """A random market in which every unit has commitment data, over 2 to 6 intervals."""
    market, dice = random_market(seed, intervals=intervals), Dice(seed + 100_000)
    units, count = market.case.generators, len(market.case.generators)
    sells, typical = units.max_mw > 0, float(np.median(market.hours))

    def hours(choices):
        return dice.pick(choices, count) * typical

    min_mw = np.where(sells, dice.pick([0.0, 10.0, 20.0, 40.0], count), units.min_mw)
    hot, warm_hours = dice.number(10, 400, count) * typical, hours([np.nan, 1, 1.5, 2])
    cold_hours = np.nan_to_num(warm_hours) + hours([np.nan, 1, 2])
    warm = hot + dice.number(0, 400, count) * typical
    initial, min_down = hours([np.nan, 0.5, 1, 4, -0.5, -1, -2, -9]), hours([0, 1, 1.1, 2, 3])
    data = {
        "startup_cost": hot,
        "warm_start_hours": warm_hours,
        "warm_start_cost": warm + 0 * warm_hours,
        "cold_start_hours": cold_hours,
        "cold_start_cost": warm + dice.number(0, 400, count) * typical + 0 * cold_hours,
        "shutdown_cost": dice.pick([0, 0, 50], count) * typical,
        "min_up_hours": hours([0, 1, 1.1, 2, 3, 4]),
        "min_down_hours": min_down,
        "initial_hours": np.where(units.in_service, initial, np.nan),
        "must_run": dice.chance(0.1, count) & units.in_service & ~(initial < 0),
        "startup_ramp_mw": min_mw + dice.pick([np.nan, np.nan, 0, 15, np.inf], count),
        "shutdown_ramp_mw": min_mw + dice.pick([np.nan, np.nan, 0, 15, np.inf], count),
    }
    data = {name: np.where(sells, values, getattr(units, name)) for name, values in data.items()}
    zones = [replace(z, shares_ramp=bool(dice.chance(0.3))) for z in market.case.reserve_zones]
    case = replace(market.case.with_generators(min_mw=min_mw, **data), reserve_zones=zones)

    rows = np.flatnonzero(sells & units.in_service & dice.chance(0.15, count))
    held = Change("generators", "must_run", rows, dice.chance(0.4, (len(market.series), len(rows))))
    swing = dice.pick([0.3, 1, 1, 1.6], (len(market.series), 1))  # so that units stop and start
    series = replace(
        market.series,
        load_mw=market.series.load_mw * swing,
        changes=(*market.series.changes, held),
    )
    return Market(case, series, market.options | {"commit": True, "gap": 0})


def _with_final_energy_in_reach(case, series):
    """The market refuses a final energy that charging throughout would not reach."""
    stores = case.storage
    in_service = np.ones((len(series), len(stores)), dtype=bool)
    for change in series.changes:
        if change.table == "storage":
            in_service[:, change.rows] = change.values
    hours = np.array(series.minutes) @ in_service / 60
    most_mwh = stores.initial_mwh + hours * stores.charge_mw * stores.charge_efficiency
    return case.with_storage(final_mwh=np.minimum(stores.final_mwh, most_mwh))


def _network(dice):
    """A ring with chords, and perhaps a spur and a second island."""
    count = ring = int(dice.whole(3, 5))
    ends = [(k, (k + 1) % ring) for k in range(ring)]
    ends += [tuple(dice.rng.choice(ring, 2, replace=False)) for _ in range(dice.whole(0, 2))]
    if dice.chance(0.6):
        ends.append((dice.whole(0, ring - 1), count))
        count += 1
    if dice.chance(0.5):
        size = int(dice.whole(1, 3))
        ends += [(count + k, count + k + 1) for k in range(size - 1)]
        ends += [(count, count + 2)] if size == 3 else []
        count += size
    ends, lines = np.array(ends) + 1, len(ends)
    buses = gc.Buses(
        number=np.arange(1, count + 1),
        type=2,
        load_mw=dice.number(10, 50, count) * dice.pick([1] * 12 + [0, 0, -0.5], count),
        shunt_mw=2.0 * dice.chance(0.08, count),
    )
    rating = dice.number(40, 140, lines) * dice.chance(0.9, lines)
    bounded = dice.chance(0.05, lines)
    branches = gc.Branches(
        from_bus=ends[:, 0],
        to_bus=ends[:, 1],
        reactance_pu=dice.number(0.04, 0.14, lines, step=0.05),
        resistance_pu=dice.rng.uniform(0.002, 0.012, lines),
        rate_a_mw=rating,
        rate_c_mw=rating * dice.pick([0, 1.5], lines),
        tap=dice.pick([0] * 9 + [1.05], lines),
        shift_deg=1.5 * dice.chance(0.05, lines),
        min_angle_deg=np.where(bounded, -2, -360),
        max_angle_deg=np.where(bounded, 2, 360),
    )
    return buses, branches


def _offer(dice, low, high, quadratic):
    price = dice.number(-40, 0) if dice.chance(0.25) else dice.number(10, 60)
    if dice.chance(0.4):
        prices = price + np.cumsum(dice.number(0, 15, 2))
        return gc.Piecewise.from_steps([((high - low) / 2, each) for each in prices], low, 30)
    curvature = dice.number(0.05, 0.2, step=0.05) if quadratic and dice.chance(0.5) else 0
    return gc.Polynomial((dice.pick([0, 50]), price, curvature))


def _generators(dice, buses, quadratic):
    """Units, of which the last may be a bid and the first may be off in the case."""
    count = int(dice.whole(4, 7))
    low, high = dice.pick([0.0, 0.0, 0.0, 10.0, 20.0], count), dice.number(50, 150, count)
    if dice.chance(0.3):
        low[-1], high[-1] = -30, 0
    return gc.Generators(
        bus=dice.pick(buses.number, count),
        min_mw=low,
        max_mw=high,
        output_mw=np.where(high > 0, dice.number(0, 60, count), -10),
        in_service=(np.arange(count) > 0) | dice.chance(0.8),
        offer=[_offer(dice, *limits, quadratic) for limits in zip(low, high, strict=True)],
        ramp_mw_per_min=dice.pick([0, 0, 0.25, 0.5, 1, 2], count),
        ramp_10_mw=dice.pick([0, 0, 0, 15], count),
        ramp_up_mw_per_min=dice.pick([np.nan] * 8 + [0, 0.5, 1], count),
        ramp_down_mw_per_min=dice.pick([np.nan] * 8 + [0, 0.5, 1], count),
        reserve_price=dice.number(0, 8, count, step=4),
        reserve_max_mw=dice.pick([np.inf, 10, 30], count),
    )


def _links(dice, buses):
    """The first link ends at the last bus, which is in the second island if there is one."""
    count = int(dice.pick([0, 1, 1, 2]))
    ends = np.array([dice.rng.choice(buses.number, 2, replace=False) for _ in range(count)])
    ends = ends.reshape(count, 2)
    ends[:1] = dice.whole(1, 2), buses.number[-1]
    high = dice.number(20, 80, count)
    return gc.Links(
        from_bus=ends[:, 0],
        to_bus=ends[:, 1],
        max_mw=high,
        min_mw=high * dice.pick([-1] * 6 + [0, 0.25], count),
        loss_rate=dice.pick([0, 0.03, 0.1], count),
        fixed_loss_mw=dice.pick([0, 0, 0, 1], count),
        price=dice.pick([0, 0, 0, 2], count),
        toll=dice.pick([0, 0, 1], count),
    )


def _storage(dice, buses):
    count = int(dice.pick([0, 1, 1, 2]))
    energy = dice.number(10, 50, count)
    return gc.Storage(
        bus=dice.pick(buses.number, count),
        charge_mw=dice.number(10, 40, count),
        discharge_mw=dice.number(10, 40, count),
        energy_mwh=energy,
        initial_mwh=energy * dice.pick([0, 0.5, 0.9, 1], count),
        final_mwh=energy * dice.pick([np.nan, np.nan, 0, 0, 0.5], count),
        charge_efficiency=dice.pick([1, 0.9, 0.8], count),
        discharge_efficiency=dice.pick([1, 0.9], count),
        charge_price=dice.pick([0, 0, -1, 2], count),
        discharge_price=dice.pick([0, 0, 3], count),
        cyclic=dice.chance(0.1, count),
        reserve_price=dice.pick([0, 2], count),
        reserve_max_mw=dice.pick([np.inf, 10], count),
    )


def _reserve_zones(dice, generators, storage):
    zones = []
    for number in range(dice.pick([0, 0, 1, 2, 3])):
        direction, minutes = dice.pick(["up", "up", "down"]), dice.pick([None, 10.0, 20.0])
        zone = gc.ReserveZone(
            name=f"zone {number}",
            generators=dice.some(len(generators), 0.75) + 1,
            requirement_mw=float(dice.number(10, 40)),
            cover_largest_unit=bool(direction == "up" and dice.chance(0.15)),
            shortage_steps=dice.pick([(), ((10, 60),)]),
            direction=direction,
            minutes=minutes,
            storage=dice.some(len(storage), 0.7) + 1,
            duration_hours=0.5 if minutes == 10 else 1.0,
        )
        zones.append(zone)
    return zones


def _series(dice, case, quadratic, intervals):
    count, units = int(dice.pick(intervals)), case.generators
    shape, sells = (count, len(units)), units.max_mw > 0
    weather = units.max_mw * dice.pick([0, 0.1, 0.5, 0.8, 1], shape)
    available = np.where(sells & dice.chance(0.3, len(units)), weather, np.nan)
    must_take = np.where(dice.chance(0.3, len(units)), available * dice.pick([0.5, 1]), np.nan)
    scale = dice.number(0.5, 1.5, (count, 1), step=0.5)
    lengths = dice.pick([[60.0], [30.0], [5.0, 15.0, 30.0, 60.0, 120.0]])
    return gc.Series(
        pd.RangeIndex(1, count + 1),
        case.buses.load_mw * scale,
        available,
        minutes=tuple(dice.pick(lengths, count).tolist()),
        must_take_mw=must_take,
        changes=tuple(each for each in _changes(dice, case, count, quadratic) if len(each.rows)),
    )


def _changes(dice, case, count, quadratic):
    """Outages, a commitment, deratings, offers and reserve needs, each by the interval."""
    for table, share in (("branches", 0.2), ("links", 0.2), ("storage", 0.1), ("generators", 0.25)):
        rows = dice.some(len(getattr(case, table)), share)
        rows = rows[getattr(case, table).in_service[rows]]
        yield Change(table, "in_service", rows, dice.chance(0.55, (count, len(rows))))

    units = case.generators
    starters = np.flatnonzero(~units.in_service)  # once started, they stay on
    started = np.arange(count)[:, None] >= dice.whole(0, 2, len(starters))
    yield Change("generators", "in_service", starters, started)

    rows = dice.some(len(case.branches), 0.12)
    derating = dice.pick([1, 0.5], (count, len(rows)))
    for column in ("rate_a_mw", "rate_c_mw"):
        yield Change("branches", column, rows, getattr(case.branches, column)[rows] * derating)

    rows = dice.some(len(units), 0.3)
    offers = np.empty((count, len(rows)), dtype=object)
    for t, k in np.ndindex(offers.shape):
        offers[t, k] = _offer(dice, units.min_mw[rows[k]], units.max_mw[rows[k]], quadratic)
    yield Change("generators", "offer", rows, offers)

    rows = dice.some(len(case.reserve_zones), 0.4)
    yield Change("reserve_zones", "requirement_mw", rows, dice.number(0, 50, (count, len(rows))))
