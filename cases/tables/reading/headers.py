"""Finding the header among titles, export details and rows of units."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from statistics import median_low
from typing import Any, NamedTuple, TypeAlias

from cases.errors import InputError
from cases.tables.reading import limits
from cases.tables.reading.cells import PLACEHOLDERS, key_of, text_of
from cases.tables.reading.numbers import is_number
from cases.tables.reading.units import split_unit, unit_of

Record: TypeAlias = tuple[int, Sequence[Any]]  # a row's number and its cells
Recogniser: TypeAlias = Callable[[str], bool]  # whether text names a column that is expected

HEADER_ROWS = 4  # at most: WECC JSIS has titles, types, units and descriptions
_JSIS_TYPES = {"vpm", "vpa", "ipm", "ipa", "f", "p", "q", "vm", "va", "im", "ia", "dfdt", "d", "s"}
_PHASOR_PART = re.compile(
    r"(?:[viu]p?|voltage|current)?(?:mag|magnitude|ang|angle|re|real|imag|imaginary)|[vi]p?[ri]"
)


@dataclass(frozen=True)
class Header:
    """The columns of a table. `units` and `types` hold what rows below the titles say, or "".

    `above` is the text of each row over the titles, such as a report's name and date.
    """

    titles: tuple[str, ...]
    units: tuple[str, ...]
    types: tuple[str, ...]
    last_row: int
    above: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.titles)

    def name_and_unit(self, position: int) -> tuple[str, str]:
        """A column's title without its brackets, and its unit from wherever it is stated."""
        name, unit = split_unit(self.titles[position])
        return name, self.units[position] or unit


class Candidate(NamedTuple):
    """A row that may be the header, and how well it fits."""

    known: int  # of its cells name expected columns
    width: int
    at: int


def best_candidate(records: Sequence[Record], recognise: Recogniser) -> Candidate:
    """The row that names most expected columns; failing any, the first of the usual width."""
    top = [cells for _, cells in records[: limits.TITLE_ROWS + 1]]
    if not top:
        return Candidate(0, 0, 0)
    widths = [filled_width(cells) for cells in top]
    words = (
        [t for t in map(text_of, cells[: limits.TITLES_MATCHED]) if not is_number(t)]
        for cells in top
    )
    known = [sum(map(recognise, row)) for row in words]
    usual = median_low(widths)
    wide = [width >= usual for width in widths]  # export details above a table are narrower
    # A wide row with any known title is best; then the most known titles, width, and the highest.
    at = max(range(len(top)), key=lambda k: (wide[k] and known[k] > 0, known[k], wide[k], -k))
    while at > 0 and _tag(top[at]) == _tag(top[at - 1]) == "H":  # ISO-NE's second H row is of types
        at -= 1
    return Candidate(known[at], widths[at], at)


def read_header(name: str, records: Sequence[Record], at: int) -> Header:
    """The header that starts at this record, with any WECC JSIS rows or row of units below it."""
    if not records:
        raise InputError(f"{name} is empty; it needs a header row and data.")
    named = list(filter(None, map(text_of, records[at][1][: limits.TITLES_MATCHED])))
    if at and len(set(named)) < len(named) and _names_groups(records[at - 1][1], records[at][1]):
        at -= 1  # the row of types was taken for the header
    # Whether the titles name groups of columns, with a second row that tells those apart.
    grouped = at + 1 < len(records) and _names_groups(records[at][1], records[at + 1][1])
    width = max(filled_width(cells) for _, cells in records[at : at + (2 if grouped else 1)])
    limits.require_within(name, width, limits.COLUMNS, "columns")
    for number, cells in records[:at]:
        if _tag(cells) == "C" and _tag(records[at][1]) in ("H", "I"):  # a tagged report's comment
            continue
        if sum(is_number(text_of(cell)) for cell in cells[: limits.TITLES_MATCHED]) >= 2:
            raise InputError(
                f"{name}, row {number}: there are numbers above the header in row "
                f"{records[at][0]}; keep one table in the file, with its header on top."
            )
    titles, *below = (_texts(cells, width) for _, cells in records[at : at + HEADER_ROWS])
    blank = ("",) * width
    above = tuple(
        " ".join(map(text_of, cells[: limits.TITLES_MATCHED])) for _, cells in records[:at]
    )
    if grouped:  # a merged cell holds its title in its first column only
        spread: Iterable[str] = accumulate(titles[1:], lambda left, title: title or left)
        titles = titles[:1] + tuple(spread)
    if len(below) >= 2 and _are_units(below[0]) and _names_groups(titles, below[1]):
        return Header(titles, below[0], below[1], records[at + 2][0], above)
    if len(below) >= 2 and _are_types(below[0]) and _are_units(below[1]):
        # A row of descriptions follows the types and units, unless it was left blank.
        described = len(below) == 3 and not any(map(is_number, below[2]))
        return Header(titles, below[1], below[0], records[at + (3 if described else 2)][0], above)
    if grouped:
        return Header(titles, blank, below[0], records[at + 1][0], above)
    if below and _are_units(below[0]):
        units = tuple("" if cell in PLACEHOLDERS else cell for cell in below[0])
        return Header(titles, units, blank, records[at + 1][0], above)
    return Header(titles, blank, blank, records[at][0], above)


def filled_width(cells: Sequence[Any]) -> int:
    """How many cells there are, up to the last that is not empty."""
    return next((k + 1 for k in reversed(range(len(cells))) if text_of(cells[k])), 0)


def is_data(cells: Sequence[Any], titles: Sequence[str] = ()) -> bool:
    """False for an empty row, a comment, a code fence and a repeat of the header."""
    first = next(filter(None, map(text_of, cells)), "")
    if not first or first.startswith(("# ", "```")):
        return False
    repeats = len(titles) > 0 and text_of(cells[0]) == titles[0]
    return not (repeats and _texts(cells, len(titles)) == tuple(titles))


def _tag(cells: Sequence[Any]) -> str:
    return text_of(cells[0]) if len(cells) else ""


def _texts(cells: Sequence[Any], width: int) -> tuple[str, ...]:
    return (*map(text_of, cells[:width]), *[""] * (width - len(cells)))


def _are_types(row: Sequence[str]) -> bool:
    keys = (key_of(split_unit(cell)[0]) for cell in row)
    has_type = any(key in _JSIS_TYPES or _PHASOR_PART.fullmatch(key) for key in keys)
    return has_type and not any(map(is_number, row))


def _names_groups(upper: Sequence[Any], lower: Sequence[Any]) -> bool:
    """Whether the upper row's titles each span several columns, whose types the lower row gives.

    The first column holds the time, so it belongs to no group.
    """
    width = min(filled_width(lower), limits.TITLES_MATCHED)
    titles, types = _texts(upper, width)[1:], _texts(lower, width)[1:]
    if len(set(titles) - {""}) == len(titles) or not (titles[0] and all(types)):
        return False
    return sum(_are_types([cell]) for cell in types) >= 2 and _are_types(types)


def _are_units(row: Sequence[str]) -> bool:
    # A lone letter, as in an area called A, is no proof of a unit.
    has_unit = any(not (len(cell) == 1 and cell.isalpha()) and unit_of(cell) for cell in row)
    no_units = all(cell.strip("[]()") in ("", "-") for cell in row)
    return no_units or (has_unit and not any(cell[:1].isdigit() or is_number(cell) for cell in row))
