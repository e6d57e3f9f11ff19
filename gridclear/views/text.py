"""Tables and summaries as plain text."""

import re
import textwrap
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from gridclear.results.labels import LABELS
from gridclear.results.plain_values import flat
from gridclear.results.wording import number

Section: TypeAlias = tuple[str, pd.DataFrame]  # a title and its table
_NO_BREAK = "\N{NO-BREAK SPACE}"


def cell_text(value: object, decimals: int = 2) -> str:
    """One value of a table, on one line."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else ""
    if isinstance(value, Real) and not isinstance(value, Integral):
        return number(float(value), decimals)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if (text := str(value)).isprintable():
        return text
    return "".join(letter if letter.isprintable() else " " for letter in text)


def labels_first(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its names and fuels right after its index, or without them if it has none."""
    labels = [name for name in LABELS if name in table]
    stated = [name for name in labels if (table[name] != "").any()]
    return table[[*stated, *(name for name in table if name not in labels)]]


def cell_columns(
    table: pd.DataFrame, decimals: Mapping[str, int] | None = None
) -> dict[str, list[str]]:
    """Each column as text, named index levels first. Figures have 2 decimals unless listed."""
    columns = {}
    for name, values in flat(table).items():
        places = (decimals or {}).get(name, 2)
        as_text = number if values.dtype == np.float64 else cell_text  # the first is far quicker
        columns[str(name)] = [as_text(value, places) for value in values.tolist()]
    return columns


def text_table(
    title: str,
    table: pd.DataFrame,
    *,
    max_rows: int | None = 10,
    decimals: Mapping[str, int] | None = None,
) -> str:
    """A title over aligned columns, with a count of the rows beyond `max_rows`."""
    shown, columns = flat(labels_first(table).iloc[:max_rows]), []
    for dtype, (name, values) in zip(
        shown.dtypes, cell_columns(shown, decimals).items(), strict=True
    ):
        cells, pad = [name, *values], str.rjust if dtype.kind in "iuf" else str.ljust
        width = max(map(len, cells))
        columns.append([pad(cell, width) for cell in cells])
    lines = [f"  {'  '.join(row)}".rstrip() for row in zip(*columns, strict=True)]
    if len(table) > len(shown):
        lines.append(f"  ... and {len(table) - len(shown):,} more")
    return "\n".join([title, *lines] if title else lines)


def wrapped(sentences: Iterable[str]) -> str:
    """Each sentence on lines of its own that fit a terminal. A flag stays beside its value."""
    wrapper = textwrap.TextWrapper(
        width=100, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    joined = (re.sub(r"(--[a-z-]+) ", rf"\1{_NO_BREAK}", cell_text(each)) for each in sentences)
    return "\n".join(map(wrapper.fill, joined)).replace(_NO_BREAK, " ")


def text_sections(
    sections: Iterable[Section], max_rows: int | None, decimals: Mapping[str, int] | None = None
) -> str:
    """Titled tables, each cut to `max_rows` rows."""
    return "\n\n".join(
        text_table(*section, max_rows=max_rows, decimals=decimals) for section in sections
    )


def text_summary(headline: str, tables: str, notes: Iterable[str]) -> str:
    """A headline, tables and notes, with a blank line between those that there are."""
    return "\n\n".join(filter(None, [headline, tables, wrapped(notes)]))
