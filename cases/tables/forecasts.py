"""Loads and unit availability over time, from tables."""

import logging
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.case import Case
from cases.errors import InputError, listing
from cases.series import Series
from cases.tables.intervals import clock_labels, is_hourly
from cases.tables.profiles import Profile, read_profile
from cases.tables.reading import limits
from cases.tables.reading.cells import key_of, shown, texts_of
from cases.tables.reading.columns import Column
from cases.tables.reading.stream import TableSource
from cases.tables.references import BUS, GENERATOR, Finder, UnknownError
from cases.tables.security import change_table_path

log = logging.getLogger("gridclear.tables")

_LOAD_KEYS = {"bus": BUS, "zone": Column("load_zone"), "area": Column("region")}
_LOAD = Column(
    "load load_mw demand demand_mw p pd p_mw forecast forecast_mw value total total_mw total_load"
    " system system_load",
    "power",
)
_UNIT_KEYS = {"generator": Column(f"{GENERATOR.aliases} name"), "fuel": Column("fuel_type")}
_AVAILABLE = Column(
    "available available_mw availability max_mw p_max forecast forecast_mw value total", "power"
)
_REGION = re.compile(r"(area|zone)[ _:#]*([0-9]{1,15})(?:\.0+)?", re.IGNORECASE)


class _Part(NamedTuple):
    """Half of a series: (intervals, buses) or (intervals, generators)."""

    name: str
    intervals: pd.Index | None
    values: Floats
    hourly: bool = False
    notes: tuple[str, ...] = ()


def read_series(
    case: Case, loads: TableSource | None = None, availability: TableSource | None = None
) -> Series:
    """Loads by bus, area, zone or system, and availability by unit or fuel, in MW or as factors.

    A total is spread in proportion to the case's loads, or to Pmax. What a table leaves out
    stays as in the case. A table without intervals holds for all of the other's. `loads` may be
    a MATPOWER change table.
    """
    if path := change_table_path(loads):
        from cases.formats.matpower.change_tables import series_from_change_table

        base = series_from_change_table(path, case)
        load = _Part(str(loads), base.intervals, base.load_mw)
    else:
        base = Series(pd.Index([1]), case.buses.load_mw[None], _unstated(case)[None])
        load = _Part("", None, base.load_mw) if loads is None else _loads(case, loads)
    if availability is None:
        available = _Part("", base.intervals if path else None, base.available_mw)
    else:
        available = _availability(case, availability)
    intervals, available_mw = _aligned(load, available)
    minutes = (60.0,) * len(intervals) if load.hourly or available.hourly else None
    if isinstance(intervals, pd.TimedeltaIndex):
        intervals, minutes = clock_labels(intervals)
    return Series(
        intervals=intervals,
        minutes=minutes,
        notes=(*base.notes, *load.notes, *available.notes),
        load_mw=np.broadcast_to(load.values, (len(intervals), len(case.buses))),
        available_mw=np.broadcast_to(available_mw, (len(intervals), len(case.generators))),
    )


def _unstated(case: Case) -> Floats:
    return np.full(len(case.generators), np.nan)


def _loads(case: Case, table: TableSource) -> _Part:
    profile, finder = read_profile(table, "loads", _LOAD_KEYS, _LOAD), Finder(case.buses)

    def buses(kind: str, text: str) -> Ints:
        region = _REGION.fullmatch(text) or _REGION.fullmatch(f"{kind} {text}")
        if kind in ("area", "zone") or (region and not kind and not finder.is_name(text)):
            kind = kind or (region[1].lower() if region else "")
            numbers = getattr(case.buses, kind)
            if region and (found := np.flatnonzero(numbers == int(region[2]))).size:
                return found
            known = listing(np.unique(numbers))
            raise UnknownError(f"the case has no {kind} {shown(text)}; its {kind}s are {known}")
        try:
            return np.array([finder.find(text)])
        except UnknownError:
            if not kind and text in map(str, set(case.buses.area.tolist())):
                raise UnknownError(
                    f"the case has no bus {text}; if the area is meant, call the column area {text}"
                ) from None
            raise

    sheet = profile.sheet
    bare = not sheet.header.titles[0] and len(sheet.header) == 2 and bool(sheet.position)
    if bare and set(texts_of(sheet.cells(0))) <= set(map(str, case.buses.number)):
        sheet.report(None, "the index may hold buses or intervals; name it bus or interval")
    load_mw = _spread(profile, buses, case.buses.load_mw, case.buses.load_mw)
    for k in np.flatnonzero(np.isnan(profile.values).any(axis=0)):
        when, subject = "", " ".join(profile.subjects[k])
        if profile.intervals is not None:
            when = f" in interval {listing(profile.intervals[np.isnan(profile.values[:, k])], 3)}"
        profile.sheet.report(profile.rows[k], f"{subject} has no load{when}; add it")
    profile.sheet.check()
    notes = _factor_notes(profile, load_mw, case.buses.load_mw)
    return _Part(sheet.name, profile.intervals, load_mw, is_hourly(sheet), notes)


def _availability(case: Case, table: TableSource) -> _Part:
    profile = read_profile(table, "availability", _UNIT_KEYS, _AVAILABLE)
    finder, fuels = Finder(case.generators), np.array(list(map(key_of, case.generators.fuel)))

    def units(kind: str, text: str) -> Ints:
        burning = np.flatnonzero((fuels == key_of(text)) & (fuels != ""))
        if kind == "fuel" and not burning.size:
            known = listing(sorted(set(case.generators.fuel) - {""})) or "not stated"
            raise UnknownError(f"no unit has the fuel {shown(text)}; the fuels are {known}")
        if burning.size and (kind == "fuel" or not (kind or finder.is_name(text))):
            running = burning[case.generators.in_service[burning]]
            return running if running.size else burning
        return np.array([finder.find(text)])

    sheet, capacity = profile.sheet, case.generators.max_mw
    if all(kind == "total" for kind, _ in profile.subjects):
        sheet.require("generator", "fuel")
    for k in np.flatnonzero((profile.values < 0).any(axis=0)):
        name = profile.subjects[k][1]
        sheet.report(profile.rows[k], f"the availability of {name} is negative; give 0 or more")
    available = _spread(profile, units, capacity, _unstated(case))
    sheet.check()
    notes = [*_factor_notes(profile, available, capacity)]
    if (off := (available > 0).any(axis=0) & ~case.generators.in_service).any():
        notes.append(
            f"{sheet.name}: generator {listing(np.flatnonzero(off) + 1)} is out of service, so its "
            "availability is not used. Set in_service in an offers table to run it."
        )
    for what, marked in (
        ("no availability in some intervals", np.isnan(available) & ~np.isnan(available).all(0)),
        ("an availability above Pmax", available > capacity + 1e-6),
    ):
        if marked.any():
            numbers = listing(np.flatnonzero(marked.any(axis=0)) + 1)
            notes.append(f"{sheet.name}: generator {numbers} has {what}; Pmax holds there.")
    available = np.minimum(available, capacity)
    return _Part(sheet.name, profile.intervals, available, is_hourly(sheet), tuple(notes))


def _factor_notes(profile: Profile, mw: Floats, base: Floats) -> tuple[str, ...]:
    """A note if what was read as MW is of the size of factors, and tiny beside the case's MW."""
    stated = profile.values[:, ~profile.scaled]
    changed = (np.isfinite(mw) & (mw != base)).any(axis=0)
    if 0 < np.nanmax(stated, initial=0) <= 2 and base[changed].sum() > 20 * stated.shape[1]:
        return (
            f"{profile.sheet.name}: the values are read as MW, but none is above 2. If they are "
            "factors, call the column scale, or put (scale) after its title.",
        )
    return ()


def _spread(
    profile: Profile, members: Callable[[str, str], Ints], base: Floats, default: Floats
) -> Floats:
    """Each subject's MW shared among its members in proportion to `base`, or `base` scaled."""
    sheet, count = profile.sheet, len(profile.values)
    limits.require_within(sheet.name, count * len(base), limits.VALUES_IN_MEMORY, "values in all")
    result, owner = np.tile(default, (count, 1)), np.full(len(base), -1)
    for k, (kind, text) in enumerate(profile.subjects):
        row, values = profile.rows[k], profile.values[:, [k]]
        if kind == "total" and len(profile.subjects) > 1:
            if profile.scaled[k]:
                sheet.report(None, f"{text} stands beside other columns; keep it or them")
            log.warning("%s: the column %s is taken for a sum and is not used.", sheet.name, text)
            continue
        try:
            at = np.arange(len(base)) if kind == "total" else members(kind, text)
        except UnknownError as error:
            nearest = "" if kind else sheet.nearest(text)
            mistyped = f"the column {shown(text)} is not known. Did you mean {nearest}?"
            sheet.report(row, mistyped if nearest else str(error))
            continue
        if (earlier := owner[at].max()) >= 0:
            other = profile.subjects[earlier][1]
            sheet.report(row, f"{shown(text)} overlaps {shown(other)}; give each value once")
        owner[at], total = k, base[at].sum()
        if len(at) == 1 and not profile.scaled[k]:
            result[:, at] = values
        elif np.isfinite(total) and (profile.scaled[k] or total > 0):
            with np.errstate(over="ignore"):
                result[:, at] = values * (base[at] if profile.scaled[k] else base[at] / total)
        else:
            sheet.report(row, f"{shown(text)} has {total:g} MW in the case; give MW for each part")
    return result


def _aligned(load: _Part, available: _Part) -> tuple[pd.Index, Floats]:
    """The intervals, and the availability in them. Availability may cover more than the loads."""
    if load.intervals is None or available.intervals is None:
        named = [part.intervals for part in (load, available) if part.intervals is not None]
        return (named[0] if named else pd.Index([1])), available.values
    rows = available.intervals.astype(object).get_indexer(load.intervals.astype(object))
    if (rows < 0).any():
        raise InputError(
            f"{available.name} has no interval {listing(load.intervals[rows < 0], 3)}, which is in "
            f"the loads; its own start at {available.intervals[0]}. Give both tables the same "
            "intervals, with a time zone in both or in neither."
        )
    return load.intervals, available.values[rows]
