"""A whole table with named, typed columns, which gathers its problems and reports them together."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from cases.arguments import TableSource
from cases.arrays import Floats, Ints, Mask, Objects
from cases.errors import InputError, listing
from cases.spelling import folded
from cases.tables.reading import limits
from cases.tables.reading.blocks import Block
from cases.tables.reading.cells import (
    PLACEHOLDERS,
    flag_of,
    for_each,
    key_of,
    shown,
    text_of,
    texts_of,
)
from cases.tables.reading.columns import Column, Vocabulary
from cases.tables.reading.numbers import Notation, find_notation, parse_numbers
from cases.tables.reading.stream import TableStream, open_table
from cases.tables.reading.units import is_reactive, unit_of

log = logging.getLogger("gridclear.tables")

MAX_PROBLEMS = 20  # that one message lists
_LARGEST = 1e15  # beyond it, a limit is no limit and anything else a mistake
_SAMPLE_CELLS = 200_000  # that decide the notation
_MIN_SAMPLE_COLUMNS, _MAX_SAMPLE_COLUMNS = 20, 500  # however long or wide the table is
_MAX_KEPT_PROBLEMS = 10 * MAX_PROBLEMS  # they come by column, and the first by row are listed
_MAX_SPELLING_CHECKS = 1000  # of unknown titles; looking for a near miss is slow
_LABEL_COLUMNS = 5  # names, and the word "Total", stand within these first columns
_TOTALS = ("total", "totals", "sum", "grandtotal")
_SAME_NUMBERS = {("ratio", "per unit"), ("price", "money")}  # a dimension, and a unit's
_SECONDS_IN = {"minutes": 60.0, "hours": 3600.0}

Key = TypeVar("Key")


class NoRowsError(InputError):
    """A table has a header and nothing below it."""


def read_sheet(
    source: TableSource, topic: str, columns: Mapping[str, Column], wide: bool = False
) -> "Sheet":
    """Read a whole table. In a `wide` one, other columns are data and are left to the caller."""
    known = Vocabulary(columns)
    with open_table(source, topic, lambda title: bool(known.meaning(title).name)) as stream:
        sheet = sheet_of(stream, topic, known)
    if not wide:
        sheet.ignore(sheet.others)
    return sheet


def sheet_of(stream: TableStream, topic: str, known: Vocabulary) -> "Sheet":
    """All the rows of an open table. Columns that are not `known` are left to the caller."""
    blocks, rows = [], 0
    for block in stream.blocks:
        blocks.append(block)
        rows += len(block.rows)
        limits.require_within(stream.name, rows, limits.TABLE_ROWS, "rows")
        limits.require_within(stream.name, rows * len(stream.header), limits.TABLE_CELLS, "cells")
    if not blocks:
        raise NoRowsError(f"{stream.name} has no rows below its header; add the {topic}.")
    by_name = any(
        known.meaning(title).name == "name" for title in stream.header.titles[:_LABEL_COLUMNS]
    )
    return Sheet(stream, _without_total(stream, blocks, by_name), known)


class Sheet:
    """Columns by their expected names. Reading one records its problems; `check` raises them."""

    def __init__(self, stream: TableStream, blocks: list[Block], known: Vocabulary) -> None:
        self.name, self.header, self.separator = stream.name, stream.header, stream.separator
        self.rows: Ints = np.concatenate([block.rows for block in blocks])
        self.position: dict[str, int] = {}
        self.others: list[int] = []  # columns that were not expected
        self._blocks, self._known = blocks, known
        self._problems: dict[tuple[int, str], None] = {}
        self._unlisted = 0
        self._meanings = [known.meaning(title) for title in self.header.titles]
        for k, meaning in sorted(enumerate(self._meanings), key=lambda at: at[1].is_fallback):
            if not meaning.name:
                self.others.append(k)
                continue
            first = self.position.setdefault(meaning.name, k)
            spare = meaning.is_fallback and not self._meanings[first].is_fallback
            if first != k and not spare and not self._same(first, k):
                titles = f"{self.title(meaning.name)} and {self.header.titles[k]}"
                self.report(None, f"{titles} both give {meaning.name}; keep one")

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.position

    def title(self, name: str) -> str:
        """A column's name as the table spells it."""
        return self.header.titles[self.position[name]] if name in self else name

    def keep(self, wanted: Mask) -> None:
        """Leave out every row but the marked ones."""
        if not wanted.any():
            raise NoRowsError(f"{self.name} has no rows of data below its header; check the file.")
        masks = np.split(wanted, np.cumsum([len(block.rows) for block in self._blocks])[:-1])
        self._blocks = [b.take(m) for b, m in zip(self._blocks, masks, strict=True) if m.any()]
        self.rows = self.rows[wanted]

    def cells(self, position: int) -> Objects:
        """The cells of the column at a position."""
        return np.concatenate([block.column(position) for block in self._blocks])

    def text(self, name: str, required: bool = False) -> Objects:
        """A column as text; "" where a cell is empty or the column absent."""
        if name not in self:
            return np.full(len(self), "", dtype=object)
        texts = texts_of(self.cells(self.position[name]))
        self.reject(required & (texts == ""), f"{self.title(name)} is empty; fill it in")
        return texts

    def names(self, name: str, required: bool = False) -> Objects:
        """A column of names, each spelled as where it first appears, whatever its letter case."""
        first: dict[str, str] = {}
        spelled = (first.setdefault(folded(text), text) for text in self.text(name, required))
        return np.fromiter(spelled, object, len(self))

    def numbers(self, name: str, required: bool = False, infinite: bool = False) -> Floats:
        """A column in this project's units; NaN where a cell is empty or the column absent."""
        if name not in self:
            return np.full(len(self), np.nan)
        dimension = self._known.columns[name].dimension
        return self.matrix([self.position[name]], dimension, required, infinite)[:, 0]

    def matrix(
        self, positions: Sequence[int], dimension: str, required: bool, infinite: bool = False
    ) -> Floats:
        """The columns at these positions as numbers: (rows, positions)."""
        read = [block.numbers(positions, self.notation) for block in self._blocks]
        values, unreadable = (np.concatenate(parts) for parts in zip(*read, strict=True))
        scale = np.array([self._scale(position, dimension) for position in positions])
        with np.errstate(over="ignore"):
            values *= scale
        if infinite:
            values = np.where(np.abs(values) > _LARGEST, np.copysign(np.inf, values), values)
        wrong = unreadable | (required & np.isnan(values))
        wrong |= (np.abs(values) > _LARGEST) & (not infinite)
        for k in np.flatnonzero(wrong.any(axis=0)).tolist():
            if len(self._problems) >= MAX_PROBLEMS and dimension != "ratio":
                self._unlisted += int(wrong[:, k].sum())
                continue
            cells, title = self.cells(positions[k]), self.header.titles[positions[k]]
            if dimension == "ratio":
                shares = parse_numbers(cells, self.notation, percent=True).values
                percent = unreadable[:, k] & (np.abs(shares) <= _LARGEST)
                values[percent, k], wrong[percent, k] = shares[percent], False
            for row in np.flatnonzero(wrong[:, k]):
                self.report(row, f"{title} {self._complaint(cells[row], values[row, k])}")
        return np.where(wrong, np.nan, values)

    def flags(self, name: str) -> Floats:
        """A column of yes and no as 1 and 0; NaN where a cell is empty or the column absent."""
        if name not in self:
            return np.full(len(self), np.nan)
        return self.flags_at(self.position[name], required=False)

    def flags_at(self, position: int, required: bool) -> Floats:
        """The column at a position as 1 for yes and 0 for no; NaN where a cell is empty."""
        texts = texts_of(self.cells(position))
        flags = for_each(texts, flag_of, object).astype(float)
        if (spelled_otherwise := np.isnan(flags) & (texts != "")).any():  # such as 1,0 or 1E+00
            numbers = parse_numbers(texts[spelled_otherwise], self.notation).values
            flags[spelled_otherwise] = np.where(np.isin(numbers, (0, 1)), numbers, np.nan)
        stated = for_each(texts, lambda text: text.lower() not in PLACEHOLDERS, bool)
        title = self.header.titles[position]
        self.reject(
            (stated | required) & np.isnan(flags),
            lambda k: f"{title} is {shown(texts[k])}; use yes or no, or 1 or 0",
        )
        return flags

    def agreed(self, name: str, values: Floats, rows: Ints) -> float:
        """The one value that these rows give for something; NaN if none gives it."""
        stated = rows[~np.isnan(values[rows])]
        for row in stated[values[stated] != values[stated[:1]]]:
            first = self.rows[stated[0]]
            self.report(row, f"{self.title(name)} differs from row {first}; give it once")
        return float(values[stated[0]]) if len(stated) else np.nan

    @cached_property
    def notation(self) -> Notation:
        """The marks that the columns of numbers prove."""
        columns = self._known.columns
        positions = [k for name, k in self.position.items() if columns[name].dimension]
        positions += [k for k in self.others if self.header.titles[k]]
        block = self._blocks[0]
        columns_within = _SAMPLE_CELLS // max(len(block.rows), 1)
        sample = positions[: min(max(columns_within, _MIN_SAMPLE_COLUMNS), _MAX_SAMPLE_COLUMNS)]
        return find_notation(
            {c for k in sample for c in block.column(k) if isinstance(c, str)}, self.separator
        )

    def require(self, *names: str) -> None:
        """Raise at once unless there is a column with one of these names."""
        if not any(name in self for name in names):
            found = listing(shown(title) for title in self.header.titles)
            self.report(None, f"there is no column {' or '.join(names)} among {found}; add it")
            self.check()

    def rename(self, name: str, meant: str) -> None:
        """Read a column as another, where the rest of the table shows what its title means."""
        self.position[meant] = self.position.pop(name)

    def ignore(self, positions: list[int]) -> None:
        """Pass over some of the columns that were not expected, unless one looks mistyped."""
        named = {k for k in positions if self.header.titles[k]}
        titles, ignored = [self.header.titles[k] for k in sorted(named)], []
        self.others = [k for k in self.others if k not in named]
        for title in titles[:_MAX_SPELLING_CHECKS]:
            if nearest := self.nearest(title):
                self.report(
                    None, f"the column {shown(title)} is not known. Did you mean {nearest}?"
                )
            else:
                ignored.append(shown(title))
        if ignored and not self._problems:
            log.warning("%s: these columns are not used: %s.", self.name, listing(ignored))

    def nearest(self, title: str) -> str:
        """The absent column that a title is close to, or ""."""
        return self._known.nearest(title, self.position)

    def report(self, row: int | np.integer | None, problem: str) -> None:
        """Record a problem and its cure, at a 0-based row or for the whole table."""
        if len(self._problems) >= _MAX_KEPT_PROBLEMS:
            self._unlisted += 1
        else:
            self._problems[0 if row is None else int(self.rows[row]), problem] = None

    def reject(self, wrong: Mask | np.bool_, problem: str | Callable[[int], str]) -> None:
        """Record a problem at each marked row. A function words it from the 0-based row."""
        rows = np.flatnonzero(wrong)
        self._unlisted += len(rows[MAX_PROBLEMS:])
        for row in rows[:MAX_PROBLEMS]:
            self.report(row, problem if isinstance(problem, str) else problem(int(row)))

    def check(self) -> None:
        """Raise one `InputError` that lists the problems so far, if there are any."""
        if lines := self.problems():
            raise InputError("\n".join(lines))

    def problems(self) -> tuple[str, ...]:
        """The problems so far, each a sentence that names the table and the row."""
        lines = [
            f"{self.name}{f', row {row}' if row else ''}: {text}{'' if text[-1] == '?' else '.'}"
            for row, text in sorted(self._problems, key=lambda problem: problem[0])
        ]
        if more := self._unlisted + len(lines[MAX_PROBLEMS:]):
            lines[MAX_PROBLEMS:] = [f"{self.name} has {more:,} more problems."]
        return tuple(lines)

    def _same(self, first: int, second: int) -> bool:
        return np.array_equal(texts_of(self.cells(first)), texts_of(self.cells(second)))

    def _scale(self, position: int, dimension: str) -> float:
        """What turns a column's stated unit into this project's. A wrong unit is reported."""
        stated = self.header.name_and_unit(position)[1] or self._meanings[position].unit
        unit = unit_of(stated)
        if unit is None or dimension == "number":
            return 1.0
        title = self.header.titles[position]
        if is_reactive(stated):
            self.report(None, f"{title} is reactive power, which is not cleared; leave it out")
        elif unit[0] == "time" and dimension in _SECONDS_IN:
            return unit[1] / _SECONDS_IN[dimension]
        elif unit[0] == dimension or (dimension, unit[0]) in _SAME_NUMBERS:
            return unit[1]
        else:
            self.report(
                None, f"{title} is in {stated}, which is no unit of {dimension}; convert it"
            )
        return 1.0

    def _complaint(self, cell: object, value: float) -> str:
        if abs(value) > _LARGEST:
            return f"is {shown(cell)}; give a number below {_LARGEST:g}"
        return self.notation.complaint(cell) if text_of(cell) else "is empty; give a number"


def groups_of(keys: Iterable[Key]) -> dict[Key, Ints]:
    """The 0-based rows that share each key, in the order of first appearance."""
    rows: dict[Key, list[int]] = {}
    for row, key in enumerate(keys):
        rows.setdefault(key, []).append(row)
    return {key: np.array(found) for key, found in rows.items()}


def _without_total(stream: TableStream, blocks: list[Block], by_name: bool) -> list[Block]:
    """Drop a last row that starts with "Total". Where that may be a name, it must hold a sum."""
    last = blocks[-1]
    is_last = last.rows == last.rows[-1]
    cells = last.take(is_last)
    first = (text_of(cells.column(k)[0]) for k in range(min(len(stream.header), _LABEL_COLUMNS)))
    if key_of(next(filter(None, first), "")) not in _TOTALS or is_last.all():
        return blocks
    if by_name:
        values = last.numbers(range(len(stream.header)), Notation()).values
        values = values.clip(-_LARGEST, _LARGEST)
        several = np.count_nonzero(np.nan_to_num(values[:-1]), axis=0) > 1
        if not (several & np.isclose(np.nansum(values[:-1], axis=0), values[-1])).any():
            return blocks
    log.warning("%s, row %d: a row of totals is left out.", stream.name, last.rows[-1])
    return [*blocks[:-1], last.take(~is_last)]
