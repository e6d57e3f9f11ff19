"""Reserve zones and trading hubs from tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cases.case import Case
from cases.elements import ReserveZone
from cases.errors import listing
from cases.tables.reading.cells import PLACEHOLDERS, shown
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import Sheet, groups_of, read_sheet
from cases.tables.reading.stream import TableSource
from cases.tables.references import BUS, GENERATOR, Finder

_RESERVE_COLUMNS = {
    "name": Column("zone reserve_zone zone_name product"),
    "requirement_mw": Column("requirement mw reserve_mw req", "power"),
    "generator": GENERATOR,
    "bus": BUS,
    "area": Column("areas"),
    "cover_largest_unit": Column("cover_largest largest_unit"),
    "shortage_mw": Column("", "power"),
    "shortage_price": Column("shortage_cost", "price"),
}
_HUB_COLUMNS = {
    "name": Column("hub hub_name zone"),
    "bus": BUS,
    "area": Column("areas"),
    "weight": Column("share factor", "ratio"),
}


def with_reserve_zones(case: Case, table: TableSource) -> Case:
    """The case with more reserve zones. One with the name of an existing zone replaces it.

    Rows that share a `name` add their units (by `generator`, `bus` or `area`) and their shortage
    steps. In a table without any of those three columns, a zone holds every unit; so does `all`.
    """
    sheet = read_sheet(table, "reserves", _RESERVE_COLUMNS)
    sheet.require("requirement_mw", "cover_largest_unit")
    names = sheet.names("name", required=True) if "name" in sheet else ["system"] * len(sheet)
    units, buses = Finder(case.generators).lists(sheet, "generator"), _bus_lists(sheet, case)
    needed, cover = sheet.numbers("requirement_mw"), sheet.flags("cover_largest_unit")
    short_mw, short_price = sheet.numbers("shortage_mw"), sheet.numbers("shortage_price")
    for name, values in (("requirement_mw", needed), ("shortage_price", short_price)):
        sheet.reject(values < 0, f"{sheet.title(name)} is negative; give 0 or more")
    sheet.reject(short_mw <= 0, "shortage_mw must be above 0; give the step's width")
    sheet.check()
    unpaired = np.isnan(short_mw) != np.isnan(short_price)
    sheet.reject(unpaired, "a shortage step needs both shortage_mw and shortage_price")

    zones, supplies = {zone.name: zone for zone in case.reserve_zones}, case.generators.max_mw > 0
    everywhere = not any(name in sheet for name in ("generator", "bus", "area"))
    for name, rows in groups_of(names).items():
        there = np.isin(case.topology.generator_bus, [bus for row in rows for bus in buses[row]])
        held = supplies & (there | everywhere)
        held[[unit for row in rows for unit in units[row]]] = True
        requirement = sheet.agreed("requirement_mw", needed, rows)
        covers = sheet.agreed("cover_largest_unit", cover, rows) == 1
        if not held.any():
            sheet.report(rows[0], f"zone {name} has no unit; list some, or write all")
        if np.isnan(requirement) and not covers:
            sheet.report(rows[0], f"zone {name} has no requirement; give requirement_mw")
        steps = rows[~np.isnan(short_mw[rows])]
        steps = steps[np.argsort(short_price[steps], kind="stable")]
        zones[name] = ReserveZone(
            name,
            tuple(np.flatnonzero(held) + 1),
            float(np.nan_to_num(requirement)),
            covers,
            tuple(zip(short_mw[steps], short_price[steps], strict=True)),
        )
    sheet.check()
    return replace(case, reserve_zones=tuple(zones.values()))


def read_hubs(case: Case, table: TableSource) -> pd.DataFrame:
    """The `bus` and `weight` of each hub's members, indexed by hub. NaN weights mean by load."""
    sheet = read_sheet(table, "hubs", _HUB_COLUMNS)
    sheet.require("name")
    sheet.require("bus", "area")
    names, buses = sheet.names("name", required=True), _bus_lists(sheet, case)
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


def _bus_lists(sheet: Sheet, case: Case) -> list[list[int]]:
    """The buses that each row lists, or that lie in the areas it lists."""
    buses, known = Finder(case.buses).lists(sheet, "bus"), np.unique(case.buses.area).tolist()
    for row, text in enumerate(sheet.text("area")):
        if text.lower() in PLACEHOLDERS:
            continue
        typed = text.lower().translate(str.maketrans(",;+|", "    ")).split()
        items = [item.removesuffix(".0") for item in typed]
        areas = [area for area in known if str(area) in items or items == ["all"]]
        if not areas or (items != ["all"] and len(areas) < len(set(items))):
            sheet.report(row, f"the case has no area {shown(text)}; its areas are {listing(known)}")
        inside = np.flatnonzero(np.isin(case.buses.area, areas)).tolist()
        buses[row] = buses[row] or inside  # beside buses, an area only describes them
    return buses
