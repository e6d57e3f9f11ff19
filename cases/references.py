"""The one grammar that names the elements of a case, in tables, flags and keywords.

    54                    a number: a bus's own, or else a 1-based row
    branch 54, G3         a number that says what it counts
    A27, branch A27       a name from the case, in any letter case
    49-66, 49-66-2        a branch or link by its ends, and its circuit; the ends may be bus names
    branch 98 (49-66)     as results print it

A circuit is its PSS/E identifier where the case has those, and else a count in row order.
Digits alone are always a number. Anything else is first tried as a name. Results are 0-based.
"""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import numpy as np

from cases.case import Case
from cases.element_table import ElementTable
from cases.errors import Problems, listing, suggestion
from cases.spelling import folded, quoted

log = logging.getLogger("gridclear.cases")

# The words for each kind of element, longest first, and the table of the case that holds it.
_WORDS = {
    "bus": "bus|node|load|pd|b",
    "generator": "generator|gen|unit|pg|g",
    "branch": "branch|line|transformer|l",
    "link": "link|dcline|hvdc",
    "storage": "storage|store|battery",
}
TABLE_OF = {
    "bus": "buses",
    "generator": "generators",
    "branch": "branches",
    "link": "links",
    "storage": "storage",
}
# A spreadsheet may have saved 12 as 12.0 or 1.2E+01.
_NUMBER = re.compile(r"[+-]?[0-9]{1,18}(?:\.[0-9]{0,18})?(?:[eE]\+?[0-9]{1,2})?")
_PRINTED = re.compile(r"([0-9]{1,15}) \((.+)\)")
# With a space on one side only, as in "3 -4", the hyphen is a sign in a list.
_END = r"([0-9]{1,15}|[^\W\d][^-\u2013>]{0,60}?)"
_ENDS = re.compile(
    rf"{_END}(?:[-\u2013>]+| [-\u2013>]+ ){_END}(?:(?:-| ?[#:(/])([0-9]{{1,3}}|[\w@*]{{1,2}})\)?)?"
)
_QUOTES = "'\" "  # as PSS/E writes an identifier: '1 '
_MAX_UNKNOWN = 10  # that one message lists for a keyword
_MAX_SUGGESTED = 2000  # names searched for a near miss; more would slow down a table of mistakes


class UnknownError(LookupError):
    """Text names nothing in the case, or several things. The message gives the cure."""


class Element(NamedTuple):
    """One row of a case: its kind, such as "branch", and its 0-based position."""

    noun: str
    position: int


class Directed(NamedTuple):
    """A branch or link, with sign -1 if it was named against its direction in the case."""

    position: int
    sign: int


class Finder:
    """Finds the rows of one table of a case. `noun` is a key of `TABLE_OF`."""

    def __init__(self, case: Case, noun: str) -> None:
        self.case, self.noun = case, noun
        self.table: ElementTable = getattr(case, TABLE_OF[noun])
        self._word = re.compile(rf"^(?:{_WORDS[noun]})[ _:#]*", re.IGNORECASE)
        self._warned: set[str] = set()
        self._by_number = {number: k for k, number in enumerate(self.table.labels.tolist())}

    def find(self, text: str) -> int:
        """The position of the row that text names."""
        return self.directed(text).position

    def directed(self, text: str) -> Directed:
        """The row that text names. Against its direction, a branch is -98, or 66-49 for 49-66."""
        bare = text if self.is_name(text) else self._without_word(text)
        if self.is_name(bare):
            rows = self._by_name[folded(bare)]
            if len(rows) > 1:
                numbers = listing(self.table.labels[rows])
                raise UnknownError(
                    f"{quoted(text)} could be {self.noun} {numbers}; give the number"
                )
            return Directed(rows[0], 1)
        has_ends = self.noun in ("branch", "link")
        printed = _PRINTED.fullmatch(bare)
        number = _whole_number(printed[1] if printed else bare)
        if number in self._by_number:
            named = self._by_name.get(bare, [])
            if named and self._by_number[number] not in named and bare not in self._warned:
                self._warned.add(bare)
                self._warn_of_digits(bare, named[0])
            return Directed(self._by_number[number], 1)
        if has_ends and number is not None and -number in self._by_number:
            return Directed(self._by_number[-number], -1)
        if has_ends and (ends := self.ends_in(bare)):
            return self.between(*ends)
        raise UnknownError(self._unknown(text, bare if number is None else ""))

    def _warn_of_digits(self, digits: str, named: int) -> None:
        noun, other = self.noun, self.table.labels[named]
        log.warning(
            "%s is taken as %s number %s; the one of that name is %s.", digits, noun, digits, other
        )

    def is_name(self, text: str) -> bool:
        """Whether text is a row's name. Bare digits are always a number."""
        return not text.isdigit() and folded(text) in self._by_name

    def is_prefixed(self, text: str) -> bool:
        """Whether text says what kind of element it names, as "gen 3" and "unit Alta" do."""
        return self._without_word(text) != text

    def between(self, start: int, end: int, circuit: str, only_ids: bool = False) -> Directed:
        """The branch or link between two buses. The circuit may be "" if there is only one.

        A circuit's identifier comes first. Failing that, and unless the caller wants `only_ids`
        of a case that has them, circuits are counted from 1 in row order, whichever way they run.
        """
        rows, noun, columns = self.joining(start, end), self.noun, self.table.columns()
        if not rows:
            raise UnknownError(
                f"the case has no {noun} between buses {start} and {end}; check them"
            )
        ids = [columns["circuit"][k] if "circuit" in columns else "" for k in rows]
        count = _whole_number(circuit or ("1" if len(rows) == 1 else ""))
        counted = rows[count - 1] if count and 1 <= count <= len(rows) else None
        by_id = [k for k, own in zip(rows, ids, strict=True) if own and _same_id(own, circuit)]
        may_count = not (only_ids and any(ids))
        position = by_id[0] if by_id else counted if may_count else None
        if position is None or len(by_id) > 1:
            choices = listing(ids) if any(ids) else f"from 1 to {len(rows)}"
            raise UnknownError(
                f"between buses {start} and {end} the case has {noun} "
                f"{listing(k + 1 for k in rows)}; give the {noun} number, or a circuit {choices}"
            )
        if circuit and any(ids) and (not by_id or counted not in (None, position)):
            taken = f"Circuit {circuit} between buses {start} and {end} is {noun} {position + 1}"
            if by_id and counted is not None:
                log.warning("%s, by its id; row order would give %d.", taken, counted + 1)
            else:
                log.warning("%s, by row order; the ids there are %s.", taken, listing(ids))
        return Directed(position, 1 if columns["from_bus"][position] == start else -1)

    def machine(self, bus: int, machine_id: str) -> int | None:
        """The unit with this PSS/E identifier at a bus, which its name shows; None if none has."""
        rows = self._by_name.get(folded(f"{bus}-{machine_id.strip(_QUOTES)}"), [])
        return rows[0] if len(rows) == 1 and self.case.generators.bus[rows[0]] == bus else None

    def parts_of(self, text: str) -> list[str]:
        """The three windings, if text names a three-winding transformer; else just the text."""
        bare = text if self.is_name(text) else self._without_word(text)
        rows = self._by_name[folded(bare)] if self.is_name(bare) else []
        is_whole = self.noun == "branch" and len(rows) == 3 and rows in self.windings.values()
        return [f"branch {k + 1}" for k in rows] if is_whole else [text]

    @cached_property
    def windings(self) -> dict[int, list[int]]:
        """The branches of each three-winding transformer, by the number of its star bus."""
        buses, branches = self.case.buses, self.case.branches
        is_star = np.array([name.split()[-1:] == ["star"] for name in buses.name], dtype=bool)
        is_star &= (buses.load_mw == 0) & ~np.isin(buses.number, self.case.generators.bus)
        stars = buses.number[is_star & ~np.isin(buses.number, branches.from_bus)]
        rows = defaultdict(list)
        for k in np.flatnonzero(np.isin(branches.to_bus, stars)).tolist():
            rows[int(branches.to_bus[k])].append(k)
        return {star: legs for star, legs in rows.items() if len(legs) == 3}

    def joining(self, start: int, end: int) -> list[int]:
        """The branches or links that join two buses, either way round."""
        return self._parallel.get(frozenset((start, end)), [])

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        rows = defaultdict(list)
        for k, name in enumerate(self.table.columns()["name"]):
            if name:
                rows[folded(name)].append(k)
        return dict(rows)

    @cached_property
    def _parallel(self) -> dict[frozenset[int], list[int]]:
        rows, columns = defaultdict(list), self.table.columns()
        ends = zip(columns["from_bus"].tolist(), columns["to_bus"].tolist(), strict=True)
        for k, pair in enumerate(ends):
            rows[frozenset(pair)].append(k)
        return dict(rows)

    @cached_property
    def _buses(self) -> "Finder":
        return Finder(self.case, "bus")

    def _without_word(self, text: str) -> str:
        """Text without a leading word such as "unit". Only a number may follow it with no space."""
        word = self._word.match(text)
        if word is None:
            return text
        rest = text[word.end() :]
        is_spaced = word[0][-1] in " :" and (self.is_name(rest) or len(word[0]) > 2)
        return rest if rest and (is_spaced or _whole_number(rest) is not None) else text

    def ends_in(self, text: str) -> tuple[int, int, str] | None:
        """The bus numbers and the circuit in text such as "49-66-2"; None for other text."""
        found = _ENDS.fullmatch(text)
        if not found or not all(
            end.isdigit() or self._buses.is_name(end) for end in found.groups()[:2]
        ):
            return None
        start, end = (
            int(bus) if bus.isdecimal() else int(self.case.buses.number[self._buses.find(bus)])
            for bus in found.groups()[:2]
        )
        return start, end, found[3] or ""

    def _unknown(self, text: str, name: str) -> str:
        labels, problem = self.table.labels, f"the case has no {self.noun} {quoted(text)}"
        if not len(labels):
            return f"{problem}, nor any other; check the case"
        if name and (hint := suggestion(name[:50], self.table.columns()["name"][:_MAX_SUGGESTED])):
            return f"{problem}.{hint}"
        return f"{problem}; use one from {labels.min()} to {labels.max()}"


class ElementFinder:
    """Finds an element that may be of several kinds. A bare number counts the first kind."""

    def __init__(self, case: Case, nouns: Sequence[str]) -> None:
        self._finders = [Finder(case, noun) for noun in nouns]

    def is_name(self, text: str) -> bool:
        """Whether text is the name of an element of any of the kinds."""
        return any(finder.is_name(text) for finder in self._finders)

    def parts_of(self, text: str) -> list[str]:
        """The three windings, if text names a three-winding transformer; else just the text."""
        return max((finder.parts_of(text) for finder in self._finders), key=len)

    def find(self, text: str) -> Element:
        """The element that text names."""
        named = [finder for finder in self._finders if finder.is_name(text)]
        if len(named) > 1:
            choices = " or ".join(f"{finder.noun} {text}" for finder in named)
            raise UnknownError(f"{quoted(text)} names more than one element; write {choices}")
        told = named or [finder for finder in self._finders if finder.is_prefixed(text)]
        if told or len(self._finders) == 1 or _whole_number(text) is not None:
            finder = (told or self._finders)[0]
            return Element(finder.noun, finder.find(text))
        with_ends = [finder for finder in self._finders if finder.noun in ("branch", "link")]
        if with_ends and (ends := with_ends[0].ends_in(text)):
            finder = next((each for each in with_ends if each.joining(*ends[:2])), with_ends[0])
            return Element(finder.noun, finder.between(*ends).position)
        if _PRINTED.fullmatch(text):
            return Element(self._finders[0].noun, self._finders[0].find(text))
        raise UnknownError(self._unknown(text))

    def _unknown(self, text: str) -> str:
        *nouns, last = (finder.noun for finder in self._finders)
        names = [n for each in self._finders for n in each.table.columns()["name"][:_MAX_SUGGESTED]]
        problem = f"the case has no {', '.join(nouns)} or {last} {quoted(text)}"
        if hint := suggestion(text[:50], names):
            return f"{problem}.{hint}"
        return f"{problem}; give a name from the case, or a number as in {nouns[0]} 5"


def items_of(text: str, is_name: Callable[[str], bool]) -> list[str]:
    """The parts of a list. Spaces separate only numbers, since a name may hold them."""
    if is_name(text) or _whole_number(text) is not None:
        return [text]
    items = []
    # A comma inside round brackets, as in "branch 8 (4-5, Tie)", separates nothing.
    for part in filter(None, map(str.strip, re.split(r"[;+|&\[\]\n]|,(?![^(]{0,200}\))", text))):
        is_whole = is_name(part) or _ENDS.fullmatch(part) or _PRINTED.fullmatch(part)
        items += [part] if is_whole or re.search("[a-zA-Z]", part) else part.split()
    return items or [text]


def references_in(given: object, is_name: Callable[[str], bool]) -> list[str]:
    """Each reference in a keyword's value: a number, text that may be a list, or several such."""
    if isinstance(given, str):
        return items_of(given.strip(), is_name)
    if np.iterable(given):
        return [text for item in given for text in references_in(item, is_name)]
    if isinstance(given, Real) and not isinstance(given, bool):
        return [f"{float(given):.15g}"]
    return [str(given)]


def elements_in(finder: ElementFinder, given: object, keyword: str) -> list[Element]:
    """The elements that a keyword's value names, in its order. One error lists its faults."""
    elements, problems = list[Element](), Problems()
    for text in references_in(given, finder.is_name):
        try:
            elements += map(finder.find, finder.parts_of(text))
        except UnknownError as error:
            problems.add(f"{keyword}: {error}" if str(error)[-1] == "?" else f"{keyword}: {error}.")
            if len(problems) == _MAX_UNKNOWN:
                break
    problems.check()
    return elements


def numbers_of(case: Case, noun: str, given: object, keyword: str) -> list[int]:
    """The numbers of the elements of one kind that a keyword's value names, in its order."""
    table, finder = getattr(case, TABLE_OF[noun]), ElementFinder(case, [noun])
    texts = references_in(given, finder.is_name)
    if all(text.isdecimal() and _NUMBER.fullmatch(text) for text in texts):
        rows = table.positions(np.array(texts, dtype=np.int64))  # all at once, for long lists
    else:
        rows = [element.position for element in elements_in(finder, texts, keyword)]
    return table.labels[rows].tolist()


def _same_id(own: str, typed: str) -> bool:
    """Whether two identifiers agree, though a spreadsheet may have turned 01 into 1."""
    number = _whole_number(own)
    bare = typed.strip(_QUOTES)
    return folded(own) == folded(bare) or (number is not None and number == _whole_number(bare))


def _whole_number(text: str) -> int | None:
    plain = folded(text).replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    value = float(plain) if _NUMBER.fullmatch(plain) else np.nan
    return int(value) if value.is_integer() and abs(value) < 2**53 else None
