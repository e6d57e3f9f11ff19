"""Who pays whom at the cleared prices, and where the difference goes.

With q the net MW that a bus puts into the branches (units, links and storage, less served load and
shunts), the market keeps -sum(lmp * q). Each part of the LMP accounts for its own share:

    rent of a constraint = shadow price * sum(shift factor * q)
    loss surplus         = -sum((energy + loss) * q)

No account is a remainder, so the books close only if prices, factors and MW agree.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from cases.arrays import Floats, Mask
from market.clearing import Clearing, interval_grid, interval_positions
from market.uplift import day_numbers, make_whole

RECEIPTS = ("load_payments", "bid_payments", "shunt_payments", "reserve_charges")
OUTLAYS = (
    "generator_revenue",
    "reserve_revenue",
    "link_revenue",
    "congestion_rent",
    "angle_rent",
    "loss_surplus",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Settlement:
    """Who pays whom at the cleared prices, in $/h unless a table says otherwise.

    Each table has the index of the result's table that it comes from. Penalties are not money.

    Attributes
    ----------
    loads
        By `bus`: the `mw` served, `lmp`, `payment` and `shunt_payment`; and `reserve_charge` and
        `uplift_charge`, which go by its share of the served load.
    generators
        By `generator`: `bus`, `mw`, `lmp`, `energy_revenue`, `reserve_revenue`, `revenue`, `cost`
        and `profit`. `start_cost` is a part of `cost`, and `make_whole` a part of `profit`. A bid
        has negative revenue and cost, and its profit is its consumer surplus.
    links
        By `link`: `from_bus`, `to_bus`, `mw`, `revenue`, `cost` and `profit`. Its revenue is what
        it delivers less what it takes, each at its LMP.
    rents
        By `constraint`: `kind`, `monitored`, `outage`, `component` and `shadow_price`; the `rent`
        that the prices collect; and `shadow_value`, the shadow price times the constraint's value.
        The two differ by the part of the value that no injection causes: a phase shift, the output
        of a unit that is lost, or the nonlinearity of AC flows.
    accounts
        By `interval`: each of `receipts` and `outlays`, and `imbalance`, which is the first less
        the second. Storage adds the outlay `storage_revenue`, and any other device likewise. A
        commitment adds the outlay `make_whole` and the receipt `uplift_charges`.
    totals
        By `account`: `per_hour`, its mean weighted by time, and `dollars` over all intervals.
    storage
        By `storage`: the columns of `generators`. Charging has negative revenue.
    uplift
        By `generator`, in dollars over the run: `make_whole`; and `lost_opportunity`, which is what
        the unit could have made beyond its profit on a schedule of its own at these prices. That is
        not paid.
    """

    loads: pd.DataFrame
    generators: pd.DataFrame
    links: pd.DataFrame
    rents: pd.DataFrame
    accounts: pd.DataFrame
    totals: pd.DataFrame
    storage: pd.DataFrame = field(default_factory=pd.DataFrame)
    uplift: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def receipts(self) -> list[str]:
        """The accounts that the market takes in."""
        return [name for name in self.accounts if name in (*RECEIPTS, "uplift_charges")]

    @property
    def outlays(self) -> list[str]:
        """The accounts that the receipts pay for."""
        return [name for name in self.accounts if name not in (*self.receipts, "imbalance")]

    def __repr__(self) -> str:
        return str(self.totals.to_string(float_format="{:z,.2f}".format))

    def _repr_html_(self) -> str:
        return str(self.totals.to_html(float_format="{:z,.2f}".format))


def settle(clearing: Clearing) -> Settlement:
    """Settle every interval at its LMPs and reserve prices."""
    count = len(clearing.intervals)
    grid = partial(interval_grid, clearing)
    prices, buses = clearing.prices, clearing.buses
    net_mw = grid(buses.injection_mw - buses.shunt_mw)
    generators, storage = _sellers(clearing.dispatch), _sellers(clearing.storage)
    is_bid = find_bids(clearing)
    generators = _with_make_whole(clearing, generators, is_bid)
    uplift_bill = grid(generators.make_whole).sum(axis=1)
    reserve_bill = grid(generators.reserve_revenue).sum(axis=1)
    reserve_bill += grid(storage.reserve_revenue).sum(axis=1)
    share = load_shares(grid(buses.served_mw), grid(buses.island) > 0)
    loads = pd.DataFrame(
        {
            "mw": buses.served_mw.where(buses.island > 0, 0.0),
            "lmp": prices.lmp,
            "payment": (prices.lmp * buses.served_mw).fillna(0),
            "shunt_payment": (prices.lmp * buses.shunt_mw).fillna(0),
            "reserve_charge": (share * reserve_bill[:, None]).ravel(),
            "uplift_charge": (share * uplift_bill[:, None]).ravel(),
        }
    )
    links = _links(clearing, grid(prices.lmp))
    rents = _rents(clearing, net_mw)

    def rent_of(component: str) -> Floats:
        amounts = rents.rent.where(rents.component == component, 0.0).to_numpy(float)
        return np.bincount(interval_positions(clearing, rents.index), amounts, count).astype(float)

    accounts = pd.DataFrame(
        {
            "load_payments": grid(loads.payment).sum(axis=1),
            "bid_payments": 0.0 - grid(generators.energy_revenue)[:, is_bid].sum(axis=1),
            "shunt_payments": grid(loads.shunt_payment).sum(axis=1),
            "reserve_charges": grid(loads.reserve_charge).sum(axis=1),
            "generator_revenue": grid(generators.energy_revenue)[:, ~is_bid].sum(axis=1),
            "reserve_revenue": reserve_bill,
            "link_revenue": grid(links.revenue).sum(axis=1),
            "congestion_rent": rent_of("congestion"),
            "angle_rent": rent_of("angle"),
            "loss_surplus": 0.0 - (grid(prices.energy + prices.loss) * net_mw).sum(axis=1),
        },
        index=clearing.intervals.index,
    )
    devices = {"storage": clearing.storage} if len(clearing.storage) else {}
    paid = {}
    for name, table in (devices | clearing.other_devices).items():
        at = clearing.case.buses.positions(table.bus.to_numpy()).reshape(count, -1)
        lmp = np.take_along_axis(grid(prices.lmp), at, axis=1)
        paid[f"{name}_revenue"] = (lmp * grid(table.mw)).sum(axis=1)
    outlays = accounts[[*OUTLAYS]].sum(axis=1) + sum(paid.values())
    receipts = accounts[[*RECEIPTS]].sum(axis=1)
    if clearing.settings.get("commit"):
        paid |= {"make_whole": uplift_bill, "uplift_charges": grid(loads.uplift_charge).sum(axis=1)}
        receipts, outlays = receipts + paid["uplift_charges"], outlays + uplift_bill
    accounts = accounts.assign(imbalance=receipts - outlays, **paid)
    hours = clearing.intervals.minutes / 60
    dollars = accounts.mul(hours, axis=0).sum().rename_axis("account")
    totals = pd.DataFrame({"per_hour": dollars / hours.sum(), "dollars": dollars})
    return Settlement(
        loads=loads,
        generators=generators,
        links=links,
        rents=rents,
        accounts=accounts,
        totals=totals,
        storage=storage,
        uplift=_uplift(clearing, generators),
    )


def find_bids(clearing: Clearing) -> Mask:
    """Which generator rows are bids. One that only some intervals hold has its Pmin in those."""
    units = clearing.case.generators
    lowest_mw = interval_grid(clearing, clearing.dispatch.min_mw).min(axis=0)
    return (units.max_mw <= 0) & (np.minimum(units.min_mw, lowest_mw) < 0)


def summed(clearing: Clearing, rates: pd.DataFrame, by: pd.Series | None = None) -> pd.DataFrame:
    """Money by row label or `by`: in $ over many intervals, and left in $/h for a single one."""
    if len(clearing.intervals) > 1:
        hours = clearing.intervals.minutes.to_numpy(float) / 60
        rates = rates.mul(hours[interval_positions(clearing, rates.index)], axis=0)
    return rates.groupby(rates.index.get_level_values(-1) if by is None else by, sort=False).sum()


def load_shares(weights: Floats, counted: Mask) -> Floats:
    """Each row's positive weights at the `counted` buses, scaled to sum to 1.

    A row that has none gets even shares. Both are (intervals, buses).
    """
    weights = weights.clip(0) * counted
    weights = np.where(weights.any(axis=1, keepdims=True), weights, counted)
    total = weights.sum(axis=1, keepdims=True)
    return weights / np.where(total > 0, total, 1.0)


def _sellers(dispatch: pd.DataFrame) -> pd.DataFrame:
    """The money of each row of the `dispatch` or the `storage` table."""
    energy = (dispatch.lmp * dispatch.mw).fillna(0)
    reserve = (dispatch.reserve_price * dispatch.reserve_mw).fillna(0)
    reserve += dispatch.reserve_down_price * dispatch.reserve_down_mw
    cost = dispatch.cost + dispatch.reserve_cost
    return dispatch[["bus", "mw", "lmp"]].assign(
        energy_revenue=energy,
        reserve_revenue=reserve,
        revenue=energy + reserve,
        cost=cost,
        profit=energy + reserve - cost,
    )


def _with_make_whole(clearing: Clearing, generators: pd.DataFrame, is_bid: Mask) -> pd.DataFrame:
    """With a commitment, starts count as cost, and a unit's loss over a day is made up."""
    if not clearing.settings.get("commit"):
        return generators.assign(start_cost=0.0, make_whole=0.0)
    hours = clearing.intervals.minutes.to_numpy(float) / 60
    shape = (len(clearing.intervals), -1)
    starts = (clearing.dispatch.start_cost.to_numpy().reshape(shape) / hours[:, None]).ravel()
    profit = generators.profit.to_numpy() - starts
    on = clearing.dispatch.on.to_numpy()
    payments = make_whole(
        profit.reshape(shape), on.reshape(shape), hours, day_numbers(clearing.intervals)
    )
    payments = (payments * ~is_bid).ravel()
    return generators.assign(
        cost=generators.cost + starts,
        profit=profit + payments,
        start_cost=starts,
        make_whole=payments,
    )


def _uplift(clearing: Clearing, generators: pd.DataFrame) -> pd.DataFrame:
    hours = clearing.intervals.minutes.to_numpy(float) / 60

    def dollars(rates: pd.Series) -> Floats:
        return hours @ rates.to_numpy(float).reshape(len(hours), -1)

    best = clearing.dispatch.get("best_profit", generators.profit)
    columns = {
        "make_whole": dollars(generators.make_whole),
        "lost_opportunity": dollars(best - generators.profit).clip(0),
    }
    return pd.DataFrame(columns, clearing.case.generators.index)


def _links(clearing: Clearing, lmp: Floats) -> pd.DataFrame:
    links, topology = clearing.links, clearing.case.topology
    sold = lmp[:, topology.link_to].ravel() * links.delivered_mw
    revenue = sold - lmp[:, topology.link_from].ravel() * links.mw
    return links[["from_bus", "to_bus", "mw"]].assign(
        revenue=revenue, cost=links.cost, profit=revenue - links.cost
    )


def _rents(clearing: Clearing, net_mw: Floats) -> pd.DataFrame:
    factors = clearing.shift_factors
    rows = clearing.constraints.loc[factors.index]
    matrix = factors.to_numpy()
    interval = interval_positions(clearing, factors.index)
    caused = np.array([row @ net_mw[t] for row, t in zip(matrix, interval, strict=True)], float)
    return rows[["kind", "monitored", "outage", "component", "shadow_price"]].assign(
        rent=rows.shadow_price * caused, shadow_value=rows.shadow_price * rows.value
    )
