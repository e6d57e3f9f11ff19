"""A day-ahead and a real-time market, settled together.

    payment = day-ahead MW * day-ahead price + (real-time MW - day-ahead MW) * real-time price

That holds in each real-time interval, for energy and for each reserve award. With dq the change in
the net MW that a bus puts into the branches, the market keeps -sum(part of the LMP * dq) in real
time, for each part. As in one market, no account is a remainder.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from market.clearing import Clearing, interval_grid
from market.settlement import RECEIPTS, find_bids, load_shares, settle
from market.uplift import day_numbers, make_whole

_MARKETS = ("day_ahead", "real_time")
_RECEIPTS = (*RECEIPTS, "uplift_charges")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class JointSettlement:
    """Who pays whom over a day-ahead and a real-time market, in dollars and MWh over the run.

    Real-time money is that of the deviations from the day-ahead schedule. `real_time_mwh` is the
    whole amount.

    Attributes
    ----------
    generators
        By `generator`: `bus`, `day_ahead_mwh` and `real_time_mwh`; `revenue`, which is the sum of
        `day_ahead_energy`, `real_time_energy`, `day_ahead_reserve` and `real_time_reserve`; the
        `cost` of what it really did, starts included; `make_whole`; and `profit`, which is
        `revenue - cost + make_whole`.
    storage
        By `storage`: the same columns. A store is not made whole.
    loads
        By `bus`: the `day_ahead_mwh` and `real_time_mwh` served; and `payment`, which is the sum of
        `day_ahead_energy`, `real_time_energy`, `reserve_charge` and `uplift_charge`.
    links
        By `link`: `from_bus`, `to_bus`, `day_ahead_energy`, `real_time_energy`, `cost` and
        `profit`.
    accounts
        By real-time `interval`: each account of `Settlement` over both markets, and `imbalance`.
    totals
        By `account`: `day_ahead`, `real_time` and `total`. Make-whole is worked out once, and
        stands under `real_time`.
    """

    generators: pd.DataFrame
    storage: pd.DataFrame
    loads: pd.DataFrame
    links: pd.DataFrame
    accounts: pd.DataFrame
    totals: pd.DataFrame

    def __repr__(self) -> str:
        return str(self.totals.to_string(float_format="{:z,.2f}".format))

    def _repr_html_(self) -> str:
        return str(self.totals.to_html(float_format="{:z,.2f}".format))


def day_ahead_positions(day_ahead_minutes: Floats, real_time_minutes: Floats) -> Ints:
    """For each real-time interval, the 0-based day-ahead one that holds its middle."""
    middles = np.cumsum(real_time_minutes) - real_time_minutes / 2
    return np.searchsorted(np.cumsum(day_ahead_minutes), middles)


class _Markets:
    """Both clearings' columns as (real-time intervals, elements) arrays."""

    def __init__(self, day_ahead: Clearing, real_time: Clearing) -> None:
        self.day_ahead, self.real_time = day_ahead, real_time
        minutes = [each.intervals.minutes.to_numpy(float) for each in (day_ahead, real_time)]
        self.parent = day_ahead_positions(*minutes)  # of each real-time interval
        self.hours = minutes[1] / 60
        self._live = self.actual(real_time.buses.island) > 0
        self.lmp = self.price("lmp")

    def planned(self, column: pd.Series) -> Floats:
        """A day-ahead column."""
        return interval_grid(self.day_ahead, column)[self.parent]

    def actual(self, column: pd.Series) -> Floats:
        """A real-time column."""
        return interval_grid(self.real_time, column)

    def both(self, table: str, column: str) -> tuple[Floats, Floats]:
        """A column in each market."""
        early, late = (getattr(each, table)[column] for each in (self.day_ahead, self.real_time))
        return self.planned(early), self.actual(late)

    def deviation(self, table: str, column: str) -> Floats:
        """Real time less day-ahead."""
        planned, actual = self.both(table, column)
        return actual - planned

    def price(self, part: str) -> Floats:
        """What deviations pay. A bus that real time cuts off is refunded at its day-ahead price."""
        planned, actual = self.both("prices", part)
        return np.where(self._live, actual, planned)

    def energy_split(self) -> Floats:
        """How far each bus's energy price lies from the mean of its day-ahead island's live buses.

        It is 0 unless real time splits that island. The gap between its parts is then the price
        of transmission that was sold and is gone, so it counts as congestion and not as losses.
        """
        energy = self.price("energy")
        island = self.planned(self.day_ahead.buses.island)
        split = np.zeros_like(energy)
        for each in np.unique(island):
            here = island == each
            live = here & self._live
            mean = (energy * live).sum(axis=1) / live.sum(axis=1).clip(1)
            split += (energy - mean[:, None]) * here * live.any(axis=1, keepdims=True)
        return split

    def summed(self, rates: dict[str, Floats], index: pd.Index) -> pd.DataFrame:
        """MW or $/h by interval and element, as MWh or dollars by element."""
        return pd.DataFrame({name: self.hours @ rate + 0.0 for name, rate in rates.items()}, index)


def settle_both(day_ahead: Clearing, real_time: Clearing) -> JointSettlement:
    """Settle two clearings of one case. `real_time` starts with `day_ahead`, and may stop early."""
    markets, case = _Markets(day_ahead, real_time), real_time.case
    settled, topology = settle(day_ahead), case.topology
    is_bid = find_bids(day_ahead) | find_bids(real_time)
    units = _sellers(markets, "dispatch", topology.generator_bus)
    stores = _sellers(markets, "storage", topology.storage_bus)
    units["cost"] += markets.actual(real_time.dispatch.start_cost) / markets.hours[:, None]
    units["make_whole"] = _make_whole(markets, units) * ~is_bid
    stores["make_whole"] = np.zeros_like(stores["cost"])
    for sellers in (units, stores):
        sellers["profit"] = sellers["revenue"] - sellers["cost"] + sellers["make_whole"]
    links = _links(markets, markets.planned(settled.links.revenue))

    live = markets.actual(real_time.buses.island) > 0
    planned_mw = markets.planned(settled.loads.mw)
    served_mw = markets.actual(real_time.buses.served_mw) * live
    share = load_shares(served_mw, live)
    reserve_bill = units["real_time_reserve"].sum(axis=1) + stores["real_time_reserve"].sum(axis=1)
    loads = {
        "day_ahead_mwh": planned_mw,
        "real_time_mwh": served_mw,
        "day_ahead_energy": markets.planned(settled.loads.payment),
        "real_time_energy": (served_mw - planned_mw) * markets.lmp,
        "reserve_charge": markets.planned(settled.loads.reserve_charge)
        + share * reserve_bill[:, None],
        "uplift_charge": share * units["make_whole"].sum(axis=1, keepdims=True),
    }
    loads["payment"] = sum(loads[name] for name in loads if not name.endswith("_mwh"))

    shunt_mw = markets.deviation("buses", "shunt_mw")
    net_mw = markets.deviation("buses", "injection_mw") - shunt_mw
    split = markets.energy_split()
    later = {
        "load_payments": loads["real_time_energy"],
        "bid_payments": -units["real_time_energy"] * is_bid,
        "shunt_payments": shunt_mw * markets.lmp,
        "reserve_charges": share * reserve_bill[:, None],
        "uplift_charges": loads["uplift_charge"],
        "generator_revenue": units["real_time_energy"] * ~is_bid,
        "reserve_revenue": reserve_bill[:, None],
        "link_revenue": links["real_time_energy"],
        "congestion_rent": -(markets.price("congestion") + split) * net_mw,
        "angle_rent": -markets.price("angle") * net_mw,
        "loss_surplus": -(markets.price("energy") - split + markets.price("loss")) * net_mw,
        "storage_revenue": stores["real_time_energy"],
        "make_whole": units["make_whole"],
    }
    later |= {f"{name}_revenue": _device_revenue(markets, name) for name in real_time.other_devices}
    index = real_time.intervals.index
    earlier = settled.accounts.reindex(columns=list(later), fill_value=0.0).iloc[markets.parent]
    rates = (
        earlier.assign(uplift_charges=0.0, make_whole=0.0).set_axis(index),
        pd.DataFrame({name: by_element.sum(axis=1) for name, by_element in later.items()}, index),
    )
    dollars = [_with_imbalance(each.mul(markets.hours, axis=0)) for each in rates]
    totals = pd.DataFrame(dict(zip(_MARKETS, (each.sum() for each in dollars), strict=True)))

    def table(rates: dict[str, Floats], name: str, *places: str) -> pd.DataFrame:
        elements = getattr(case, name)
        where = pd.DataFrame({place: getattr(elements, place) for place in places}, elements.index)
        return where.join(markets.summed(rates, elements.index))

    return JointSettlement(
        generators=table(units, "generators", "bus", "name"),
        storage=table(stores, "storage", "bus", "name"),
        loads=table(loads, "buses", "name"),
        links=table(links, "links", "from_bus", "to_bus", "name"),
        accounts=dollars[0] + dollars[1],
        totals=totals.assign(total=totals.sum(axis=1)).rename_axis("account"),
    )


def _with_imbalance(accounts: pd.DataFrame) -> pd.DataFrame:
    outlays = accounts.drop(columns=[*_RECEIPTS])
    imbalance = accounts[[*_RECEIPTS]].sum(axis=1) - outlays.sum(axis=1)
    return accounts.assign(imbalance=imbalance) + 0.0


def _reserve_products(table: pd.DataFrame) -> list[str]:
    """What stands before _mw and _price in the columns of each product."""
    named = [c for c in table.columns if c.startswith("reserve_as_") and c.endswith("_mw")]
    return [column.removesuffix("_mw") for column in named] or ["reserve", "reserve_down"]


def _sellers(markets: _Markets, table: str, bus: Ints) -> dict[str, Floats]:
    """MW and $/h of the units or of the stores, which are at these 0-based buses."""
    planned_mw, actual_mw = markets.both(table, "mw")
    money = {
        "day_ahead_energy": planned_mw * markets.both(table, "lmp")[0],
        "real_time_energy": (actual_mw - planned_mw) * markets.lmp[:, bus],
        "day_ahead_reserve": np.zeros_like(actual_mw),
        "real_time_reserve": np.zeros_like(actual_mw),
    }
    for product in _reserve_products(getattr(markets.real_time, table)):
        awarded, held = markets.both(table, f"{product}_mw")
        early_price, late_price = markets.both(table, f"{product}_price")
        money["day_ahead_reserve"] += awarded * early_price
        money["real_time_reserve"] += (held - awarded) * late_price
    return {
        "day_ahead_mwh": planned_mw,
        "real_time_mwh": actual_mw,
        **money,
        "revenue": np.sum(list(money.values()), axis=0),
        "cost": markets.both(table, "cost")[1] + markets.both(table, "reserve_cost")[1],
    }


def _links(markets: _Markets, planned_revenue: Floats) -> dict[str, Floats]:
    topology, cost = markets.real_time.case.topology, markets.both("links", "cost")[1]
    sold = markets.deviation("links", "delivered_mw") * markets.lmp[:, topology.link_to]
    revenue = sold - markets.deviation("links", "mw") * markets.lmp[:, topology.link_from]
    return {
        "day_ahead_energy": planned_revenue,
        "real_time_energy": revenue,
        "cost": cost,
        "profit": planned_revenue + revenue - cost,
    }


def _device_revenue(markets: _Markets, name: str) -> Floats:
    """$/h that each element of one of the `other_devices` earns by its deviations."""
    planned, actual = markets.day_ahead.other_devices[name], markets.real_time.other_devices[name]
    bus = markets.real_time.case.buses.positions(markets.actual(actual.bus)[0].astype(int))
    return (markets.actual(actual.mw) - markets.planned(planned.mw)) * markets.lmp[:, bus]


def _make_whole(markets: _Markets, units: dict[str, Floats]) -> Floats:
    """$/h that make up each unit's loss over a day, in both markets together.

    A unit that trips, or whose wind fails, buys back what it cannot deliver. What it loses by that
    is its own affair, and is left out.
    """
    real_time, day = markets.real_time, day_numbers(markets.real_time.intervals)
    on = markets.actual(real_time.dispatch.on) > 0
    missing_mw = (units["day_ahead_mwh"] - markets.actual(real_time.dispatch.max_mw)).clip(0)
    late_lmp = markets.lmp[:, real_time.case.topology.generator_bus]
    buy_back = missing_mw * (late_lmp - markets.both("dispatch", "lmp")[0])
    buy_back -= (units["day_ahead_reserve"] + units["real_time_reserve"]) * ~on
    for each in np.unique(day):  # a gain from it counts, as any revenue does
        buy_back[day == each] *= markets.hours[day == each] @ buy_back[day == each] > 0
    return make_whole(units["revenue"] - units["cost"] + buy_back, on, markets.hours, day)
