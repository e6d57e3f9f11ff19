"""Columns of a table that name elements of a case, in the grammar of `cases.references`.

Results are 0-based positions, with -1 where a cell is empty or wrong.
"""

import logging
import re
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from cases.arrays import Ints, Mask
from cases.case import Case
from cases.errors import listing
from cases.references import Directed, Element, ElementFinder, Finder, UnknownError, items_of
from cases.tables.reading.cells import PLACEHOLDERS, shown
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import Sheet

log = logging.getLogger("gridclear.tables")

Found = TypeVar("Found")


def _numbered(*nouns: str) -> str:
    """Titles such as "unit", "unit_id" and "unit_no"."""
    ends = ("", "s", "_id", "_no", "_num", "_number", "_row", "_index", "_idx")
    return " ".join(noun + end for noun in nouns for end in ends)


BUS = Column(f"buses bus_i {_numbered('bus', 'node')}", fallbacks="bus_name node_name")
GENERATOR = Column(f"gen_uid resource machine machine_id {_numbered('generator', 'gen', 'unit')}")
BRANCH_COLUMNS = {
    "branch": Column(f"branches {_numbered('branch', 'line')}", fallbacks="branch_name line_name"),
    "from_bus": Column("from f_bus from_node bus_from from_bus_number"),
    "to_bus": Column("to t_bus to_node bus_to to_bus_number"),
    "circuit": Column("ckt circuit_id"),
}

STORAGE = Column(f"stores battery batteries {_numbered('storage', 'store')}")
LINK = Column(_numbered("link", "dcline", "hvdc"))

_THOUSANDS = re.compile(r"[1-9][0-9]?,[0-9]{3}")
_MAX_UNKNOWN = 200  # looking for near misses is slow, and no message lists more


def element_column(
    sheet: Sheet, finder: Finder, name: str, required: bool = True, only: Mask | None = None
) -> Ints:
    """The one element that each cell of a column names, or `only` some cells."""
    texts, found = sheet.text(name, required), {"": -1}
    texts = texts if only is None else np.where(only, texts, "")
    problems: dict[str, str] = {}
    for text in set(texts) - {""}:
        try:
            found[text] = finder.find(text) if len(problems) < _MAX_UNKNOWN else -1
        except UnknownError as error:
            found[text], problems[text] = -1, str(error)
    sheet.reject(np.array([text in problems for text in texts]), lambda k: problems[texts[k]])
    return np.array([found[text] for text in texts], dtype=int)


def element_lists(
    sheet: Sheet, finder: Finder, name: str, only: Mask | None = None
) -> list[list[int]]:
    """The elements that each cell of a column lists, or `only` some cells; `all` is every one."""
    return _lists(sheet, name, finder, finder.find, range(len(finder.table)), only)


def mixed_lists(
    sheet: Sheet, case: Case, nouns: Sequence[str], name: str, only: Mask | None = None
) -> list[list[Element]]:
    """The elements of several kinds that each cell lists. A number or `all` is of the first."""
    finder = ElementFinder(case, nouns)
    every = [Element(nouns[0], k) for k in range(len(Finder(case, nouns[0]).table))]
    return _lists(sheet, name, finder, finder.find, every, only)


def branch_lists(
    sheet: Sheet, case: Case, name: str = "branch", prefix: str = ""
) -> list[list[Directed]]:
    """The branches of each row: those listed in a column, or the one with the row's ends."""
    branches, buses = Finder(case, "branch"), Finder(case, "bus")
    every = [Directed(k, 1) for k in range(len(case.branches))]
    found = _lists(sheet, name, branches, branches.directed, every, None)
    start, end, circuit = (prefix + part for part in ("from_bus", "to_bus", "circuit"))
    if start not in sheet and end not in sheet:
        return found
    sheet.require(start)
    sheet.require(end)
    starts, ends = (element_column(sheet, buses, part, required=False) for part in (start, end))
    halved = (sheet.text(start) == "") != (sheet.text(end) == "")
    sheet.reject(halved, "a branch has only one end; give both buses")
    numbers, circuits = case.buses.number, sheet.text(circuit)
    for row in np.flatnonzero((starts >= 0) & (ends >= 0)):
        pair = int(numbers[starts[row]]), int(numbers[ends[row]])
        try:
            found[row] = _agreeing(branches, found[row], pair, circuits[row])
        except UnknownError as error:
            sheet.report(row, str(error))
    return found


def _agreeing(
    branches: Finder, listed: list[Directed], pair: tuple[int, int], circuit: str
) -> list[Directed]:
    """The branch between a pair of buses, or those listed if they do join the pair."""
    if not listed:
        return [branches.between(*pair, circuit)]
    for position, _ in listed:
        if position not in branches.joining(*pair):
            raise UnknownError(
                f"branch {position + 1} does not join buses {pair[0]} and {pair[1]}; "
                "count branches from 1, with those out of service"
            )
    start = branches.case.branches.from_bus
    return [Directed(k, sign if start[k] == pair[0] else -1) for k, sign in listed]


def bus_lists(sheet: Sheet, case: Case) -> list[list[int]]:
    """The buses that each row lists, or that lie in the areas it lists."""
    buses = element_lists(sheet, Finder(case, "bus"), "bus")
    known = np.unique(case.buses.area).tolist()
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


def generator_column(sheet: Sheet, case: Case, name: str = "generator") -> Ints:
    """The unit of each row: from its own column, checked against any bus, or by its bus alone."""
    sheet.require(name, "bus")
    finder = Finder(case, "generator")
    if "bus" not in sheet:
        return element_column(sheet, finder, name)
    buses = element_column(sheet, Finder(case, "bus"), "bus", required=False)
    by_id = _by_machine_id(sheet, finder, name, buses)
    units = np.maximum(by_id, element_column(sheet, finder, name, required=False, only=by_id < 0))
    unit_bus = case.topology.generator_bus
    unnamed = sheet.text(name) == ""
    sheet.reject(unnamed & (sheet.text("bus") == ""), "no generator is named; fill it in")
    named = np.flatnonzero((units >= 0) & (buses >= 0))
    for row in named[unit_bus[units[named]] != buses[named]]:
        sheet.report(
            row,
            f"generator {units[row] + 1} is at bus {case.generators.bus[units[row]]}, not at bus "
            f"{case.buses.number[buses[row]]}; count generators from 1, in the case's order",
        )
    for row in np.flatnonzero(unnamed & (buses >= 0)):
        there, bus = np.flatnonzero(unit_bus == buses[row]), case.buses.number[buses[row]]
        if len(there) == 1:
            units[row] = there[0]
        elif len(there):
            sheet.report(row, f"bus {bus} has generators {listing(there + 1)}; name the generator")
        else:
            sheet.report(row, f"bus {bus} has no generator; check the bus")
    return units


def _by_machine_id(sheet: Sheet, finder: Finder, name: str, buses: Ints) -> Ints:
    """The unit of each row whose cell is a PSS/E machine id at its bus; else -1."""
    case, texts = finder.case, sheet.text(name)
    units, rivals = np.full(len(sheet), -1), dict[str, None]()
    for row in np.flatnonzero((buses >= 0) & (texts != "")):
        bus, text = int(case.buses.number[buses[row]]), texts[row]
        if (unit := finder.machine(bus, text)) is None:
            continue
        units[row] = unit
        is_row = text.isdecimal() and 1 <= int(text) <= len(case.generators)
        if is_row and int(text) != unit + 1 and case.generators.bus[int(text) - 1] == bus:
            rivals[case.generators.name[unit]] = None
    if rivals:
        log.warning(
            "%s: %s are taken by machine id; as row numbers they would be other units.",
            sheet.name,
            listing(rivals),
        )
    return units


def _lists(
    sheet: Sheet,
    name: str,
    finder: Finder | ElementFinder,
    find: Callable[[str], Found],
    every: Sequence[Found],
    only: Mask | None,
) -> list[list[Found]]:
    """What each cell lists, or `only` some cells. `every` is what `all` stands for."""
    is_name = finder.is_name
    found: list[list[Found]] = [[] for _ in range(len(sheet))]
    for row, text in enumerate(sheet.text(name)):
        if (only is not None and not only[row]) or (
            text.lower() in PLACEHOLDERS and not is_name(text)
        ):
            continue
        if text.lower() in ("all", "*") and not is_name(text):
            found[row] = list(every)
            continue
        if _THOUSANDS.fullmatch(text) and _exists(find, joined := text.replace(",", "")):
            cure = f"write {joined} or {text.replace(',', '; ')}"
            sheet.report(row, f"{shown(text)} is ambiguous, being one number or two; {cure}")
        for item in items_of(text, is_name):
            try:
                found[row] += map(find, finder.parts_of(item))
            except UnknownError as error:
                sheet.report(row, str(error))
    return found


def _exists(find: Callable[[str], object], text: str) -> bool:
    try:
        find(text)
    except UnknownError:
        return False
    return True
