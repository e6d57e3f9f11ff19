"""Loads, unit availability and a commitment over time, from tables.

Each reader gives an overlay, which carries the table's problems for the caller to raise.
"""

import logging
from collections.abc import Callable

import numpy as np

from cases.arguments import TableSource
from cases.arrays import Floats, Ints
from cases.case import Case
from cases.errors import listing
from cases.offers import ROUNDING_MW
from cases.overlays import Overlay
from cases.references import Finder, UnknownError
from cases.series import Change
from cases.tables.element_columns import BUS, GENERATOR
from cases.tables.operators.loads import LOAD_TITLES, published_loads
from cases.tables.operators.published import open_published
from cases.tables.profiles import Profile, profile_columns, profile_in, read_profile
from cases.tables.reading import limits
from cases.tables.reading.cells import key_of, shown, texts_of
from cases.tables.reading.columns import Column
from cases.tables.regions import RegionMap, Regions
from cases.tables.times import Timing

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
_ON = Column("status online in_service committed commitment on_off running value")
_MAX_FACTOR = 2  # values up to this may have been meant as factors
_MIN_REPLACED_MW = 20  # if each takes the place of ten times as much in the case, they likely were


def read_loads(
    case: Case, table: TableSource, timing: Timing, mapped: RegionMap | None = None
) -> Overlay:
    """Loads by bus, area, zone or system, in MW or as factors of the case's.

    A total is spread in proportion to the case's loads. The table may be an operator's own.
    """
    opened = open_published(table, "loads", LOAD_TITLES, profile_columns(_LOAD_KEYS, _LOAD))
    regions = Regions(case, mapped)
    if opened.publisher is None:
        profile = profile_in(opened.sheet, _LOAD_KEYS, _LOAD, timing)
    else:
        profile = published_loads(opened, timing, regions.has)
    profile, notes = regions.matched(profile)

    sheet = profile.sheet
    bare = not sheet.header.titles[0] and len(sheet.header) == 2 and bool(sheet.position)
    if bare and set(texts_of(sheet.cells(0))) <= set(map(str, case.buses.number)):
        sheet.report(None, "the index may hold buses or intervals; name it bus or interval")
    members = _members(profile, regions.buses, len(case.buses))
    load_mw = _spread(profile, members, case.buses.load_mw)
    if profile.intervals is not None:
        for k, at in members.items():
            if profile.rows[k] is None:  # a wide table's empty cell is reported where it is
                continue
            unstated = np.isnan(load_mw[:, at]).any(axis=1)
            if len(missing := profile.intervals.shown()[unstated]):
                (kind, name), when = profile.subjects[k], listing(missing, 3)
                subject = "the total" if kind == "total" else f"{kind} {name}".strip()
                sheet.report(profile.rows[k], f"{subject} has no load in interval {when}; add it")
    notes += _factor_notes(profile, load_mw, case.buses.load_mw)
    return _overlay(profile, "loads", ("buses", "load_mw"), load_mw, notes)


def read_availability(case: Case, table: TableSource, timing: Timing) -> Overlay:
    """The MW that units can give, by unit or fuel, in MW or as factors of Pmax.

    A fuel's total is spread over its units in service, in proportion to Pmax.
    """
    profile = read_profile(table, "availability", _UNIT_KEYS, _AVAILABLE, timing)
    sheet, capacity = profile.sheet, case.generators.max_mw
    if all(kind == "total" for kind, _ in profile.subjects):
        sheet.require("generator", "fuel")
    for k in np.flatnonzero((profile.values < 0).any(axis=0)):
        name = profile.subjects[k][1]
        sheet.report(profile.rows[k], f"the availability of {name} is negative; give 0 or more")
    find_units = _unit_finder(case)

    def running_units(kind: str, text: str) -> Ints:
        units = find_units(kind, text)
        running = units[case.generators.in_service[units]]
        return running if running.size else units

    available = _spread(profile, _members(profile, running_units, len(capacity)), capacity)
    notes = _factor_notes(profile, available, capacity)
    for what, marked in (
        ("no availability in some intervals", np.isnan(available) & ~np.isnan(available).all(0)),
        ("an availability above Pmax", available > capacity + ROUNDING_MW),
    ):
        if marked.any():
            numbers = listing(np.flatnonzero(marked.any(axis=0)) + 1)
            notes += (f"{sheet.name}: generator {numbers} has {what}; Pmax holds there.",)
    return _overlay(profile, "availability", ("generators", "available_mw"), available, notes)


def read_commitment(case: Case, table: TableSource, timing: Timing) -> Overlay:
    """Which units are on, as 1 or 0 by unit or fuel. It is laid out as availability is."""
    profile = read_profile(table, "commitment", _UNIT_KEYS, _ON, timing)
    if any(kind == "total" for kind, _ in profile.subjects):
        profile.sheet.require("generator", "fuel")
    members = _members(profile, _unit_finder(case), len(case.generators))
    on = np.full((len(profile.values), len(case.generators)), np.nan)
    for k, units in members.items():
        on[:, units] = np.fmax(on[:, units], profile.values[:, [k]])
    return _overlay(profile, "commitment", ("generators", "in_service"), on, ())


def _unit_finder(case: Case) -> Callable[[str, str], Ints]:
    """A function from a subject's kind and text to its units: one, or all that burn a fuel."""
    finder, fuels = Finder(case, "generator"), np.array(list(map(key_of, case.generators.fuel)))

    def units(kind: str, text: str) -> Ints:
        burning = np.flatnonzero((fuels == key_of(text)) & (fuels != ""))
        if kind == "fuel" and not burning.size:
            known = listing(sorted(set(case.generators.fuel) - {""})) or "not stated"
            raise UnknownError(f"no unit has the fuel {shown(text)}; the fuels are {known}")
        if burning.size and (kind == "fuel" or not (kind or finder.is_name(text))):
            return burning
        return np.array([finder.find(text)])

    return units


def _overlay(
    profile: Profile, topic: str, place: tuple[str, str], values: Floats, notes: tuple[str, ...]
) -> Overlay:
    """`place` is a table and its column. `values` is (intervals, its rows), NaN where unstated."""
    rows = np.flatnonzero(~np.isnan(values).all(axis=0))
    cells, sheet = (Change(*place, rows, values[:, rows]),), profile.sheet
    return Overlay(
        sheet.name, topic, profile.intervals, cells, notes=notes, problems=sheet.problems()
    )


def _factor_notes(profile: Profile, mw: Floats, base: Floats) -> tuple[str, ...]:
    """A note if what was read as MW is of the size of factors, and tiny beside the case's MW."""
    stated = profile.values[:, ~profile.scaled]
    changed = (np.isfinite(mw) & (mw != base)).any(axis=0)
    is_small = 0 < np.nanmax(stated, initial=0) <= _MAX_FACTOR
    if is_small and base[changed].sum() > _MIN_REPLACED_MW * stated.shape[1]:
        return (
            f"{profile.sheet.name}: the values are read as MW, but none is above {_MAX_FACTOR}. "
            "If they are factors, call the column scale, or put (scale) after its title.",
        )
    return ()


def _spread(profile: Profile, members: dict[int, Ints], base: Floats) -> Floats:
    """Each subject's MW shared among its members in proportion to `base`, or `base` scaled."""
    sheet, count = profile.sheet, len(profile.values)
    result = np.full((count, len(base)), np.nan)
    for k, at in members.items():
        values, total = profile.values[:, [k]], base[at].sum()
        if len(at) == 1 and not profile.scaled[k]:
            result[:, at] = np.fmax(result[:, at], values)
        elif np.isfinite(total) and (profile.scaled[k] or total > 0):
            with np.errstate(over="ignore"):
                shared = values * (base[at] if profile.scaled[k] else base[at] / total)
            result[:, at] = np.fmax(result[:, at], shared)
        else:
            problem = f"has {total:g} MW in the case; give MW for each part"
            sheet.report(profile.rows[k], f"{shown(profile.subjects[k][1])} {problem}")
    return result


def _members(profile: Profile, members: Callable[[str, str], Ints], count: int) -> dict[int, Ints]:
    """The buses or units of each subject that names some, by the subject's position.

    Two subjects may share a member, as two spellings of a name do, but not in the same interval.
    """
    sheet, owner, found = profile.sheet, np.full(count, -1), {}
    cells = len(profile.values) * count
    limits.require_within(sheet.name, cells, limits.VALUES_IN_MEMORY, "values in all")
    taken = np.zeros((len(profile.values), count), dtype=bool)
    for k, (kind, text) in enumerate(profile.subjects):
        row = profile.rows[k]
        if kind == "total" and len(profile.subjects) > 1:
            if profile.scaled[k]:
                sheet.report(None, f"{text} stands beside other columns; keep it or them")
            log.warning("%s: the column %s is taken for a sum and is not used.", sheet.name, text)
            continue
        try:
            at = np.arange(count) if kind == "total" else members(kind, text)
        except UnknownError as error:
            nearest = "" if kind else sheet.nearest(text)
            mistyped = f"the column {shown(text)} is not known. Did you mean {nearest}?"
            if text:  # an empty cell is reported where it is
                sheet.report(row, mistyped if nearest else str(error))
            continue
        earlier, stated = owner[at].max(), ~np.isnan(profile.values[:, k])
        if earlier >= 0 and taken[np.ix_(stated, at)].any():
            other = profile.subjects[earlier][1]
            sheet.report(row, f"{shown(text)} overlaps {shown(other)}; give each value once")
        owner[at], found[k] = k, at
        taken[np.ix_(stated, at)] = True
    return found
