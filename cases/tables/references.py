"""How a table names the buses, generators and branches of a case.

Results are 0-based positions, with -1 where a cell is empty or wrong.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cases.arrays import Ints, Mask
from cases.case import Case
from cases.errors import listing, suggestion
from cases.table import Table
from cases.tables.reading.cells import PLACEHOLDERS, folded, shown, text_of
from cases.tables.reading.columns import Column
from cases.tables.reading.numbers import whole_number
from cases.tables.reading.sheet import Sheet


def _numbered(*nouns: str) -> str:
    """Titles such as "unit", "unit_id" and "unit_no"."""
    ends = ("", "s", "_id", "_no", "_num", "_number", "_row", "_index", "_idx")
    return " ".join(noun + end for noun in nouns for end in ends)


BUS = Column(f"buses bus_i {_numbered('bus', 'node')}", fallbacks="bus_name node_name")
GENERATOR = Column(f"gen_uid resource {_numbered('generator', 'gen', 'unit')}")
BRANCH_COLUMNS = {
    "branch": Column(f"branches {_numbered('branch', 'line')}", fallbacks="branch_name line_name"),
    "from_bus": Column("from f_bus from_node bus_from from_bus_number"),
    "to_bus": Column("to t_bus to_node bus_to to_bus_number"),
    "circuit": Column("ckt circuit_id"),
}

_PREFIXES = {
    "bus": "bus|node|load|pd|b",
    "generator": "generator|gen|unit|pg|g",
    "branch": "branch|line|l",
}
_THOUSANDS = re.compile(r"[1-9][0-9]?,[0-9]{3}")
# With a space on one side only, as in "3 -4", the hyphen is a sign in a list.
_ENDS = re.compile(
    r"([0-9]{1,15})(?:[-\u2013>]+| [-\u2013>]+ )([0-9]{1,15})(?:(?:-| ?[#:(/])([0-9]{1,3})\)?)?"
)


class UnknownError(LookupError):
    """A cell names nothing in the case, or several things. The message gives the cure."""


class Directed(NamedTuple):
    """A branch, with sign -1 if it was named against its direction in the case."""

    position: int
    sign: int


class Finder:
    """Finds rows of one of a case's tables by number, or else by name in any letter case."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._prefix = re.compile(rf"^(?:{_PREFIXES[table.noun]})[ _:#]*", re.IGNORECASE)
        self._by_number = {number: k for k, number in enumerate(table.labels.tolist())}

    @cached_property
    def by_name(self) -> dict[str, list[int]]:
        """The rows that have each name."""
        rows = defaultdict(list)
        for k, name in enumerate(self.table.columns()["name"]):
            if name:
                rows[folded(text_of(name))].append(k)
        return dict(rows)

    def is_name(self, text: str) -> bool:
        """Whether text is a row's name. Bare digits are always a number."""
        return not text.isdigit() and folded(text) in self.by_name

    def is_prefixed(self, text: str) -> bool:
        """Whether text is a number that says what it counts, such as "gen 3"."""
        number = self._prefix.sub("", text)
        return number != text and whole_number(number) is not None

    def find(self, text: str) -> int:
        """The position of the row that text names."""
        noun, labels = self.table.noun, self.table.labels
        if self.is_name(text):
            rows = self.by_name[folded(text)]
            if len(rows) > 1:
                raise UnknownError(
                    f"{shown(text)} could be {noun} {listing(labels[rows])}; give the number"
                )
            return rows[0]
        number = whole_number(self._prefix.sub("", text))
        if number in self._by_number:
            return self._by_number[number]
        known = f"from {labels.min()} to {labels.max()}" if len(labels) else "of the case"
        names = self.table.columns()["name"][: 2000 if number is None else 0]
        hint = suggestion(text[:50], map(str, names))
        raise UnknownError(
            f"the case has no {noun} {shown(text)}" + (f".{hint}" if hint else f"; use one {known}")
        )

    def column(self, sheet: Sheet, name: str, required: bool = True) -> Ints:
        """One row of the table for each cell of a column."""
        texts, found = sheet.text(name, required), {"": -1}
        problems: dict[str, str] = {}
        for text in set(texts) - {""}:
            try:
                found[text] = self.find(text) if len(problems) < 200 else -1
            except UnknownError as error:
                found[text], problems[text] = -1, str(error)
        sheet.reject(np.array([text in problems for text in texts]), lambda k: problems[texts[k]])
        return np.array([found[text] for text in texts], dtype=int)

    def lists(self, sheet: Sheet, name: str, only: Mask | None = None) -> list[list[int]]:
        """The rows of the table that each cell of a column lists; `all` lists every one."""
        found = _lists(sheet, name, self.is_name, self.find, only)
        everything = list(range(len(self.table)))
        return [everything if listed is None else listed for listed in found]


class BranchFinder:
    """Finds branches by row, by name, or by their ends: 98, -98, 49-66, or 49-66-2 for circuit 2.

    Circuits are counted from 1 in the case's row order, whichever way round they run.
    """

    def __init__(self, case: Case) -> None:
        self._branches, self._rows = case.branches, Finder(case.branches)
        self._buses = Finder(case.buses)

    @cached_property
    def _parallel(self) -> dict[frozenset[int], list[int]]:
        rows, table = defaultdict(list), self._branches
        for k, ends in enumerate(zip(table.from_bus.tolist(), table.to_bus.tolist(), strict=True)):
            rows[frozenset(ends)].append(k)
        return dict(rows)

    def find(self, text: str) -> Directed:
        """The branch that text names."""
        if not self._rows.is_name(text):
            if ends := _ENDS.fullmatch(text):
                return self.between(int(ends[1]), int(ends[2]), ends[3] or "")
            if (number := whole_number(text)) is not None and number < 0:
                return Directed(self._rows.find(str(-number)), -1)
        return Directed(self._rows.find(text), 1)

    def between(self, start: int, end: int, circuit: str) -> Directed:
        """The branch between two buses. The circuit may be "" if there is only one."""
        rows = self._parallel.get(frozenset((start, end)), [])
        if not rows:
            raise UnknownError(
                f"the case has no branch between buses {start} and {end}; check them"
            )
        numbers = listing(k + 1 for k in rows)
        counted = whole_number(circuit or ("1" if len(rows) == 1 else ""))
        if not counted or not 1 <= counted <= len(rows):
            raise UnknownError(
                f"between buses {start} and {end} the case has branch {numbers}; "
                f"give the branch number, or a circuit from 1 to {len(rows)}"
            )
        position = rows[counted - 1]
        return Directed(position, 1 if self._branches.from_bus[position] == start else -1)

    def listed(self, sheet: Sheet, name: str, only: Mask | None = None) -> list[list[Directed]]:
        """The branches that each cell of a column lists; `all` lists every one."""
        everything = [Directed(k, 1) for k in range(len(self._branches))]
        found = _lists(sheet, name, self._rows.is_name, self.find, only)
        return [everything if listed is None else listed for listed in found]

    def lists(self, sheet: Sheet, name: str = "branch", prefix: str = "") -> list[list[Directed]]:
        """The branches of each row: those listed in a column, or the one with the row's ends."""
        found = self.listed(sheet, name)
        start, end, circuit = (prefix + part for part in ("from_bus", "to_bus", "circuit"))
        if start not in sheet and end not in sheet:
            return found
        sheet.require(start)
        sheet.require(end)
        starts, ends = (self._buses.column(sheet, part, required=False) for part in (start, end))
        halved = (sheet.text(start) == "") != (sheet.text(end) == "")
        sheet.reject(halved, "a branch has only one end; give both buses")
        numbers, circuits = self._buses.table.labels, sheet.text(circuit)
        for row in np.flatnonzero((starts >= 0) & (ends >= 0)):
            pair = int(numbers[starts[row]]), int(numbers[ends[row]])
            try:
                found[row] = self._agreeing(found[row], pair, circuits[row])
            except UnknownError as error:
                sheet.report(row, str(error))
        return found

    def _agreeing(
        self, listed: list[Directed], pair: tuple[int, int], circuit: str
    ) -> list[Directed]:
        if not listed:
            return [self.between(*pair, circuit)]
        for position, _ in listed:
            if position not in self._parallel.get(frozenset(pair), []):
                raise UnknownError(
                    f"branch {position + 1} does not join buses {pair[0]} and {pair[1]}; "
                    "count branches from 1, with those out of service"
                )
        start = self._branches.from_bus
        return [Directed(k, sign if start[k] == pair[0] else -1) for k, sign in listed]


def generator_column(sheet: Sheet, case: Case, name: str = "generator") -> Ints:
    """The unit of each row: from its own column, checked against any bus, or by its bus alone."""
    sheet.require(name, "bus")
    units = Finder(case.generators).column(sheet, name, required="bus" not in sheet)
    if "bus" not in sheet:
        return units
    buses, unit_bus = Finder(case.buses).column(sheet, "bus", False), case.topology.generator_bus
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


def _lists(
    sheet: Sheet,
    name: str,
    is_name: Callable[[str], bool],
    find: Callable[[str], object],
    only: Mask | None,
) -> list[list | None]:
    """What each cell lists, or `only` some cells; None for `all`."""
    found: list = [[] for _ in range(len(sheet))]
    for row, text in enumerate(sheet.text(name)):
        if (only is not None and not only[row]) or (
            text.lower() in PLACEHOLDERS and not is_name(text)
        ):
            continue
        if text.lower() in ("all", "*") and not is_name(text):
            found[row] = None
            continue
        if _THOUSANDS.fullmatch(text) and _exists(find, joined := text.replace(",", "")):
            cure = f"write {joined} or {text.replace(',', '; ')}"
            sheet.report(row, f"{shown(text)} is ambiguous, being one number or two; {cure}")
        for item in _items(text, is_name):
            try:
                found[row].append(find(item))
            except UnknownError as error:
                sheet.report(row, str(error))
    return found


def _exists(find: Callable[[str], object], text: str) -> bool:
    try:
        find(text)
    except UnknownError:
        return False
    return True


def _items(text: str, is_name: Callable[[str], bool]) -> list[str]:
    """The parts of a list. Spaces separate only numbers, since a name may hold them."""
    if is_name(text) or whole_number(text) is not None:
        return [text]
    items = []
    for part in filter(None, map(str.strip, re.split(r"[,;+|&\[\]\n]", text))):
        spaced = not is_name(part) and not _ENDS.fullmatch(part) and not re.search("[a-zA-Z]", part)
        items += part.split() if spaced else [part]
    return items or [text]
