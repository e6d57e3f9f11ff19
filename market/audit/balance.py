"""Each bus and each island balances, and load is shed only where its price reaches the penalty."""

from collections.abc import Iterator

import numpy as np

from cases.arrays import Floats, Ints
from market.audit.published import IntervalTable, Published
from market.audit.residual import MW_TOLERANCE, Residual


def check_balance(published: Published) -> Iterator[Residual]:
    """Injections, each island's balance with losses, and its shortfall and surplus."""
    buses, islands = published.buses, Islands(published)
    gap_mw = np.abs(_devices_mw(published) - buses["served_mw"] - buses["injection_mw"])
    yield Residual("balance_mw", buses.index, gap_mw, "the injection is not output less load")
    moved_mw = (1 - buses["loss_factor"]) * (buses["injection_mw"] - buses["base_injection_mw"])
    gap_mw = np.abs(islands.total(moved_mw))
    yield Residual("balance_mw", buses.index, gap_mw, "supply and demand differ in its island")
    yield from _check_shedding(published, islands)


class Islands:
    """Sums over each bus's island, in each interval."""

    def __init__(self, published: Published) -> None:
        island = published.buses["island"].astype(int)
        self._energised = published.energised
        self._group = island + (island.max() + 1) * np.arange(published.count)[:, None]

    def total(self, values: Floats) -> Floats:
        """At each bus, the sum over its island; 0 if it is de-energised."""
        weights = np.where(self._energised, values, 0.0).ravel()
        return np.bincount(self._group.ravel(), weights)[self._group]


def _at_buses(published: Published, bus: Ints, mw: Floats) -> Floats:
    count, buses = published.buses.shape
    cells = bus + buses * np.arange(count)[:, None]
    return np.bincount(cells.ravel(), mw.ravel(), count * buses).reshape(count, buses).astype(float)


def _devices_mw(published: Published) -> Floats:
    topology, links = published.case.topology, published.links
    total = _at_buses(published, topology.generator_bus, published.units["mw"])
    if links.shape[1]:
        total -= _at_buses(published, topology.link_from, links["mw"])
        total += _at_buses(published, topology.link_to, links["delivered_mw"])
    if published.stores.shape[1]:
        total += _at_buses(published, topology.storage_bus, published.stores["mw"])
    for frame in published.clearing.other_devices.values():
        table = IntervalTable(frame, published.count)
        bus = published.case.buses.positions(table["bus"][0].astype(int))
        total += _at_buses(published, bus, table["mw"])
    return total


def _check_shedding(published: Published, islands: Islands) -> Iterator[Residual]:
    buses, totals = published.buses, published.intervals
    shares = _load_shares(published, islands)
    shed_mw = (buses["load_mw"] - buses["served_mw"]) * published.energised
    island_mw = islands.total(shed_mw)
    gap_mw = (
        np.abs(shed_mw - shares * island_mw) + np.abs(buses["served_mw"]) * ~published.energised
    )
    yield Residual("balance_mw", buses.index, gap_mw, "its load is not shed pro rata")
    gap_mw = np.abs(shed_mw.clip(0).sum(axis=1, keepdims=True) - totals["shortfall_mw"])
    gap_mw += np.abs(shed_mw.clip(max=0).sum(axis=1, keepdims=True) + totals["surplus_mw"])
    yield Residual("balance_mw", totals.index, gap_mw, "load is shed without being reported")

    # Shedding a MW saves the load-weighted LMP and costs the penalty. A surplus mirrors that.
    price = islands.total(shares * published.lmp)
    penalty = published.settings["balance_penalty"]
    is_short, has_surplus = island_mw > MW_TOLERANCE, island_mw < -MW_TOLERANCE
    shedding = price - penalty
    if is_short.any() or (shedding > 0).any():
        max_mw = islands.total(_withdrawals_mw(published))
        shedding = np.where(island_mw < max_mw - MW_TOLERANCE, shedding, 0.0)
        lost_mw = islands.total(buses["injection_mw"] - buses["shunt_mw"])
        fault = "its island sheds more than it takes"
        yield Residual("limit_mw", buses.index, island_mw - max_mw - lost_mw.clip(0), fault)
    gain = np.maximum(shedding, -price - penalty)
    gain = np.maximum(gain, np.select([is_short, has_surplus], [penalty - price, penalty + price]))
    fault = "its island's shortfall or surplus does not fit its prices"
    yield Residual("best_response", buses.index, gain, fault, published.gain_tolerance)


def _load_shares(published: Published, islands: Islands) -> Floats:
    """Each bus's share of its island's positive load. An island with none has its slack bus."""
    load_mw = published.buses["load_mw"].clip(0)
    total_mw = islands.total(load_mw)
    shares = np.divide(load_mw, total_mw, out=np.zeros(load_mw.shape), where=total_mw > 0)
    for t in np.flatnonzero((published.energised & (total_mw == 0)).any(axis=1)).tolist():
        slack = published.topology(t).slack
        shares[t, slack[total_mw[t, slack] == 0]] = 1
    return shares


def _withdrawals_mw(published: Published) -> Floats:
    """What each bus must take, whatever the market decides."""
    buses, topology = published.buses, published.case.topology
    taken_mw = buses["load_mw"].clip(0) + buses["shunt_mw"].clip(0)
    taken_mw += _at_buses(published, topology.generator_bus, (-published.units["max_mw"]).clip(0))
    low, high, fixed_loss, loss_rate, live = (
        published.stated("links", column)
        for column in ("min_mw", "max_mw", "fixed_loss_mw", "loss_rate", "in_service")
    )
    taken_mw += _at_buses(published, topology.link_from, live * low.clip(0))
    at_to_end = (-high).clip(0) / (1 - loss_rate) + fixed_loss.clip(0)
    return taken_mw + _at_buses(published, topology.link_to, live * at_to_end)
