"""Tables saved at full precision, with text that no spreadsheet takes for a formula.

In CSV, text that starts with = + - or @ gets a leading apostrophe, which reading removes.
In xlsx, the cell is typed as text and needs no mark.
"""

import importlib
import io
import math
import re
from collections.abc import Iterable, Mapping
from datetime import datetime
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd
from pandas.io.common import get_handle

from cases.errors import InputError
from cases.tables.csv_text import csv_chunks

# Apostrophes are part of the pattern so that a name such as '=x also comes back unchanged.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")
XLSX_ROWS, _XLSX_COLUMNS = 1_048_576, 16_384  # Excel's own limits

# pandas reads every digit of a float unasked from 3.1 on, and warns about the option.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
EXACT_FLOATS = {} if _PANDAS >= (3, 1) else {"float_precision": "round_trip"}


def guarded(value: object) -> object:
    """A CSV cell that stays text in a spreadsheet. Anything but text is left alone."""
    return "'" + value if isinstance(value, str) and _FORMULA.match(value) else value


def unguarded(value: Any) -> Any:
    """The inverse of `guarded`."""
    marked = isinstance(value, str) and value.startswith("'") and _FORMULA.match(value)
    return value[1:] if marked else value


def format_library(name: str, purpose: str) -> ModuleType:
    """Import a library of the `formats` extra, or say how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f'{purpose} needs {name.partition(".")[0]}; run pip install "gridclear[formats]", '
            "or use CSV."
        ) from None


def save_table(path: Path, frame: pd.DataFrame) -> None:
    """Save as xlsx, Parquet, TSV or CSV, by the suffix. Named index levels become columns."""
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        path.write_bytes(xlsx_bytes({path.stem: frame}))
    elif suffix == ".parquet":
        format_library("pyarrow", "Writing Parquet")
        flat = _flat(frame).rename(columns=str)
        mixed = [name for name, values in flat.items() if values.dtype == object]
        flat.astype(dict.fromkeys(mixed, "string")).to_parquet(
            path, index=False, row_group_size=4096
        )
    else:
        separator = "\t" if ".tsv" in path.name.lower() else ","
        # pandas' opener, since it compresses by the suffix.
        with get_handle(path, "w", encoding="utf-8", compression="infer") as opened:
            opened.handle.writelines(csv_chunks(_flat(frame), separator, guarded))


def read_saved_csv(path: Path, index: Iterable[str] = (), text: Iterable[str] = ()) -> pd.DataFrame:
    """Read back a CSV of `save_table`, with every digit and every name as it was.

    Columns named in `text` stay text even where they look like numbers; an empty cell there is "".
    `index` names the columns that become the index. Absent names in either are passed over.
    """
    try:
        frame = pd.read_csv(
            path,
            dtype=dict.fromkeys(text := list(text), object),
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
            **EXACT_FLOATS,
        )
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except ValueError:
        raise InputError(f"{path} is damaged or was re-saved; write the result again.") from None
    for name in frame.columns:
        if name in text or frame[name].dtype.kind == "O":
            filled = frame[name].fillna("") if name in text else frame[name]
            frame[name] = filled.map(unguarded)
    frame = frame.rename(columns=unguarded)
    levels = [name for name in index if name in frame.columns]
    return frame.set_index(levels) if levels else frame


def xlsx_bytes(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """A workbook with one sheet per table. Named index levels become columns."""
    tables = {title: _flat(frame) for title, frame in sheets.items()}
    for title, table in tables.items():
        if len(table) >= XLSX_ROWS or table.shape[1] > _XLSX_COLUMNS:
            raise InputError(f"The table {title} is too large for a worksheet; use CSV or Parquet.")
    book = format_library("openpyxl", "Writing xlsx").Workbook(write_only=True)
    for title, table in tables.items():
        sheet = book.create_sheet(re.sub(r"[\\/*?:\[\]']", "_", title)[:31])
        sheet.freeze_panes = "A2"
        for row in (table.columns, *table.itertuples(index=False, name=None)):
            sheet.append([_xlsx_cell(sheet, value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _xlsx_cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if isinstance(value, int) or (isinstance(value, datetime) and value.tzinfo is None):
        return value
    if isinstance(value, float) and math.isfinite(value):
        # openpyxl would round a float to 16 digits; the digits as text keep all 17.
        cell = WriteOnlyCell(sheet, repr(float(value)))
        cell.data_type = "n"
    else:
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", str(value)))
        cell.data_type = "s"
    return cell


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    named = any(name is not None for name in frame.index.names)
    if not named:
        return frame
    return pd.concat([frame.index.to_frame(index=False), frame.reset_index(drop=True)], axis=1)
