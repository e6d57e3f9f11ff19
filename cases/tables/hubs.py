"""Trading hubs from a table."""

import numpy as np
import pandas as pd

from cases.arguments import TableSource
from cases.case import Case
from cases.tables.element_columns import BUS, bus_lists
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import groups_of, read_sheet

_COLUMNS = {
    "name": Column("hub hub_name zone"),
    "bus": BUS,
    "area": Column("areas"),
    "weight": Column("share factor", "ratio"),
}


def read_hubs(case: Case, table: TableSource) -> pd.DataFrame:
    """The `bus` and `weight` of each hub's members, indexed by hub. NaN weights mean by load."""
    sheet = read_sheet(table, "hubs", _COLUMNS)
    sheet.require("name")
    sheet.require("bus", "area")
    names, buses = sheet.names("name", required=True), bus_lists(sheet, case)
    weights = sheet.numbers("weight")
    sheet.reject(weights < 0, f"{sheet.title('weight')} is negative; give 0 or more")
    sheet.check()
    sheet.reject(np.array([not listed for listed in buses]), "no bus is named; fill it in")
    members = []
    for name, rows in groups_of(names).items():
        listed = [
            (name, case.buses.number[bus], weights[row]) for row in rows for bus in buses[row]
        ]
        if len({bus for _, bus, _ in listed}) < len(listed):
            sheet.report(rows[-1], f"hub {name} lists a bus twice; give each once")
        if not np.isnan(weights[rows]).all() and not weights[rows].sum() > 0:
            sheet.report(
                rows[0], f"hub {name} needs a weight for every bus, not all 0, or for none"
            )
        members += listed
    sheet.check()
    return pd.DataFrame(members, columns=["hub", "bus", "weight"]).set_index("hub")
