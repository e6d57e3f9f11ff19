"""An RTS-GMLC folder as a case."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cases.arrays import Ints
from cases.case import Case
from cases.elements import (
    ISOLATED_BUS,
    LOAD_BUS,
    RESERVE_DIRECTIONS,
    SLACK_BUS,
    VOLTAGE_BUS,
    Branches,
    Buses,
    Links,
    ReserveZone,
)
from cases.errors import Problems
from cases.formats.rts_gmlc.series import RtsSeries
from cases.formats.rts_gmlc.source_data import items_in, on_disk, read_optional_table, read_table
from cases.formats.rts_gmlc.units import is_storage, numbers, read_storage, read_units
from cases.tables.reading.cells import key_of, shown
from cases.tables.reading.sheet import Sheet

_BUS_TYPES = {"pq": LOAD_BUS, "pv": VOLTAGE_BUS, "ref": SLACK_BUS, "isolated": ISOLATED_BUS}
# The folder states no voltage limits. These are those of NREL's own MATPOWER file.
_MIN_VOLTAGE_PU, _MAX_VOLTAGE_PU = 0.95, 1.05


def read_rts_gmlc(folder: Path, source: str) -> Case:
    """The case in a SourceData folder, at its peak load. Its time series are read on demand."""
    buses = _buses(read_table(folder, "bus"))
    gen, branch = read_table(folder, "gen"), read_table(folder, "branch")
    dc_branch, reservoirs, reserves = (
        read_optional_table(folder, name) for name in ("dc_branch", "storage", "reserves")
    )
    at = _bus_positions(gen, "Bus ID", buses)
    parts: dict[str, Any] = {
        "generators": read_units(gen, buses, at),
        "storage": read_storage(gen, reservoirs, buses, at),
        "branches": _branches(branch, buses),
    }
    if dc_branch is not None:
        parts["links"] = _links(dc_branch, buses)
    if reserves is not None:
        parts["reserve_zones"] = _reserve_zones(reserves, gen, buses.area[at])
    problems = Problems()
    for sheet in (gen, branch, dc_branch, reserves):
        problems.add(*(() if sheet is None else sheet.problems()))
    problems.check()

    folder = folder.resolve()
    named = folder.parent if folder.name.lower() == "sourcedata" else folder
    case = Case(name=named.name, source=source, buses=buses, **parts)
    if on_disk(folder, "timeseries_pointers.csv") is None:
        return case
    return replace(case, own_series=RtsSeries(folder, buses, case.generators, case.reserve_zones))


def _buses(bus: Sheet) -> Buses:
    kinds = bus.text("Bus Type")
    types = np.array([_BUS_TYPES.get(key_of(kind), 0) for kind in kinds])
    bus.reject(types == 0, lambda row: f"Bus Type is {shown(kinds[row])}; use PQ, PV or Ref")
    columns: dict[str, Any] = {
        "number": bus.numbers("Bus ID", required=True),
        "area": bus.numbers("Area", required=True),
        "zone": numbers(bus, "Zone", 1),
    }
    for name, values in columns.items():
        bus.reject(values % 1 > 0, f"the {name} is no whole number; correct it")
    columns |= {
        "load_mw": bus.numbers("MW Load", required=True),
        "load_mvar": numbers(bus, "MVAR Load"),
        "shunt_mw": numbers(bus, "MW Shunt G"),
        "shunt_mvar": numbers(bus, "MVAR Shunt B"),
        "voltage_pu": numbers(bus, "V Mag", 1.0),
        "angle_deg": numbers(bus, "V Angle"),
        "base_kv": numbers(bus, "BaseKV"),
        "latitude": bus.numbers("lat"),
        "longitude": bus.numbers("lng"),
        "name": bus.text("Bus Name"),
        "min_voltage_pu": _MIN_VOLTAGE_PU,
        "max_voltage_pu": _MAX_VOLTAGE_PU,
    }
    bus.check()
    buses = Buses(type=types, **columns)
    bus.reject(buses.index.duplicated(), "the Bus ID is given again; give each bus its own")
    bus.check()
    return buses


def _bus_positions(sheet: Sheet, title: str, buses: Buses) -> Ints:
    wanted = sheet.numbers(title, required=True)
    positions = buses.index.astype(float).get_indexer(wanted)
    sheet.reject(
        (positions < 0) & ~np.isnan(wanted),
        lambda row: f"{title} is {wanted[row]:g}, which is not in bus.csv; correct it or add it",
    )
    return positions


def _branches(branch: Sheet, buses: Buses) -> Branches:
    return Branches(
        from_bus=buses.number[_bus_positions(branch, "From Bus", buses)],
        to_bus=buses.number[_bus_positions(branch, "To Bus", buses)],
        resistance_pu=numbers(branch, "R"),
        reactance_pu=branch.numbers("X", required=True),
        charging_pu=numbers(branch, "B"),
        rate_a_mw=numbers(branch, "Cont Rating"),
        rate_b_mw=numbers(branch, "LTE Rating"),
        rate_c_mw=numbers(branch, "STE Rating"),
        tap=numbers(branch, "Tr Ratio"),
        name=branch.text("UID"),
    )


def _links(dc_branch: Sheet, buses: Buses) -> Links:
    """A link is free and lossless, within its MW Load each way."""
    start, end = (_bus_positions(dc_branch, title, buses) for title in ("From Bus", "To Bus"))
    limit_mw = np.abs(dc_branch.numbers("MW Load", required=True))
    return Links(
        from_bus=buses.number[start],
        to_bus=buses.number[end],
        min_mw=-limit_mw,
        max_mw=limit_mw,
        from_voltage_pu=buses.voltage_pu[start],
        to_voltage_pu=buses.voltage_pu[end],
        name=dc_branch.text("UID"),
    )


def _reserve_zones(reserves: Sheet, gen: Sheet, area: Ints) -> tuple[ReserveZone, ...]:
    """A zone for each product, with what is of an eligible category in an eligible area."""
    categories, stores = [key_of(text) for text in gen.text("Category")], is_storage(gen)
    required_mw = reserves.numbers("Requirement (MW)", required=True)
    seconds = reserves.numbers("Timeframe (sec)", required=True)
    zones = []
    for row, name in enumerate(reserves.text("Reserve Product", required=True)):
        regions = items_in(reserves.text("Eligible Regions")[row])
        eligible = np.isin(
            categories, items_in(reserves.text("Eligible Device SubCategories")[row])
        )
        eligible &= np.isin(area.astype(str), regions)
        direction = reserves.text("Direction")[row].lower()
        if direction not in RESERVE_DIRECTIONS:
            reserves.report(row, f"Direction is {shown(direction)}; use Up or Down")
        if not eligible.any():
            reserves.report(
                row, f"no unit is eligible for {name}; check its regions and categories"
            )
        zones.append(
            ReserveZone(
                name,
                generators=tuple(np.flatnonzero(eligible[~stores]) + 1),
                storage=tuple(np.flatnonzero(eligible[stores]) + 1),
                requirement_mw=float(required_mw[row]),
                direction=direction,
                minutes=float(seconds[row]) / 60,
            )
        )
    return tuple(zones)
