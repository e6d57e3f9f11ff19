"""AEMO's reports, which hold several tables: an I row heads each, and its D rows repeat its name.

I,DISPATCH,PRICE,5,SETTLEMENTDATE,REGIONID,RRP
D,DISPATCH,PRICE,5,"2026/07/15 00:05:00",NSW1,45.2
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from cases.tables.reading.headers import Recogniser

_SEPARATOR = re.compile("[,;\t]")
_NAME_CELLS = 3  # the package, the table and its version
_HEADING = re.compile(r'"?I"?([,;\t])[" ]*[A-Z_0-9]+"?\1[" ]*[A-Z_0-9]*"?\1[" ]*\d+"?\1')
_LINES_ABOVE = 10  # of comments and titles, before the first table


def has_tagged_tables(top: Sequence[str]) -> bool:
    """Whether the first lines of a file are those of such a report."""
    return any(_HEADING.match(line) for line in top[:_LINES_ABOVE])


def best_table(top: Sequence[str], rest: Iterable[str], recognise: Recogniser) -> Iterator[str]:
    """The lines of the table in `top` that names most expected columns, with all others blank.

    Blank lines keep the rows' numbers as they are in the file.
    """
    headings = [line for line in top if _HEADING.match(line)]
    heading = max(headings, key=lambda line: sum(map(recognise, _cells(line)[_NAME_CELLS + 1 :])))
    name = _cells(heading)[1 : _NAME_CELLS + 1]
    for line in chain(top, rest):
        tag, *own_name = _cells(line, _NAME_CELLS + 1)[: _NAME_CELLS + 1]
        yield line if tag in ("I", "D") and own_name == name else "\n"


def _cells(line: str, splits: int = 0) -> list[str]:
    return [cell.strip('" \n') for cell in _SEPARATOR.split(line, splits)]
