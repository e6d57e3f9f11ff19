"""Reserve zones from tables."""

from dataclasses import replace
from typing import Any

import numpy as np

from cases.arguments import TableSource
from cases.arrays import Floats, Ints
from cases.case import Case
from cases.elements import ReserveZone
from cases.overlays import Overlay
from cases.references import Finder
from cases.series import Change
from cases.tables.element_columns import (
    BUS,
    GENERATOR,
    STORAGE,
    bus_lists,
    element_lists,
    mixed_lists,
)
from cases.tables.reading.cells import PLACEHOLDERS, key_of, shown
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import Sheet, groups_of, read_sheet
from cases.tables.row_intervals import ROW_INTERVAL_COLUMNS, read_row_intervals
from cases.tables.times import Timing

_RESERVE_COLUMNS = {
    "name": Column("zone reserve_zone zone_name product"),
    "requirement_mw": Column("requirement mw reserve_mw req", "power"),
    "generator": GENERATOR,
    "storage": STORAGE,
    "bus": BUS,
    "area": Column("areas"),
    "cover_largest_unit": Column("cover_largest largest_unit"),
    "shortage_mw": Column("", "power"),
    "shortage_price": Column("shortage_cost", "price"),
    "direction": Column(),
    "minutes": Column("time_frame response_time response_minutes", "minutes"),
    "duration_hours": Column("duration sustain_hours", "hours"),
    **ROW_INTERVAL_COLUMNS,
}
_MEMBERS = ("generator", "storage", "bus", "area")
_IS_DOWN = {"up": 0.0, "upward": 0.0, "raise": 0.0, "down": 1.0, "downward": 1.0, "lower": 1.0}


def read_reserves(
    case: Case, table: TableSource, timing: Timing
) -> tuple[tuple[ReserveZone, ...], list[Overlay]]:
    """The reserve zones of a table, and their requirements by interval.

    Rows that share a `name` add their members (by `generator`, `storage`, `bus` or `area`) and
    their shortage steps. Without those four columns a zone holds every unit and store, unless the
    table only gives a zone of the case its requirement by interval. The overlay counts the zones
    as they will stand: one of the case's keeps its place, and the others follow.
    """
    sheet = read_sheet(table, "reserves", _RESERVE_COLUMNS)
    sheet.require("requirement_mw", "cover_largest_unit")
    names = sheet.names("name", required=True) if "name" in sheet else ["system"] * len(sheet)
    intervals, interval = read_row_intervals(sheet, timing) or (None, np.full(len(sheet), -1))
    reserves = _ReserveRows(sheet, case, interval)
    sheet.check()
    standing = {zone.name: zone for zone in case.reserve_zones}
    groups = groups_of(names)
    zones = [reserves.zone(name, rows, standing.get(name)) for name, rows in groups.items()]
    overlays = []
    if intervals is not None:
        required = np.full((len(intervals), len(zones)), np.nan)
        for k, rows in enumerate(groups.values()):
            for when, at in groups_of(interval[rows].tolist()).items():
                if when >= 0:
                    required[when, k] = sheet.agreed("requirement_mw", reserves.needed, rows[at])
                    if np.isnan(required[when, k]) and not zones[k].cover_largest_unit:
                        sheet.report(rows[at[0]], "requirement_mw is not given; give a number")
        order = list(dict.fromkeys(zone.name for zone in (*case.reserve_zones, *zones)))
        places = np.array([order.index(zone.name) for zone in zones])
        cells = (Change("reserve_zones", "requirement_mw", places, required),)
        overlays.append(Overlay(sheet.name, "reserves", intervals, cells, sparse=True))
    sheet.check()
    return tuple(zones), overlays


class _ReserveRows:
    """The columns of a table of reserves. `interval` is each row's, or -1 for the whole run."""

    def __init__(self, sheet: Sheet, case: Case, interval: Ints) -> None:
        self.sheet, self.case, self.interval = sheet, case, interval
        self.listed = mixed_lists(sheet, case, ["generator", "storage"], "generator")
        self.stores = element_lists(sheet, Finder(case, "storage"), "storage")
        self.buses = bus_lists(sheet, case)
        self.needed, self.short_mw = sheet.numbers("requirement_mw"), sheet.numbers("shortage_mw")
        self.short_price = sheet.numbers("shortage_price")
        self.traits = {
            "cover_largest_unit": sheet.flags("cover_largest_unit"),
            "direction": self._is_down(),
            "minutes": sheet.numbers("minutes"),
            "duration_hours": sheet.numbers("duration_hours"),
        }
        for name, values in (
            ("requirement_mw", self.needed),
            ("shortage_price", self.short_price),
            ("duration_hours", self.traits["duration_hours"]),
        ):
            sheet.reject(values < 0, f"{sheet.title(name)} is negative; give 0 or more")
        sheet.reject(self.traits["minutes"] <= 0, "minutes must be above 0; give the time frame")
        sheet.reject(self.short_mw <= 0, "shortage_mw must be above 0; give the step's width")

    def _is_down(self) -> Floats:
        texts = self.sheet.text("direction")
        is_down = np.array([_IS_DOWN.get(key_of(text), np.nan) for text in texts])
        unknown = np.isnan(is_down) & [text.lower() not in PLACEHOLDERS for text in texts]
        self.sheet.reject(unknown, lambda row: f"direction is {shown(texts[row])}; use up or down")
        return is_down

    def zone(self, name: str, rows: Ints, standing: ReserveZone | None) -> ReserveZone:
        """The zone in these rows. It keeps the product of the `standing` zone of its name."""
        sheet, is_timed = self.sheet, (self.interval[rows] >= 0).any()
        zone = standing or ReserveZone(name, ())
        if standing is None or not is_timed or any(column in sheet for column in _MEMBERS):
            units, stores = self._members(rows)
            zone = replace(
                zone, generators=units, storage=stores, cover_largest_unit=False, shortage_steps=()
            )
        stated: dict[str, Any] = {}
        for trait, values in self.traits.items():
            if not np.isnan(value := sheet.agreed(trait, values, rows)):
                stated[trait] = value
        if "direction" in stated:
            stated["direction"] = "down" if stated["direction"] else "up"
        if "cover_largest_unit" in stated:
            stated["cover_largest_unit"] = bool(stated["cover_largest_unit"])
        always = sheet.agreed("requirement_mw", self.needed, rows[self.interval[rows] < 0])
        if not (is_timed and np.isnan(always)):
            stated["requirement_mw"] = float(np.nan_to_num(always))
        zone = replace(zone, shortage_steps=self._steps(rows) or zone.shortage_steps, **stated)

        if not zone.generators and not zone.storage:
            sheet.report(rows[0], f"zone {name} has no unit; list some, or write all")
        if np.isnan(self.needed[rows]).all() and not zone.cover_largest_unit:
            sheet.report(rows[0], f"zone {name} has no requirement; give requirement_mw")
        if zone.cover_largest_unit and zone.direction == "down":
            sheet.report(rows[0], f"zone {name} is downward, so it cannot cover a lost unit")
        return zone

    def _members(self, rows: Ints) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The numbers of the units and of the stores that these rows name."""
        sheet, topology = self.sheet, self.case.topology
        everywhere = not any(column in sheet for column in _MEMBERS)
        buses = [bus for row in rows for bus in self.buses[row]]
        members = {
            "generator": np.isin(topology.generator_bus, buses) | everywhere,
            "storage": np.isin(topology.storage_bus, buses) | everywhere,
        }
        members["generator"] &= self.case.generators.max_mw > 0
        members["storage"] |= any(
            text.lower() in ("all", "*") for text in sheet.text("generator")[rows]
        )
        for row in rows:
            members["storage"][self.stores[row]] = True
            for noun, position in self.listed[row]:
                members[noun][position] = True
        units, stores = (tuple((np.flatnonzero(mask) + 1).tolist()) for mask in members.values())
        return units, stores

    def _steps(self, rows: Ints) -> tuple[tuple[float, float], ...]:
        """A zone's shortage steps by rising price. Every interval that repeats them must agree."""
        for row in rows[np.isnan(self.short_mw[rows]) != np.isnan(self.short_price[rows])]:
            self.sheet.report(row, "a shortage step needs both shortage_mw and shortage_price")
        rows = rows[~np.isnan(self.short_mw[rows] + self.short_price[rows])]
        rows = rows[np.argsort(self.short_price[rows], kind="stable")]
        row_of_curve = {}
        for at in groups_of(self.interval[rows].tolist()).values():
            own = rows[at]
            curve = tuple(zip(self.short_mw[own], self.short_price[own], strict=True))
            row_of_curve[curve] = own[0]
        if len(row_of_curve) > 1:
            second = list(row_of_curve.values())[1]
            self.sheet.report(second, "shortage steps cannot change by interval; give them once")
        return next(iter(row_of_curve), ())
