"""AEMO's reports, which hold several tables: an I row heads each, and its D rows repeat its name.

I,DISPATCH,PRICE,5,SETTLEMENTDATE,REGIONID,RRP
D,DISPATCH,PRICE,5,"2026/07/15 00:05:00",NSW1,45.2
"""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from cases.tables.reading.headers import Recogniser

log = logging.getLogger("gridclear.tables")

_SEPARATOR = re.compile("[,;\t]")
_NAME_CELLS = 3  # the package, the table and its version
_HEADING = re.compile(r'"?I"?([,;\t])[" ]*[A-Z_0-9]+"?\1[" ]*[A-Z_0-9]*"?\1[" ]*\d+"?\1')
_LINES_ABOVE = 10  # of comments and titles, before the first table


def has_tagged_tables(top: Sequence[str]) -> bool:
    """Whether the first lines of a file are those of such a report."""
    return any(_HEADING.match(line) for line in top[:_LINES_ABOVE])


def best_table(
    name: str, top: Sequence[str], rest: Iterable[str], recognise: Recogniser
) -> Iterator[str]:
    """The lines of the table in `top` that names most expected columns, with all others blank.

    Blank lines keep the rows' numbers as they are in the file. Reports that were joined may head
    that table in several ways. Rows under other columns are left out, with a warning.
    """
    headings = [_heading(line) for line in top if _HEADING.match(line)]
    table, titles = max(headings, key=lambda heading: sum(map(recognise, heading[1])))
    is_wanted = has_warned = False
    for row, line in enumerate(chain(top, rest), 1):
        if _HEADING.match(line):
            own_table, own_titles = _heading(line)
            is_wanted = (own_table, own_titles) == (table, titles)
            if own_table == table and not (is_wanted or has_warned):
                has_warned = True
                log.warning(
                    "%s, row %d: %s has other columns here, so the rows below this one are left "
                    "out. If they are needed, put them in a file of their own.",
                    name,
                    row,
                    " ".join(table),
                )
        tag, *own_name = _cells(line, _NAME_CELLS)[:_NAME_CELLS]
        yield line if is_wanted and tag in ("I", "D") and own_name == table else "\n"


def _heading(line: str) -> tuple[list[str], list[str]]:
    """An I row's package and table, and the titles that follow its version."""
    cells = _cells(line.rstrip(",;\t\r\n"))
    return cells[1:_NAME_CELLS], cells[_NAME_CELLS + 1 :]


def _cells(line: str, splits: int = 0) -> list[str]:
    return [cell.strip('" \n') for cell in _SEPARATOR.split(line, splits)]
