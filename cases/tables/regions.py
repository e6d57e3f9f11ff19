"""Which buses the regions of a load table stand for: by number, by name, or by a user's map."""

import logging
import os
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cases.arrays import Ints
from cases.case import Case
from cases.errors import listing, suggestion
from cases.references import Finder, UnknownError
from cases.spelling import folded
from cases.tables.element_columns import BUS
from cases.tables.profiles import Profile
from cases.tables.reading.cells import key_of, shown
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import read_sheet

log = logging.getLogger("gridclear.tables")

_NUMBERED = re.compile(r"(area|zone)[ _:#]*([0-9]{1,15})(?:\.0+)?", re.IGNORECASE)
# What operators call the row or column that sums their regions.
_SUM_NAMES = re.compile(
    "(grand|system)?total|sum|all|system|((pjm)?rto(combined)?|pjm|ercot|ca?iso(tac)?|nyiso|nyca"
    "|miso|isone|nepool|nem|us48)(total)?"
)
_OTHER_QUANTITIES = re.compile("forecast|generation|interchange|price|temperature")
_MAP_COLUMNS = {"region": Column("name"), "bus": BUS, "area": Column(), "zone": Column()}
_SAME_SYSTEM = 0.01  # relative; two meterings of one system's load agree to about this
_SUM_TOLERANCE = 1e-4  # relative; published parts are rounded, most of them to 0.1 MW or less


@dataclass(frozen=True)
class RegionMap:
    """What a user says of regions: to use only the `total`, or each one's buses by its name."""

    total: bool
    buses: dict[str, Ints]


def read_region_map(case: Case, sources: list[Any]) -> RegionMap:
    """From the word "total", or from tables of `region` beside `bus`, `area` or `zone`.

    A region may have several rows. One whose only row names no place is left out.
    """
    tables = [each for each in sources if not _is_total(each)]
    places, buses = Regions(case), defaultdict[str, set[int]](set)
    for source in tables:
        sheet = read_sheet(source, "regions", _MAP_COLUMNS)
        sheet.require("region")
        sheet.require("bus", "area", "zone")
        kinds = {kind: sheet.text(kind) for kind in ("bus", "area", "zone")}
        for row, region in enumerate(sheet.text("region", required=True)):
            members = buses[folded(region)]
            for kind, texts in kinds.items():
                try:
                    members.update(places.buses(kind, texts[row]).tolist() if texts[row] else ())
                except UnknownError as error:
                    sheet.report(row, str(error))
        sheet.check()
    arrays = {name: np.array(sorted(members), dtype=int) for name, members in buses.items()}
    return RegionMap(len(tables) < len(sources), arrays)


def is_no_region(title: str) -> bool:
    """Whether a column's title names some other quantity than the load of a region."""
    return bool(_OTHER_QUANTITIES.search(key_of(title)))


def _is_total(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and str(source).lower() == "total"


class Regions:
    """Finds the buses of a region. The user's map comes before the case's own names."""

    def __init__(self, case: Case, mapped: RegionMap | None = None) -> None:
        self.case, self.finder = case, Finder(case, "bus")
        self.mapped = mapped or RegionMap(False, {})

    def buses(self, kind: str, text: str) -> Ints:
        """The buses that text names. `kind` is "bus", "area", "zone", or "" for any of them."""
        if (mapped := self.mapped.buses.get(folded(text))) is not None:
            return mapped
        numbered = _NUMBERED.fullmatch(text) or _NUMBERED.fullmatch(f"{kind} {text}")
        if kind == "bus" or (not kind and self.finder.is_name(text)):
            return np.array([self.finder.find(text)])
        if (named := self._named(kind, text)).size:
            return named
        if kind and not numbered and self.finder.is_name(text):
            return np.array([self.finder.find(text)])
        if kind or numbered:
            kind = kind or (numbered[1].lower() if numbered else "")
            numbers = getattr(self.case.buses, kind)
            if numbered and (found := np.flatnonzero(numbers == int(numbered[2]))).size:
                return found
            known = listing(np.unique(numbers))
            raise UnknownError(f"the case has no {kind} {shown(text)}; its {kind}s are {known}")
        try:
            return np.array([self.finder.find(text)])
        except UnknownError:
            if text in map(str, set(self.case.buses.area.tolist())):
                raise UnknownError(
                    f"the case has no bus {text}; if the area is meant, call the column area {text}"
                ) from None
            raise

    def has(self, name: str) -> bool:
        """Whether the map or the case has a region of this name."""
        found = self._or_none("", name)
        return found is not None and bool((found >= 0).all())

    def matched(self, profile: Profile) -> tuple[Profile, tuple[str, ...]]:
        """A table of loads without the sums of its regions, and notes on what was left out.

        Regions that the map sends to the same buses become one. Where only the total is wanted,
        it is the table's own sum, or else that of its regions.
        """
        name, subjects = profile.sheet.name, profile.subjects
        found = [self._or_none(*subject) for subject in subjects]
        unknown = [k for k, buses in enumerate(found) if buses is None]
        sums = [k for k in unknown if _has_name_of_sum(*subjects[k])]
        sums = sums or [k for k in unknown if _equals_the_rest(profile, k)]
        parts = [k for k in range(len(subjects)) if k not in sums]
        if self.mapped.total or not parts:
            _refuse_rival_sums(profile, sums)
        if self.mapped.total:
            _check_unnamed_sum(profile, sums)
            return _total(profile, sums, parts)
        if not parts:
            return _merged(profile, [sums[:1]], [("total", subjects[sums[0]][1])]), ()
        sums = [k for k in sums if subjects[k][0] != "total"]  # the reader warns of those
        self._refuse_names(profile, [k for k in unknown if k in parts])
        groups: dict[object, list[int]] = {}
        for k, (subject, buses) in enumerate(zip(subjects, found, strict=True)):
            if k in sums or (buses is not None and not buses.size):
                continue
            if buses is not None and folded(subject[1]) in self.mapped.buses:
                groups.setdefault(tuple(buses), []).append(k)
            else:
                groups[k] = [k]
        if len(groups) == len(subjects):
            return profile, ()
        if not groups:
            profile.sheet.report(None, "the map leaves out every region; give one its buses")
            profile.sheet.check()
        notes = tuple(f"{name}: {subjects[k][1]} is taken for a sum, and not used." for k in sums)
        kept = list(groups.values())
        if unplaced := sorted(set(range(len(subjects))).difference(sums, *kept)):
            notes += (f"{name}: the map leaves out {listing(subjects[k][1] for k in unplaced)}.",)
        return _merged(profile, kept, [subjects[group[0]] for group in kept]), notes

    def _named(self, kind: str, text: str) -> Ints:
        """The buses of the area or zone of this name. The kind that was asked for comes first."""
        for each in ("zone", "area") if kind == "zone" else ("area", "zone"):
            names = getattr(self.case.buses, f"{each}_name")
            spellings = [name for name in set(names) if name and key_of(name) == key_of(text)]
            if spellings and not text.isdigit():
                return np.flatnonzero(np.isin(names, spellings))
        return np.array([], dtype=int)

    def _or_none(self, kind: str, text: str) -> Ints | None:
        """The buses that text names, or None if it is a total or may be an operator's region.

        Text that can only be a mistyped bus or number gives [-1], and is reported by the reader.
        """
        if kind == "total":
            return None
        try:
            return self.buses(kind, text)
        except UnknownError:
            return np.array([-1]) if kind == "bus" or not re.search("[a-zA-Z]", text) else None

    def _refuse_names(self, profile: Profile, unknown: list[int]) -> None:
        """Show how to map the regions that match nothing, unless one looks merely mistyped."""
        names = [profile.subjects[k][1] for k in unknown]
        names = [name for name in names if not _NUMBERED.fullmatch(name)]
        if not names or profile.sheet.nearest(names[0]):
            return
        buses = self.case.buses
        known = {*buses.name[:2000], *buses.area_name, *buses.zone_name}
        profile.sheet.report(
            None,
            f"the case has no bus, area or zone called {listing(map(shown, names))}."
            f"{suggestion(names[0][:50], known)} Give --regions total to spread the table's total "
            "over the case's loads, or --regions FILE with the header region,area (or zone, or "
            f"bus) and rows like {names[0][:40]},{buses.area[0]}",
        )
        profile.sheet.check()


def _equals_the_rest(profile: Profile, k: int) -> bool:
    """Whether a region's load is the sum of the others' in every interval."""
    if len(profile.subjects) < 3 or profile.scaled.any():  # two equal regions prove nothing
        return False
    own, everything = profile.values[:, k], np.nansum(profile.values, axis=1)
    return bool(own.any() and np.allclose(2 * own, everything, rtol=_SUM_TOLERANCE))


def _has_name_of_sum(kind: str, text: str) -> bool:
    return kind == "total" or bool(_SUM_NAMES.fullmatch(key_of(text)))


def _check_unnamed_sum(profile: Profile, sums: list[int]) -> None:
    """A region that equals the sum of the others may be their total, or half of the system.

    It is taken for the total only if it follows that sum while the others' shares change.
    """
    if not sums or any(_has_name_of_sum(*profile.subjects[k]) for k in sums):
        return
    name, total = profile.subjects[sums[0]][1], profile.values[:, sums[:1]]
    shares = profile.values / np.where(total == 0, np.nan, total)
    if (np.abs(shares - shares[0]) > _SUM_TOLERANCE).any():
        log.warning(
            "%s: %s equals the sum of the others, and is taken for their total.",
            profile.sheet.name,
            name,
        )
        return
    profile.sheet.report(
        None,
        f"{shown(name)} equals the sum of the other regions. If it is their total, call it Total; "
        "if it is a region, add a Total of them all",
    )
    profile.sheet.check()


def _refuse_rival_sums(profile: Profile, sums: list[int]) -> None:
    """Only one sum can be the system's load. PJM beside MISO is two systems."""
    values = profile.values[:, sums]
    if (np.abs(values - values[:, :1]) > _SAME_SYSTEM * np.abs(values[:, :1])).any():
        names = listing(profile.subjects[k][1] or "the load" for k in sums)
        profile.sheet.report(
            None,
            f"{names} each look like a system's total, but differ; keep one, or give each its "
            "buses with --regions FILE",
        )
        profile.sheet.check()


def _total(profile: Profile, sums: list[int], parts: list[int]) -> tuple[Profile, tuple[str, ...]]:
    summed = sums[:1] or parts
    if len(summed) > 1 and profile.scaled.any():
        profile.sheet.report(None, "factors have no total; leave --regions total out")
    odd = [profile.subjects[k][1] for k in summed if is_no_region(profile.subjects[k][1])]
    if 0 < len(odd) < len(summed):
        problem = f"{listing(map(shown, odd))} cannot be added to the loads"
        profile.sheet.report(None, f"{problem}; keep only the columns of one load")
    names = listing(profile.subjects[k][1] for k in summed)
    what = f"the sum of {names}" if len(summed) > 1 else names
    note = f"{profile.sheet.name}: {what} is spread over the case's loads."
    return _merged(profile, [summed], [("total", "the total")]), (note,)


def _merged(profile: Profile, groups: list[list[int]], subjects: list[tuple[str, str]]) -> Profile:
    """A profile with one subject for each group of the given one's, which holds their sum."""
    values = np.column_stack([profile.values[:, group].sum(axis=1) for group in groups])
    first = [group[0] for group in groups]
    rows = [profile.rows[k] for k in first]
    return replace(
        profile, subjects=subjects, rows=rows, values=values, scaled=profile.scaled[first]
    )
