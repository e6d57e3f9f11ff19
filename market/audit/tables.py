"""What a clearing's own tables must agree on."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.errors import listing
from market.clearing import Clearing

_MW = 1e-3
_PRICE = 1e-4  # $/MWh


def table_problems(clearing: Clearing) -> list[str]:
    """Where the tables contradict each other or the case's limits."""
    return [*_bounds(clearing), *_balance(clearing), *_flows(clearing), *_money(clearing)]


def _wrong(table: pd.DataFrame, where: np.ndarray, what: str) -> Iterator[str]:
    if where.any():
        place = " and ".join(table.index.names).capitalize()
        yield f"{place} {listing(table.index[where.ravel()])}: {what}."


def _grid(clearing: Clearing, table: pd.DataFrame, column: str) -> Floats:
    """A column as (intervals, elements)."""
    return table[column].to_numpy(float).reshape(len(clearing.intervals), -1)


def _bounds(clearing: Clearing) -> Iterator[str]:
    units, links, case = clearing.dispatch, clearing.links, clearing.case
    mw, low, high, held = (
        _grid(clearing, units, c) for c in ("mw", "min_mw", "max_mw", "reserve_mw")
    )
    yield from _wrong(units, ~((mw >= low - _MW) & (mw + held <= high + _MW)), "outside its limits")
    yield from _wrong(units, (_grid(clearing, units, "on") == 0) & (mw != 0), "runs while off")
    sent = _grid(clearing, links, "mw")
    outside = (sent < case.links.min_mw - _MW) | (sent > case.links.max_mw + _MW)
    yield from _wrong(links, outside & (sent != 0), "outside its limits")


def _balance(clearing: Clearing) -> Iterator[str]:
    """Each bus's injection is its units and links less its served load."""
    case, buses = clearing.case, clearing.buses
    net = -_grid(clearing, buses, "served_mw")
    count = len(clearing.intervals)
    others = [clearing.storage, *clearing.other_devices.values()]
    for table, column, at, sign in (
        *((each, "mw", each["bus"].to_numpy()[: len(each) // count], 1) for each in others),
        (clearing.dispatch, "mw", case.generators.bus, 1),
        (clearing.links, "mw", case.links.from_bus, -1),
        (clearing.links, "delivered_mw", case.links.to_bus, 1),
    ):
        np.add.at(net.T, case.buses.positions(at), sign * _grid(clearing, table, column).T)
    apart = ~(np.abs(net - _grid(clearing, buses, "injection_mw")) <= _MW)
    yield from _wrong(buses, apart, "the injection is not output less load")
    totals = clearing.intervals
    unmet = _grid(clearing, buses, "load_mw") - _grid(clearing, buses, "served_mw")
    shed = (unmet * (_grid(clearing, buses, "island") > 0)).sum(axis=1)
    told = totals["shortfall_mw"].to_numpy() - totals["surplus_mw"].to_numpy()
    yield from _wrong(totals, ~(np.abs(shed - told) <= _MW), "load is shed without being reported")


def _flows(clearing: Clearing) -> Iterator[str]:
    """A flow above its rating is reported as violated."""
    flows, constraints = clearing.flows, clearing.constraints
    from_mw, to_mw, limit = (_grid(clearing, flows, c) for c in ("mw", "to_mw", "limit"))
    rows = np.flatnonzero(constraints["kind"].to_numpy() == "flow")
    interval = np.zeros(len(constraints), dtype=int)
    if len(clearing.intervals) > 1:
        interval = clearing.intervals.index.get_indexer(constraints.index.get_level_values(0))
    allowed, branch = limit + _MW, constraints["monitored"].to_numpy()[rows].astype(int) - 1
    np.add.at(allowed, (interval[rows], branch), constraints["violation"].to_numpy()[rows])
    over = np.fmax(np.abs(from_mw), np.abs(to_mw)) > allowed
    yield from _wrong(flows, over, "overloaded without being reported")


def _money(clearing: Clearing) -> Iterator[str]:
    """The parts of each price add up, and a price exists exactly where there is supply."""
    prices, live = clearing.prices, _grid(clearing, clearing.buses, "island") > 0
    lmp, *parts = (
        _grid(clearing, prices, c) for c in ("lmp", "energy", "loss", "congestion", "angle")
    )
    adds_up = np.abs(lmp - sum(parts)) <= _PRICE + 1e-7 * np.abs(parts).sum(axis=0)
    yield from _wrong(prices, live & ~adds_up, "the parts of the price do not add up")
    yield from _wrong(prices, ~live & ~np.isnan(lmp), "has a price but no supply")
