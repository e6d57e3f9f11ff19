"""A table as CSV text, as pandas would write it but several times sooner.

Results repeat themselves: a time stamp for every bus, a name for every interval, one energy price
for a whole island. So each distinct value of a column is turned into text only once.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

_CHUNK_CELLS = 2_000_000  # some 150 MB of text objects at a time


def csv_chunks(table: pd.DataFrame, separator: str, guard: Callable[[Any], Any]) -> Iterator[str]:
    """The header and the rows, without the index. `guard` is applied to titles and to text."""
    needs_quotes = re.compile(f'[{separator}"\r\n]')
    empty = '""' if table.shape[1] == 1 else ""  # or a row of one empty cell would be no row

    def cell(value: Any) -> str:
        is_missing = pd.api.types.is_scalar(value) and pd.isna(value)
        text = "" if is_missing else str(guard(value))
        return '"' + text.replace('"', '""') + '"' if needs_quotes.search(text) else text or empty

    yield separator.join(map(cell, table.columns)) + "\n"
    columns = [_texts_of(values, cell) for _, values in table.items()]
    step = max(_CHUNK_CELLS // max(len(columns), 1), 1)
    for first in range(0, len(table), step):
        cells = (texts(slice(first, first + step)) for texts in columns)
        yield "\n".join(map(separator.join, zip(*cells, strict=True))) + "\n"


def _texts_of(values: pd.Series, cell: Callable[[Any], str]) -> Callable[[slice], list[str]]:
    """A function that gives the column's cells in some rows."""
    if values.dtype == np.float64:
        return lambda rows: _float_texts(values.to_numpy()[rows], cell(None))
    if values.dtype == object and pd.api.types.infer_dtype(values) != "string":
        return lambda rows: list(map(cell, values.iloc[rows]))  # 1, 1.0 and True must stay apart
    codes, distinct = pd.factorize(values)
    if values.dtype.kind in "mM":  # pandas chooses one format for all the times of a column
        texts = list(distinct.astype(str))
    else:
        texts = list(map(cell, distinct.to_numpy()))
    spelt = np.array([*texts, cell(None)], dtype=object)
    return lambda rows: spelt[codes[rows]].tolist()


def _float_texts(values: np.ndarray, missing: str) -> list[str]:
    codes, bits = pd.factorize(np.ascontiguousarray(values).view(np.int64))  # keeps -0.0 from 0.0
    distinct = bits.view(np.float64)
    spelt = np.array(list(map(repr, distinct.tolist())), dtype=object)
    spelt[np.isnan(distinct)] = missing
    return spelt[codes].tolist()
