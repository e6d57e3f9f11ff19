"""One worksheet of an xlsx workbook."""

import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import chain, islice
from typing import Any, BinaryIO

from cases.errors import InputError, listing, suggestion
from cases.tables.reading import limits
from cases.tables.reading.blocks import Block, CellBlock
from cases.tables.reading.cells import key_of
from cases.tables.reading.headers import (
    HEADER_ROWS,
    Header,
    Recogniser,
    Record,
    best_candidate,
    is_data,
    read_header,
)
from cases.tables.spreadsheet import XLSX_ROWS, format_library

_BLOCK_CELLS = 200_000  # fewer than for other formats, since each cell is a Python object
_BATCH_ROWS = 200  # read under one `damage_reported`, which is too slow to enter for each row


def read_workbook(
    name: str, file: BinaryIO, sheet: str, topic: str, recognise: Recogniser, stack: ExitStack
) -> tuple[str, Header, Iterator[Block]]:
    """The place for messages, the header and the rows of the sheet with this title.

    Without a title, it is the sheet named after the topic, or the only one that fits it best.
    """
    openpyxl = format_library("openpyxl", f"Reading {name}")
    with damage_reported(name, "xlsx"):
        with zipfile.ZipFile(file) as archive:
            size = sum(member.file_size for member in archive.infolist())
        limits.require_within(name, size, limits.WORKBOOK_BYTES, "bytes once unpacked", "use CSV")
        values, formulas = (
            stack.enter_context(
                closing(openpyxl.load_workbook(file, read_only=True, data_only=data_only))
            )
            for data_only in (True, False)
        )
    streams = {
        page.title: stack.enter_context(closing(_records(name, page, formulas[page.title])))
        for page in values.worksheets
    }
    titles = _eligible(name, list(streams), sheet, topic)
    tops = {
        title: list(islice(streams[title], limits.TITLE_ROWS + HEADER_ROWS)) for title in titles
    }
    fits = {title: best_candidate(top, recognise) for title, top in tops.items() if top}
    if not fits:
        raise InputError(f"{name} is empty; it needs a header row and data.")
    most = max(fit.known for fit in fits.values())
    title, *rivals = (title for title, fit in fits.items() if fit.known == most)
    if rivals:
        raise InputError(
            f"{name}: the sheets {listing([title, *rivals])} could each hold the {topic}; "
            f"name one, as in {name}#{title}"
        )
    place = f"{name}#{title}" if len(streams) > 1 else name
    header = read_header(place, tops[title], fits[title].at)
    return place, header, _blocks(chain(tops[title], streams[title]), header)


@contextmanager
def damage_reported(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a damaged file into a plain message."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{name} is no readable {kind} file; save it again, or as CSV.") from error


def _eligible(name: str, titles: list[str], sheet: str, topic: str) -> list[str]:
    wanted = key_of(sheet or topic)
    named = [sheet] if sheet in titles else [title for title in titles if key_of(title) == wanted]
    if sheet and not named:
        raise InputError(
            f"{name} has no sheet {sheet}; its sheets are {listing(titles)}."
            + suggestion(sheet, titles)
        )
    return named or titles


def _records(name: str, values: Any, formulas: Any) -> Generator[Record, None, None]:
    """The filled rows. A formula that was never calculated stands as its text, not as a blank."""
    values.reset_dimensions()  # some programs state them wrongly
    formulas.reset_dimensions()
    pairs = enumerate(zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True), 1)
    while True:
        with damage_reported(name, "xlsx"):
            batch = list(islice(pairs, _BATCH_ROWS))
        if not batch:
            return
        limits.require_within(name, batch[-1][0], XLSX_ROWS + _BATCH_ROWS, "rows in a sheet")
        for number, (cells, written) in batch:
            row = [
                text if cell.value is None and cell.data_type == "n" else cell.value
                for cell, text in zip(cells, written, strict=True)
            ]
            if is_data(row):
                yield number, row


def _blocks(records: Iterator[Record], header: Header) -> Iterator[Block]:
    width = len(header)
    below = (r for r in records if r[0] > header.last_row and is_data(r[1][:width], header.titles))
    while batch := list(islice(below, _BLOCK_CELLS // width + 1)):
        yield CellBlock.of(batch, width)
