"""RTS-GMLC's day-ahead and real-time series, found through timeseries_pointers.csv."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.elements import Buses, ReserveZone
from cases.errors import InputError, listing
from cases.formats.rts_gmlc.series_files import ONLY_COLUMN, SeriesFile, read_series_file
from cases.formats.rts_gmlc.source_data import items_in, on_disk, read_optional_table, read_table
from cases.generators import Generators
from cases.intervals import Intervals
from cases.overlays import OWN_TOPIC, Overlay
from cases.parts import CaseParts
from cases.series import Change
from cases.tables.reading.cells import key_of, shown
from cases.tables.reading.sheet import Sheet

_DAY_AHEAD, _REAL_TIME = "DAY_AHEAD", "REAL_TIME"
_SIMULATIONS = {"day-ahead": _DAY_AHEAD, "real-time": _REAL_TIME}
_PUBLISHED_MINUTES = {_DAY_AHEAD: 60.0, _REAL_TIME: 5.0}
# What each category and parameter of a pointer sets.
_TARGETS = {
    ("area", "mwload"): ("buses", "load_mw"),
    ("generator", "pmaxmw"): ("generators", "available_mw"),
    ("generator", "naturalinflow"): ("generators", "available_mw"),
    ("generator", "pminmw"): ("generators", "must_take_mw"),
    ("reserve", "requirement"): ("reserve_zones", "requirement_mw"),
}


class _Pointer(NamedTuple):
    """One row of timeseries_pointers.csv. `path` is None if its file is not there."""

    row: int
    simulation: str
    table: str
    column: str
    subject: str
    file: str
    path: Path | None


@dataclass(frozen=True, eq=False)
class RtsSeries:
    """The series of a SourceData folder. The other fields are the case's parts as published."""

    folder: Path
    buses: Buses
    generators: Generators
    zones: tuple[ReserveZone, ...]
    names: tuple[str, ...] = tuple(_SIMULATIONS)

    def read(self, case: CaseParts, name: str) -> tuple[Intervals, list[Overlay]]:
        """The intervals of the "day-ahead" or "real-time" series, and an overlay for each file.

        Values are MW, whatever the pointers' Scaling Factor. An area's load is spread by MW Load,
        so a load that was edited in the case stays edited in proportion. A reserve zone that was
        replaced keeps its new requirement.
        """
        self._require_same_rows(case)
        simulation, sheet = _SIMULATIONS[name], read_table(self.folder, "timeseries_pointers")
        settings = read_optional_table(self.folder, "simulation_objects")
        unscheduled = self._unscheduled(case, _setting(settings, "Reserve_Products", simulation))
        pointers, notes = self._chosen(case, sheet, simulation, unscheduled)
        by_file: dict[Path, list[_Pointer]] = defaultdict(list)
        for pointer in pointers:
            if pointer.path is None:
                sheet.report(pointer.row, f"there is no file {pointer.file}; add it")
            else:
                by_file[pointer.path].append(pointer)
        sheet.check()

        overlays = []
        for path, its_own in by_file.items():
            file = read_series_file(path, _minutes(settings, its_own[0].simulation))
            cells = tuple(self._cells(case, sheet, pointer, file) for pointer in its_own)
            overlays.append(Overlay(str(path), OWN_TOPIC, file.intervals, cells))
        if not overlays:
            sheet.report(None, f"no row is for {simulation}; add the series")
        sheet.check()
        if unscheduled:
            rows = np.array([case.reserve_zones.index(zone) for zone in unscheduled])
            nothing = Change("reserve_zones", "requirement_mw", rows, np.zeros((1, len(rows))))
            overlays.append(Overlay(sheet.name, OWN_TOPIC, None, (nothing,)))
            products = listing(zone.name for zone in unscheduled)
            notes.append(f"The {name} market does not buy {products}, so none is required.")
        intervals = _shared_intervals(overlays, _minutes(settings, simulation))
        return replace(intervals, notes=tuple(notes)), overlays

    def _require_same_rows(self, case: CaseParts) -> None:
        unit_buses = case.generators.bus[: len(self.generators)]
        same_units = np.array_equal(unit_buses, self.generators.bus)
        if not same_units or not np.array_equal(
            case.buses.number[: len(self.buses)], self.buses.number
        ):
            raise InputError(
                f"{case.name} no longer has the buses and units of {self.folder}, so its series do "
                "not fit. Keep their rows in order, and switch units off with in_service."
            )

    def _unscheduled(self, case: CaseParts, products: str) -> list[ReserveZone]:
        """The published zones whose product a simulation does not list, if it lists any."""
        listed = tuple(items_in(products))
        published = [zone for zone in case.reserve_zones if zone in self.zones]
        return [zone for zone in published if listed and not key_of(zone.name).startswith(listed)]

    def _chosen(
        self, case: CaseParts, sheet: Sheet, simulation: str, unscheduled: list[ReserveZone]
    ) -> tuple[list[_Pointer], list[str]]:
        """The pointers to follow, and notes. Where real time has no file, day-ahead stands in."""
        kept = {zone.name for zone in case.reserve_zones if zone in self.zones}
        unused = {zone.name for zone in self.zones if zone.name not in kept or zone in unscheduled}
        pointers = [
            pointer
            for pointer in self._pointers(sheet)
            if pointer.table != "reserve_zones" or pointer.subject not in unused
        ]
        chosen = {(p.column, p.subject): p for p in pointers if p.simulation == simulation}
        stand_ins = set()
        for pointer in pointers:
            own = chosen.get((pointer.column, pointer.subject))
            lacks_file = own is None or own.path is None
            if simulation == _REAL_TIME and pointer.simulation == _DAY_AHEAD and lacks_file:
                chosen[pointer.column, pointer.subject] = pointer
                stand_ins.add(Path(pointer.file).name)
        note = (
            f"Day-ahead values stand in where real time has no file: {listing(sorted(stand_ins))}."
        )
        return list(chosen.values()), [note] if stand_ins else []

    def _pointers(self, sheet: Sheet) -> list[_Pointer]:
        reservoirs = read_optional_table(self.folder, "storage")
        unit_of = {}  # an inflow is named after its reservoir
        if reservoirs is not None:
            unit_of = dict(zip(reservoirs.text("Storage"), reservoirs.text("GEN UID"), strict=True))
        titles = ("Simulation", "Category", "Object", "Parameter", "Data File")
        cells = zip(*(sheet.text(title, required=True) for title in titles), strict=True)
        paths = {file: on_disk(self.folder, file) for file in set(sheet.text("Data File"))}
        pointers = []
        for row, (simulation, category, subject, parameter, file) in enumerate(cells):
            target = _TARGETS.get((key_of(category), key_of(parameter)))
            if simulation.upper() not in _PUBLISHED_MINUTES:
                sheet.report(row, f"Simulation is {shown(simulation)}; use DAY_AHEAD or REAL_TIME")
            elif target is None:
                sheet.report(
                    row,
                    f"a series of a {category}'s {parameter} is not understood; those that are: an "
                    "Area's MW Load, a Generator's PMax MW, PMin MW and Natural_Inflow, and a "
                    "Reserve's Requirement",
                )
            else:
                named = unit_of.get(subject, subject)
                pointers.append(
                    _Pointer(row, simulation.upper(), *target, named, file, paths[file])
                )
        return pointers

    def _cells(self, case: CaseParts, sheet: Sheet, pointer: _Pointer, file: SeriesFile) -> Change:
        mw = file.mw.get(pointer.subject, file.mw.get(ONLY_COLUMN))
        if pointer.table == "buses":
            rows = np.flatnonzero(self.buses.area.astype(str) == pointer.subject)
            total = self.buses.load_mw[rows].sum()
            rows = rows if total else rows[:0]  # an area without load has nothing to spread it over
            shares = case.buses.load_mw[rows] / total
        else:
            is_unit = pointer.table == "generators"
            names = self.generators.name if is_unit else [zone.name for zone in case.reserve_zones]
            rows = np.flatnonzero([name == pointer.subject for name in names])
            shares = np.ones(len(rows))
        if not len(rows):
            problem = "is no unit, reserve product or area with load; correct it"
            sheet.report(pointer.row, f"{shown(pointer.subject)} {problem}")
        if mw is None:
            sheet.report(pointer.row, f"{pointer.file} has no column {pointer.subject}; add it")
            mw = np.zeros(len(file.intervals))
        elif pointer.table != "buses" and (mw < 0).any():
            when = file.intervals.labels[mw < 0][0]
            sheet.report(pointer.row, f"{pointer.subject} is negative at {when} in {pointer.file}")
        return Change(pointer.table, pointer.column, rows, np.outer(mw, shares))


def _setting(settings: Sheet | None, parameter: str, simulation: str) -> str:
    """A cell of simulation_objects.csv, or ""."""
    if settings is None:
        return ""
    cells = zip(settings.text("Simulation_Parameters"), settings.text(simulation), strict=True)
    return next((value for name, value in cells if key_of(name) == key_of(parameter)), "")


def _minutes(settings: Sheet | None, simulation: str) -> float:
    seconds = _setting(settings, "Period_Resolution", simulation)
    if seconds and not (seconds.isdecimal() and 0 < int(seconds) <= 86_400):
        raise InputError(
            f"simulation_objects.csv: Period_Resolution is {shown(seconds)}; give whole seconds."
        )
    return int(seconds) / 60 if seconds else _PUBLISHED_MINUTES[simulation]


def _shared_intervals(overlays: list[Overlay], minutes: float) -> Intervals:
    """Intervals of so many minutes, over the time that every file covers."""
    covered = [overlay.intervals for overlay in overlays if overlay.intervals is not None]
    first, last = max(each.labels[0] for each in covered), min(each.ends[-1] for each in covered)
    labels = pd.date_range(first, last, freq=pd.Timedelta(minutes=minutes))[:-1]
    every = Intervals(labels, np.full(len(labels), minutes))
    shared = np.all([each.positions_of(every) >= 0 for each in covered], axis=0)
    if not shared.any():
        files = listing((overlay.source for overlay in overlays), 3)
        raise InputError(f"{files} have no time in common; give them the same days.")
    return Intervals(labels[shared], np.full(shared.sum(), minutes))
