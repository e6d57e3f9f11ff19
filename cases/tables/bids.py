"""Price-responsive demand from a table."""

from dataclasses import replace

import numpy as np

from cases.arguments import TableSource
from cases.arrays import Floats, Ints
from cases.case import Case
from cases.elements import LOAD_BUS, SLACK_BUS, VOLTAGE_BUS
from cases.generators import Generators
from cases.offers import ROUNDING_MW, Piecewise
from cases.overlays import Overlay
from cases.references import Finder
from cases.series import Change
from cases.tables.element_columns import BUS, element_column
from cases.tables.offer_table import QUANTITY, STEP
from cases.tables.reading import limits
from cases.tables.reading.cells import key_of
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import groups_of, read_sheet
from cases.tables.row_intervals import ROW_INTERVAL_COLUMNS, read_row_intervals
from cases.tables.times import Timing

_COLUMNS = {
    "bus": BUS,
    "name": Column("bid bid_id bid_name bidder participant"),
    "step": STEP,
    "mw": Column(
        f"{QUANTITY.aliases} demand load_mw", "power", f"{QUANTITY.fallbacks} max_mw p_max"
    ),
    "price": Column(
        "bid_price price_per_mwh price_mwh value max_price willingness_to_pay wtp", "price"
    ),
    **ROW_INTERVAL_COLUMNS,
}


def with_bids(case: Case, table: TableSource, timing: Timing) -> tuple[Case, list[Overlay]]:
    """The case with demand that buys `mw` at `bus` while the LMP is at most `price`.

    Bids come on top of the fixed load. The rows that share a bus and a `name` become one new
    generator with negative output, after the case's own; its cost is minus the value served.
    Where bids vary by interval, the case holds each one's largest, and the overlays the rest.
    """
    sheet = read_sheet(table, "bids", _COLUMNS)
    if "price" not in sheet and key_of(sheet.title("name")) == "bid":
        sheet.rename("name", "price")
    for name in ("bus", "mw", "price"):
        sheet.require(name)
    buses = element_column(sheet, Finder(case, "bus"), "bus")
    mw, price = sheet.numbers("mw", required=True), sheet.numbers("price", required=True)
    sheet.reject(mw < 0, f"{sheet.title('mw')} is negative; give the MW that the bid would buy")
    intervals, interval = read_row_intervals(sheet, timing) or (None, np.full(len(sheet), -1))
    sheet.check()

    groups = groups_of(zip(buses, sheet.names("name"), strict=True))
    bidders = {
        key: rows
        for key, all_rows in groups.items()
        if len(rows := all_rows[mw[all_rows] > ROUNDING_MW])
    }
    # One row of curves for each interval, and a last for the intervals that the table leaves out.
    count = 1 if intervals is None else len(intervals) + 1
    limits.require_within(sheet.name, count * len(bidders), limits.TABLE_CELLS, "values in all")
    curves, min_mw = np.full((count, len(bidders)), None), np.zeros((count, len(bidders)))
    for k, rows in enumerate(bidders.values()):
        always = rows[interval[rows] < 0]
        if len(always):
            curves[:, k], min_mw[:, k] = _curve(mw[always], price[always]), -mw[always].sum()
        for when, own in _by_interval(rows, interval).items():
            steps = np.r_[always, own]
            curves[when, k], min_mw[when, k] = _curve(mw[steps], price[steps]), -mw[steps].sum()

    largest = curves[min_mw.argmin(axis=0), np.arange(len(bidders))]
    names = [name or f"bid at bus {case.buses.number[bus]}" for bus, name in bidders]
    added = _with_bidders(
        case, np.array([bus for bus, _ in bidders], dtype=int), names, list(largest)
    )
    if intervals is None:
        return added, []
    units = np.arange(len(bidders)) + len(case.generators)

    def cells(rows: slice) -> tuple[Change, ...]:
        offers = Change("generators", "offer", units, curves[rows])
        return offers, Change("generators", "min_mw", units, min_mw[rows])

    return added, [
        Overlay(sheet.name, "standing bids", None, cells(slice(-1, None))),
        Overlay(sheet.name, "bids", intervals, cells(slice(-1)), sparse=True),
    ]


def _by_interval(rows: Ints, interval: Ints) -> dict[int, Ints]:
    """Those of the rows that name an interval, by that interval."""
    groups = groups_of(interval[rows].tolist())
    return {when: rows[at] for when, at in groups.items() if when >= 0}


def _curve(mw: Floats, price: Floats) -> Piecewise:
    """Minus the value of what is served, over negative output. The highest price goes first."""
    order = np.argsort(-price, kind="stable")
    served, value = np.cumsum(mw[order])[::-1], np.cumsum((mw * price)[order])[::-1]
    return Piecewise((*-served, 0.0), (*-value, 0.0))


def _with_bidders(case: Case, at: Ints, names: list[str], curves: list[Piecewise]) -> Case:
    """The case with a new generator for each curve, at these 0-based buses."""
    bids = Generators(
        bus=case.buses.number[at],
        min_mw=np.array([curve.mw[0] for curve in curves]),
        max_mw=np.zeros(len(at)),
        min_mvar=np.zeros(len(at)),
        max_mvar=np.zeros(len(at)),
        reserve_max_mw=np.zeros(len(at)),
        voltage_pu=held_voltage_pu(case)[at],
        offer=np.array(curves, dtype=object),
        name=np.array(names, dtype=object),
    )
    # A voltage bus whose units are all off acts as a load bus, and a bid must not revive it.
    idle = np.setdiff1d(at, case.topology.generator_bus[case.generators.in_service])
    idle = idle[np.isin(case.buses.type[idle], (VOLTAGE_BUS, SLACK_BUS))]
    buses_now = case.buses.changed(case.buses.number[idle], type=LOAD_BUS)
    return replace(case, buses=buses_now, generators=case.generators.extended(bids))


def held_voltage_pu(case: Case) -> Floats:
    """The voltage that something new must hold at each bus so as to change nothing.

    Where the units of a bus disagree, the last one's set-point holds, as in the power flow.
    """
    voltage = case.buses.voltage_pu.copy()
    online = np.flatnonzero(case.generators.in_service)
    voltage[case.topology.generator_bus[online]] = case.generators.voltage_pu[online]
    return np.where(voltage > 0, voltage, 1.0)
