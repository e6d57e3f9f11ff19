"""The text of a cell, whichever way it was stored."""

import re
import unicodedata
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from cases.arrays import Objects
from cases.spelling import quoted
from cases.tables.spreadsheet import unguarded

PLACEHOLDERS = frozenset(
    ("", ".", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "na", "n/a", "nan", "-nan", "nat", "<na>")
) | {"none", "null", "n/e"}
_INVISIBLE = dict.fromkeys(map(ord, "\0\x1a\ufeff\u200b\u200e\u200f"))
_FLAGS = {
    **dict.fromkeys(("1", "1.0", "true", "yes", "y", "on", "x", "wahr", "vrai"), True),
    **dict.fromkeys(("0", "0.0", "false", "no", "n", "off", "falsch", "faux"), False),
}


def text_of(cell: object) -> str:
    """A cell as trimmed text: "" if it is empty, and "12" for the number 12.0."""
    if isinstance(cell, str):
        if cell.isascii() and cell.isprintable():
            text = cell.strip()
        else:
            text = unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).strip()
        return unguarded(text) if text.startswith("'") else text
    if isinstance(cell, list | tuple | set | np.ndarray):
        return "; ".join(map(text_of, cell))
    if cell is None or (pd.api.types.is_scalar(cell) and pd.isna(cell)):
        return ""
    if isinstance(cell, timedelta) and timedelta() <= cell < timedelta(days=1):
        return (datetime.min + timedelta(seconds=cell.total_seconds())).time().isoformat()
    if isinstance(cell, date | time):
        return cell.isoformat()
    if (
        isinstance(cell, float | np.floating)
        and float(cell).is_integer()
        and abs(float(cell)) < 1e19
    ):
        return str(int(cell))
    return str(cell)


def texts_of(cells: np.ndarray) -> Objects:
    """`text_of` for a column."""
    return for_each(cells, text_of, object)


def for_each(cells: np.ndarray, function: Callable[[Any], Any], dtype: type) -> np.ndarray:
    """A function of every cell of a column. Text that repeats is worked out once."""
    if pd.api.types.infer_dtype(cells, skipna=False) != "string":
        return np.fromiter(map(function, cells), dtype, len(cells))
    known = {cell: function(cell) for cell in set(cells)}
    return np.fromiter(map(known.__getitem__, cells), dtype, len(cells))


def flag_of(text: str) -> bool | None:
    """Yes or no in any usual spelling; None for other text."""
    return _FLAGS.get(text.lower())


def key_of(text: str) -> str:
    """A name without its letter case, spaces and punctuation: "From Bus" gives "frombus"."""
    return re.sub(r"[\W_]+", "", text.casefold())


def shown(cell: object) -> str:
    """A cell for a message: quoted, on one line, and short."""
    return quoted(text_of(cell))
