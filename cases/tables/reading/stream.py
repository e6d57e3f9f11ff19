"""Opening a table, whatever holds it. The content decides the format, not the file's suffix."""

import gzip
import io
import os
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from cases.arguments import TableSource
from cases.errors import InputError, suggestion
from cases.tables.reading import limits
from cases.tables.reading.blocks import Block, CellBlock
from cases.tables.reading.cells import text_of
from cases.tables.reading.delimited import read_delimited
from cases.tables.reading.headers import Header, Recogniser
from cases.tables.reading.workbooks import damage_reported, read_workbook
from cases.tables.spreadsheet import format_library

_BLOCK_CELLS = 1_000_000  # 8 MB of numbers at a time
# The bytes with which each kind of file starts.
_XLSX, _OLD_EXCEL, _PARQUET, _GZIP = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x1f\x8b"


@dataclass(frozen=True, eq=False)
class TableStream:
    """An open table. `name` is its place in messages, and `separator` is "" unless it is text."""

    name: str
    header: Header
    blocks: Iterator[Block]
    separator: str = ""


@contextmanager
def open_table(
    source: TableSource, topic: str, recognise: Recogniser, whole: bool = True
) -> Iterator[TableStream]:
    """Open a table about a topic such as "offers". A worksheet is named as in `book.xlsx#Sheet`.

    `whole` says that every row will be kept in memory, so that the size limits apply.
    """
    if not isinstance(source, str | os.PathLike):
        frame = _as_frame(source, topic)
        yield TableStream(f"The {topic} table", _plain_header(frame.columns), _slices(frame))
        return
    name, sheet = split_sheet(os.fspath(source))
    try:
        with ExitStack() as stack:
            file = stack.enter_context(_opened(name))
            if whole:
                size = os.fstat(file.fileno()).st_size
                limits.require_within(name, size, limits.TABLE_BYTES, "bytes")
            yield _by_content(name, file, sheet, topic, recognise, stack, whole)
    except UnicodeError:
        raise InputError(f"{name} is not text in a known encoding; save it as UTF-8.") from None
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {name}: {reason}. Check the file.") from None


def split_sheet(typed: str) -> tuple[str, str]:
    """The file and the worksheet in `book.xlsx#Sheet`; the worksheet is "" if none is named."""
    name, _, sheet = typed.rpartition("#")
    return (name, sheet) if name.lower().endswith((".xlsx", ".xlsm")) else (typed, "")


def _opened(name: str) -> io.BufferedReader:
    try:
        return Path(name).expanduser().open("rb")
    except (FileNotFoundError, ValueError, RuntimeError):
        folder = Path(name).parent
        near = [file.name for file in folder.glob("*")] if "\0" not in name else []
        hint = suggestion(Path(name).name, near, likeness=0.75) or " Check the path."
        raise InputError(f"There is no file {name}.{hint}") from None


def _by_content(
    name: str,
    file: io.BufferedReader,
    sheet: str,
    topic: str,
    recognise: Recogniser,
    stack: ExitStack,
    whole: bool,
) -> TableStream:
    start = file.peek(8)[:8]
    if start.startswith(_XLSX):
        return TableStream(*read_workbook(name, file, sheet, topic, recognise, stack))
    if start.startswith(_PARQUET):
        return _parquet(name, file)
    if start.startswith(_OLD_EXCEL):
        raise InputError(f"{name} is an old or encrypted workbook; save it as xlsx or CSV.")
    is_packed = start.startswith(_GZIP)
    text = stack.enter_context(gzip.GzipFile(fileobj=file)) if is_packed else file
    header, separator, blocks = read_delimited(name, text, recognise, whole)
    return TableStream(name, header, blocks, separator)


def _parquet(name: str, file: io.BufferedReader) -> TableStream:
    parquet = format_library("pyarrow.parquet", f"Reading {name}")
    with damage_reported(name, "Parquet"):
        table = parquet.ParquetFile(file, buffer_size=16_384, pre_buffer=False)
        titles = ["" if t.startswith("__index_level_") else t for t in table.schema_arrow.names]
        batches = table.iter_batches(_BLOCK_CELLS // len(titles) + 1, use_threads=False)

    def blocks() -> Iterator[Block]:
        done = 0
        while True:
            with damage_reported(name, "Parquet"):
                if (batch := next(batches, None)) is None:
                    return
                batch.validate(full=True)  # or broken text would fail only when it is used
                frame = batch.to_pandas(ignore_metadata=True, use_threads=False)
            yield from _slices(frame, done)
            done += len(frame)

    return TableStream(name, _plain_header(titles), blocks())


def _as_frame(source: object, topic: str) -> pd.DataFrame:
    """A DataFrame with its index among the columns, unless that only counts the rows."""
    if isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
    try:
        if isinstance(source, Mapping):
            one_row = not any(map(pd.api.types.is_list_like, source.values()))
            source = pd.DataFrame([dict(source)] if one_row else dict(source))
        elif isinstance(source, list | tuple) and all(isinstance(r, Mapping) for r in source):
            source = pd.DataFrame(source)
    except ValueError as error:
        raise InputError(f"The {topic} table cannot be built: {error}.") from None
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"The {topic} must be a file or a DataFrame, not {type(source).__name__}.")
    levels = pd.DataFrame(
        {k: source.index.get_level_values(k) for k in range(source.index.nlevels)}
    )
    names = [text_of(name) for name in source.index.names]
    levels.columns = pd.Index(names)
    counts_rows = names == [""] and source.index.equals(pd.RangeIndex(len(source)))
    kept = [not counts_rows and name not in set(source.columns) for name in names]
    rows = source.reset_index(drop=True)
    return pd.concat([levels.loc[:, kept], rows], axis=1) if any(kept) else rows


def _plain_header(titles: Collection[object]) -> Header:
    blank = ("",) * len(titles)
    return Header(tuple(map(text_of, titles)), blank, blank, last_row=0)


def _slices(frame: pd.DataFrame, done: int = 0) -> Iterator[Block]:
    step = _BLOCK_CELLS // max(frame.shape[1], 1) + 1
    for first in range(0, len(frame), step):
        part = frame.iloc[first : first + step]
        block = CellBlock(np.arange(len(part)) + done + first + 1, part)
        filled = part.notna().any(axis=1).to_numpy()
        if filled.any():
            yield block if filled.all() else block.take(filled)
