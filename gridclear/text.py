"""Numbers, tables and summaries as plain text."""

import json
import math
import textwrap
from collections.abc import Iterable, Mapping
from html import escape
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

Section: TypeAlias = tuple[str, pd.DataFrame]  # a title and its table


def number(value: float, decimals: int = 2) -> str:
    """A figure with thousands separated and no minus on zero; empty if it is not known."""
    return "" if math.isnan(value) else f"{value:z,.{decimals}f}"


def counted(count: int, noun: str) -> str:
    """A count with its noun in the singular or the plural."""
    ending = "" if count == 1 else "es" if noun.endswith(("s", "ch")) else "s"
    return f"{count:,} {noun}{ending}"


def cell_text(value: Any, decimals: int = 2) -> str:
    """One value of a table, on one line."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else ""
    if isinstance(value, Real) and not isinstance(value, Integral):
        return number(float(value), decimals)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    return "".join(letter if letter.isprintable() else " " for letter in str(value))


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its named index levels as leading columns."""
    named = [name for name in table.index.names if name is not None and name not in table.columns]
    return (table.reset_index(named) if named else table).reset_index(drop=True)


def cell_columns(
    table: pd.DataFrame, decimals: Mapping[str, int] | None = None
) -> dict[str, list[str]]:
    """Each column as text, named index levels first. Figures have 2 decimals unless listed."""
    return {
        str(name): [cell_text(value, (decimals or {}).get(name, 2)) for value in values.tolist()]
        for name, values in flat(table).items()
    }


def text_table(
    title: str,
    table: pd.DataFrame,
    *,
    most: int | None = 10,
    decimals: Mapping[str, int] | None = None,
) -> str:
    """A title over aligned columns, with a count of the rows beyond `most`."""
    shown, columns = flat(table.iloc[:most]), []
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
    """Each sentence on lines of its own that fit a terminal."""
    return "\n".join(
        textwrap.fill(cell_text(sentence), 100, subsequent_indent="  ", break_long_words=False)
        for sentence in sentences
    )


def text_sections(
    sections: Iterable[Section], most: int | None, decimals: Mapping[str, int] | None = None
) -> str:
    """Titled tables, each cut to `most` rows."""
    return "\n\n".join(text_table(*section, most=most, decimals=decimals) for section in sections)


def html_sections(
    sections: Iterable[Section], most: int | None, decimals: Mapping[str, int] | None = None
) -> str:
    """The same for a notebook."""
    parts = []
    for title, table in sections:
        cells = pd.DataFrame(cell_columns(table.iloc[:most], decimals)).to_html(index=False)
        left = len(table) - len(table.iloc[:most])
        rest = f"<p>... and {left:,} more</p>" * bool(left)
        parts.append(f"<p><b>{escape(title)}</b></p>{cells}{rest}")
    return "".join(parts)


def text_summary(headline: str, tables: str, notes: Iterable[str]) -> str:
    """A headline, tables and notes, with a blank line between those that there are."""
    return "\n\n".join(filter(None, [headline, tables, wrapped(notes)]))


def html_summary(headline: str, body: str, notes: Iterable[str]) -> str:
    """The same for a notebook, which must not take two dollar signs for a formula."""
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(headline)}</b></p>'
        f"{body}<ul>{items}</ul></div>"
    )


def json_text(summary: Mapping[str, Any]) -> str:
    """Strict JSON: a number that is not finite becomes null, and a time stamp ISO text."""
    return json.dumps(_plain(summary), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, str | int):
        return value
    return value.isoformat() if hasattr(value, "isoformat") else str(value)
