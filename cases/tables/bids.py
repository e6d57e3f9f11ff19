"""Price-responsive demand from a table."""

from dataclasses import replace

import numpy as np

from cases.case import Case
from cases.elements import LOAD_BUS, SLACK_BUS, VOLTAGE_BUS, Generators
from cases.offers import Piecewise
from cases.tables.intervals import TIMELESS_COLUMNS, refuse_many_intervals
from cases.tables.offers import QUANTITY, STEP
from cases.tables.reading.cells import key_of
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import groups_of, read_sheet
from cases.tables.reading.stream import TableSource
from cases.tables.references import BUS, Finder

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
    **TIMELESS_COLUMNS,
}


def with_bids(case: Case, table: TableSource) -> Case:
    """The case with demand that buys `mw` at `bus` while the LMP is at most `price`.

    Bids come on top of the fixed load. The rows that share a bus and a `name` become one new
    generator with negative output, after the case's own; its cost is minus the value served.
    """
    sheet = read_sheet(table, "bids", _COLUMNS)
    if "price" not in sheet and key_of(sheet.title("name")) == "bid":
        sheet.rename("name", "price")
    for name in ("bus", "mw", "price"):
        sheet.require(name)
    refuse_many_intervals(sheet, "bids")
    buses = Finder(case.buses).column(sheet, "bus")
    mw, price = sheet.numbers("mw", required=True), sheet.numbers("price", required=True)
    sheet.reject(mw < 0, f"{sheet.title('mw')} is negative; give the MW that the bid would buy")
    sheet.check()

    names, places, curves = [], [], []
    for (bus, name), rows in groups_of(zip(buses, sheet.names("name"), strict=True)).items():
        rows = rows[mw[rows] > 1e-6]
        if len(rows):
            rows = rows[np.argsort(-price[rows], kind="stable")]
            served, value = np.cumsum(mw[rows])[::-1], np.cumsum(mw[rows] * price[rows])[::-1]
            curves.append(Piecewise((*-served, 0.0), (*-value, 0.0)))
            names.append(name or f"bid at bus {case.buses.number[bus]}")
            places.append(bus)
    at = np.array(places, dtype=int)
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


def held_voltage_pu(case: Case) -> np.ndarray:
    """The voltage that something new must hold at each bus so as to change nothing."""
    voltage, online = case.buses.voltage_pu.copy(), np.flatnonzero(case.generators.in_service)[::-1]
    voltage[case.topology.generator_bus[online]] = case.generators.voltage_pu[online]
    return np.where(voltage > 0, voltage, 1.0)
