"""What stands in one interval of a market, worked out from its series without `Timeline`."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import gridclear as gc


@dataclass(frozen=True)
class Interval:
    """The case's tables with the interval's changes made. Buses go by 0-based position."""

    case: gc.Case
    hours: float
    load_mw: np.ndarray
    on: np.ndarray  # of each unit
    min_mw: np.ndarray  # 0 for a unit that is off, as is `max_mw`
    max_mw: np.ndarray
    island: np.ndarray  # of each bus
    energised: np.ndarray
    slack_buses: np.ndarray
    available_mw: np.ndarray | None = None  # where a start or a stop has lowered `max_mw`

    @property
    def size_mw(self):
        """What each unit's share of a pickup goes by."""
        return (self.max_mw if self.available_mw is None else self.available_mw).clip(0)

    def at(self, bus_numbers):
        return self.case.buses.positions(bus_numbers)


def components(count, start, end):
    """A label for each of `count` nodes, the same where edges connect them."""
    edges = coo_array((np.ones(len(start)), (start, end)), shape=(count, count))
    return connected_components(edges, directed=False)[1]


def interval_of(market, t):
    case, series = _changed_case(market, t), market.series
    units, branches, links = case.generators, case.branches, case.links
    at, count = case.buses.positions, len(case.buses)

    closed, linked = branches.in_service, links.in_service
    island = components(count, at(branches.from_bus[closed]), at(branches.to_bus[closed]))
    ends = island[at(links.from_bus[linked])], island[at(links.to_bus[linked])]
    system = components(count, *ends)[island]
    standing = market.case.generators.in_service | units.in_service
    stores = market.case.storage.bus[market.case.storage.in_service]
    sources = at(np.r_[units.bus[standing & (units.max_mw > 0)], stores])
    energised = np.isin(system, system[sources])

    max_mw = np.fmin(units.max_mw, series.available_mw[t])
    must_take = series.must_take_mw[t]
    min_mw = np.minimum(np.where(np.isnan(must_take), units.min_mw, must_take), max_mw)
    nothing_available = (units.max_mw > 0) & (max_mw <= 0)
    on = units.in_service & energised[at(units.bus)] & ~nothing_available

    network = replace(market.case, branches=branches, links=links)
    stranded = units.in_service & ~network.topology.live_bus[at(units.bus)] & (units.max_mw > 0)
    network = network.with_generators(units.labels[stranded], in_service=True)
    return Interval(
        case=case,
        hours=market.hours[t],
        load_mw=series.load_mw[t],
        on=on,
        min_mw=min_mw * on,
        max_mw=max_mw * on,
        island=island,
        energised=energised,
        slack_buses=network.topology.slack,
    )


def _changed_case(market, t):
    case = market.case
    for change in market.series.changes:
        if change.table == "reserve_zones":
            table = list(case.reserve_zones)
            for row, value in zip(change.rows, change.values[t], strict=True):
                table[row] = replace(table[row], **{change.column: value})
        else:
            table = getattr(case, change.table)
            table = table.changed(change.rows + 1, **{change.column: change.values[t]})
        case = replace(case, **{change.table: table})
    return case
