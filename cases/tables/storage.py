"""Batteries and other stores of energy from a table."""

from typing import Any

import numpy as np

from cases.arguments import TableSource
from cases.case import Case
from cases.elements import Storage
from cases.references import Finder
from cases.tables.element_columns import BUS, element_column
from cases.tables.reading.cells import PLACEHOLDERS
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import read_sheet
from cases.validation import storage_faults

_NUMBERS = {
    "charge_mw": Column("charge max_charge max_charge_mw charging_mw pump_mw", "power"),
    "discharge_mw": Column("discharge max_discharge max_discharge_mw discharging_mw", "power"),
    "energy_mwh": Column("energy mwh capacity_mwh max_energy max_energy_mwh max_mwh", "energy"),
    "initial_mwh": Column("initial initial_energy initial_energy_mwh start_mwh", "energy"),
    "final_mwh": Column("final final_energy final_energy_mwh end_mwh", "energy"),
    "charge_efficiency": Column("charging_efficiency charge_eff efficiency_store", "ratio"),
    "discharge_efficiency": Column(
        "discharging_efficiency discharge_eff efficiency_dispatch", "ratio"
    ),
    "charge_price": Column("bid bid_price", "price"),
    "discharge_price": Column("offer offer_price", "price"),
    "reserve_price": Column("reserve_offer reserve_cost", "price"),
    "reserve_max_mw": Column("reserve_mw reserve_max", "power"),
    "output_mw": Column("output", "power"),
}
_COLUMNS = {
    "name": Column("storage store battery storage_name"),
    "bus": BUS,
    **_NUMBERS,
    "power_mw": Column("power mw capacity_mw rating_mw", "power"),
    "round_trip_efficiency": Column("efficiency round_trip", "ratio"),
    "cyclic": Column(),
    "in_service": Column("status online"),
}


def read_storage(case: Case, table: TableSource) -> Storage:
    """One store for each row. An empty cell takes the default of `Storage`.

    `power_mw` stands for both `charge_mw` and `discharge_mw`. A `round_trip_efficiency` is taken
    on charging.
    """
    sheet = read_sheet(table, "storage", _COLUMNS)
    sheet.require("bus")
    sheet.require("energy_mwh")
    buses = element_column(sheet, Finder(case, "bus"), "bus")
    columns: dict[str, Any] = {
        name: sheet.numbers(name, required=name == "energy_mwh", infinite=name == "reserve_max_mw")
        for name in _NUMBERS
    }
    power = sheet.numbers("power_mw")
    for name in ("charge_mw", "discharge_mw"):
        sheet.require(name, "power_mw")
        columns[name] = np.where(np.isnan(columns[name]), power, columns[name])
        cells = zip(sheet.text(name), sheet.text("power_mw"), strict=True)
        empty = np.array([PLACEHOLDERS.issuperset(map(str.lower, pair)) for pair in cells])
        sheet.reject(empty, f"{name} is not given; give a number")
    round_trip = sheet.numbers("round_trip_efficiency")
    by_half = ~np.isnan(columns["charge_efficiency"]) | ~np.isnan(columns["discharge_efficiency"])
    sheet.reject(
        by_half & ~np.isnan(round_trip),
        f"{sheet.title('round_trip_efficiency')} stands beside an efficiency for one way; keep one",
    )
    columns["charge_efficiency"] = np.where(by_half, columns["charge_efficiency"], round_trip)
    columns |= {name: sheet.flags(name) for name in ("cyclic", "in_service")}
    for name, values in columns.items():
        default = getattr(Storage, name, np.nan)
        columns[name] = np.where(np.isnan(values), default, values)

    names = sheet.names("name")
    first = np.unique(names.astype(str), return_index=True)[1]
    again = (names != "") & ~np.isin(np.arange(len(sheet)), first)
    sheet.reject(again, lambda row: f"storage {names[row]} is given again; give it once")
    sheet.reject(columns["reserve_max_mw"] < 0, "reserve_max_mw is negative; give 0 or more")
    storage = Storage(bus=case.buses.number[buses], name=names, **columns)
    for name, wrong, cure in storage_faults(storage):
        for row in np.flatnonzero(wrong):
            sheet.report(row, f"{name} is {columns[name][row]:g}; {cure}")
    sheet.check()
    return storage
