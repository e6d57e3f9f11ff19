"""Numbers, tables and summaries as plain text."""

import json
import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd


def number(value: float, decimals: int = 2) -> str:
    """A figure with thousands separated and no minus on zero; empty if it is not known."""
    return "" if math.isnan(value) else f"{value:z,.{decimals}f}"


def counted(count: int, noun: str) -> str:
    """ "1 bus", "2 buses"."""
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


def text_table(
    title: str,
    table: pd.DataFrame,
    *,
    most: int | None = 10,
    decimals: Mapping[str, int] | None = None,
) -> str:
    """A title over aligned columns, with a count of the rows beyond `most`."""
    shown, columns = flat(table.iloc[:most]), []
    for name, values in shown.items():
        places = (decimals or {}).get(str(name), 2)
        cells = [str(name), *(cell_text(value, places) for value in values)]
        pad = str.rjust if pd.api.types.is_numeric_dtype(values) else str.ljust
        width = max(map(len, cells))
        columns.append([pad(cell, width) for cell in cells])
    lines = [f"  {'  '.join(row)}".rstrip() for row in zip(*columns, strict=True)]
    if len(table) > len(shown):
        lines.append(f"  ... and {len(table) - len(shown):,} more")
    return "\n".join([title, *lines] if title else lines)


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
