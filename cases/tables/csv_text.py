"""A table as CSV text, as pandas would write it but several times sooner.

Results repeat themselves: a time stamp for every bus, and a name for every interval. So each
distinct label is turned into text only once. Floats are written by orjson, which gives the same
digits as Python in a tenth of the time.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import orjson
import pandas as pd

_CHUNK_CELLS = 2_000_000  # some 150 MB of text objects at a time
# Outside these Python writes an exponent, which orjson spells otherwise.
_PLAIN_FLOATS = (1e-4, 1e16)


def csv_chunks(table: pd.DataFrame, separator: str, guard: Callable[[Any], Any]) -> Iterator[str]:
    """The header and the rows, without the index. `guard` is applied to titles and to text."""
    needs_quotes = re.compile(f'[{separator}"\r\n]')
    empty = '""' if table.shape[1] == 1 else ""  # or a row of one empty cell would be no row

    def cell(value: Any) -> str:
        is_missing = not isinstance(value, str) and pd.api.types.is_scalar(value) and pd.isna(value)
        text = "" if is_missing else str(guard(value))
        return '"' + text.replace('"', '""') + '"' if needs_quotes.search(text) else text or empty

    yield separator.join(map(cell, table.columns)) + "\n"
    columns: list[Callable[[slice], list[str]]] = []
    is_float = (table.dtypes == np.float64).tolist()
    for are_floats, adjacent in groupby(range(table.shape[1]), is_float.__getitem__):
        part = table.iloc[:, list(adjacent)]
        if are_floats:
            columns.append(partial(_float_texts, part, separator, empty))
        else:
            columns += [_texts_of(values, cell) for _, values in part.items()]
    step = max(_CHUNK_CELLS // max(table.shape[1], 1), 1)
    for first in range(0, len(table), step):
        cells = (texts(slice(first, first + step)) for texts in columns)
        yield "\n".join(map(separator.join, zip(*cells, strict=True))) + "\n"


def _texts_of(values: pd.Series, cell: Callable[[Any], str]) -> Callable[[slice], list[str]]:
    """A function that gives the column's cells in some rows."""
    if values.dtype == object and pd.api.types.infer_dtype(values) != "string":
        return lambda rows: list(map(cell, values.iloc[rows]))  # 1, 1.0 and True must stay apart
    codes, distinct = pd.factorize(values)
    if isinstance(distinct, pd.DatetimeIndex) and distinct.tz and distinct.microsecond.any():
        # With a zone, pandas leaves out a fraction of 0, and then cannot read the column back.
        digits = "nanoseconds" if distinct.nanosecond.any() else "microseconds"
        texts = [stamp.isoformat(" ", digits) for stamp in distinct]
    elif values.dtype.kind in "mM":  # pandas chooses one format for all the times of a column
        texts = list(distinct.astype(str))
    else:
        texts = list(map(cell, distinct.to_numpy()))
    spelt = np.array([*texts, cell(None)], dtype=object)
    return lambda rows: spelt[codes[rows]].tolist()


def _float_texts(figures: pd.DataFrame, separator: str, missing: str, rows: slice) -> list[str]:
    """Some rows of adjacent columns of floats, each as one piece of text."""
    values = np.array(figures.iloc[rows], order="C")
    size = np.abs(values)
    is_plain = (size == 0) | ((size >= _PLAIN_FLOATS[0]) & (size < _PLAIN_FLOATS[1]))
    others, values[~is_plain] = values[~is_plain], np.nan
    text = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY).decode()[2:-2]
    if len(others):  # each stands in the text as null
        codes, distinct = pd.factorize(others)
        spelt = np.array([*map(repr, distinct.tolist()), missing], dtype=object)
        pieces = np.empty(2 * len(others) + 1, dtype=object)
        pieces[::2], pieces[1::2] = text.split("null"), spelt[codes]
        text = "".join(pieces.tolist())
    return text.replace(",", separator).split(f"]{separator}[")
