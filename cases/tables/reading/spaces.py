"""Text tables whose cells are set apart by spaces, rewritten with tabs for the delimited reader."""

import re
from collections.abc import Iterable, Iterator

from cases.errors import InputError
from cases.tables.reading.headers import Candidate, Recogniser, best_candidate, is_data
from cases.tables.reading.numbers import is_number

_QUOTED = r"""'[^']*'(?!\S)|"[^"]*"(?!\S)"""
_UNIT = r"(?: [(\[][^\d\s()\[\]][^()\[\]]{0,23}[)\]](?!\S))?"  # as in "Time (s)"
_STAMP = r"\d[\d/.-]{5,9} \d\d?:\d\d\S*(?: [AP]M(?!\S))?"
# The ways to cut a line: at any space, but within a stamp, or only at two spaces and more.
_CELLS = (
    re.compile(rf"{_QUOTED}|\S+{_UNIT}"),
    re.compile(rf"{_QUOTED}|{_STAMP}|\S+{_UNIT}"),
    re.compile(rf"{_QUOTED}|\S+(?: \S+)*"),
)


def spaced_header(top: list[str], recognise: Recogniser) -> Candidate | None:
    """The header among these lines, if rows of numbers below it have as many cells.

    Its `at` counts lines, empty ones too.
    """
    filled = [k for k, line in enumerate(top) if is_data([line])]
    for pattern in (_CELLS[0], _CELLS[-1]):
        header = best_candidate([(k, _cut(top[k], pattern)) for k in filled], recognise)
        rows = (_fitted(top[k], header.width) for k in filled[header.at + 1 :])
        if header.width > 1 and any(cells and any(map(is_number, cells)) for cells in rows):
            return header._replace(at=filled[header.at])
    return None


def with_tabs(name: str, lines: Iterable[str], header: Candidate) -> Iterator[str]:
    """The same lines with a tab between cells. Those above the header stay as they are.

    Spaces cannot mark an empty cell, so a row of another width raises `InputError`.
    """
    for k, line in enumerate(lines):
        if k < header.at or not is_data([line]):
            yield line
        elif cells := _fitted(line, header.width):
            yield "\t".join(cells) + "\n"
        elif not line.endswith("\n") and len(line.split()) < header.width:
            yield "\t".join(line.split())  # cut off, which the delimited reader deals with
        else:
            raise InputError(
                f"{name}, row {k + 1}: spaces do not divide it into the header's {header.width} "
                "cells. Write NaN in an empty cell, and put quotes around one that holds a space."
            )


def _fitted(line: str, width: int) -> list[str]:
    """The line's cells, cut in the first way that gives this many; none if no way does."""
    if len(cells := line.split()) == width and not re.search(r"""['"(\[]""", line):
        return cells
    return next((cells for way in _CELLS if len(cells := _cut(line, way)) == width), [])


def _cut(line: str, pattern: re.Pattern[str]) -> list[str]:
    cells = pattern.findall(line)
    return [
        cell[1:-1].replace("\t", " ") if re.fullmatch(_QUOTED, cell) else cell for cell in cells
    ]
