"""Text tables in any common encoding, with any common separator, read in one pass."""

import csv
import gzip
import io
import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import TypeAlias

import numpy as np

from cases.encodings import LEGACY, SURROGATE, detect_encoding
from cases.errors import InputError
from cases.tables.reading import limits
from cases.tables.reading.blocks import Block, CellBlock, LineBlock
from cases.tables.reading.cells import shown
from cases.tables.reading.headers import (
    Header,
    Recogniser,
    Record,
    best_candidate,
    filled_width,
    is_data,
    read_header,
)
from cases.tables.reading.spaces import spaced_header, with_tabs
from cases.tables.reading.tagged import best_table, has_tagged_tables

log = logging.getLogger("gridclear.tables")

SEPARATORS = ",;\t|"
# A block is small beside memory, and large enough for pandas to parse at full speed.
BLOCK_CHARACTERS = 8_000_000
_BLOCK_LINES = 50_000  # parsed at a time; it bounds the memory where lines are short
_TOP_CHARACTERS = 500_000  # searched for the header, unless that is fewer than `_MIN_TOP_LINES`
_MIN_TOP_LINES = 10

PeekableFile: TypeAlias = io.BufferedReader | gzip.GzipFile


def read_delimited(
    name: str, file: PeekableFile, recognise: Recogniser, whole: bool
) -> tuple[Header, str, Iterator[Block]]:
    """The header, the separator, and the rows below in blocks."""
    lines = _lines(name, file)
    top = _batch(lines, _TOP_CHARACTERS, 4 * limits.TITLE_ROWS)
    top += islice(lines, max(_MIN_TOP_LINES - len(top), 0))
    if has_tagged_tables(top):
        top += _batch(lines, BLOCK_CHARACTERS, _BLOCK_LINES)
        lines = best_table(name, top, lines, recognise)
        top = list(islice(lines, len(top)))
    stated = re.fullmatch(r'"?sep=([,;\t|: ])"?[,;\s]*', top[0], re.IGNORECASE) if top else None
    if stated:
        top[0] = "\n"
    choices = {sep: _top_records(top, sep) for sep in (stated[1] if stated else SEPARATORS)}
    fits = {sep: best_candidate(records, recognise) for sep, records in choices.items()}
    separator = max(fits, key=lambda sep: (fits[sep].known, fits[sep].width))
    records, fit = choices[separator], fits[separator]
    undivided = not records or fit.width == 1 or len(records[-1][1]) == 1
    spaced = spaced_header(top, recognise) if undivided and not stated else None
    if spaced and spaced.known > fit.known:
        lines = with_tabs(name, chain(top, lines), spaced)
        top, separator = list(islice(lines, len(top))), "\t"
        records = _top_records(top, separator)
        fit = best_candidate(records, recognise)
    header = read_header(name, records, fit.at)
    below = chain(top[header.last_row :], lines)
    return header, separator, _blocks(name, below, header, separator, whole)


def _lines(name: str, file: PeekableFile) -> Iterator[str]:
    encoding = detect_encoding(file.peek(256)[:256])
    errors = "surrogateescape" if encoding == "utf-8-sig" else "strict"
    warned = False
    with io.TextIOWrapper(file, encoding, errors) as text:
        while line := text.readline(limits.LINE_CHARACTERS + 1):
            limits.require_within(name, len(line), limits.LINE_CHARACTERS, "characters in a line")
            if not line.isascii() and SURROGATE.search(line):
                line = line.translate(LEGACY)
                if not warned:
                    log.warning(
                        "%s is not in the UTF-8 encoding, so it is read as Windows-1252. "
                        "If names look wrong, save it as UTF-8.",
                        name,
                    )
                warned = True
            yield line.replace("\0", "")


def _batch(lines: Iterator[str], characters: int, max_lines: int) -> list[str]:
    """The next lines, until they have so many characters."""
    batch = []
    for line in islice(lines, max_lines):
        batch.append(line)
        if (characters := characters - len(line)) <= 0:
            break
    return batch


def _top_records(top: list[str], separator: str) -> list[Record]:
    """The rows that hold something, each numbered by its last line."""
    reader, records = csv.reader(top, delimiter=separator, skipinitialspace=True), list[Record]()
    # A cell of absurd length means that this is not the separator, or reading will say so.
    with suppress(csv.Error):
        records.extend((reader.line_num, cells) for cells in reader if is_data(cells))
    return records


def _blocks(
    name: str, lines: Iterator[str], header: Header, separator: str, whole: bool
) -> Iterator[Block]:
    done, size = header.last_row, 0
    while batch := _batch(lines, BLOCK_CHARACTERS, _BLOCK_LINES):
        if whole:  # counted here too, since a compressed file's size says little
            size += sum(map(len, batch))
            limits.require_within(name, size, limits.TABLE_BYTES, "bytes")
            limits.require_within(name, done + len(batch), limits.TABLE_ROWS, "rows")
        elif batch[-1][-1] != "\n" and batch[-1].count(separator) + 1 < len(header):
            # A recording that was cut off, or is still being written, may end within a number.
            if is_data([batch.pop()]):
                log.warning("%s ends in the middle of a row, which is left out.", name)
            if not batch:
                return
        if all(_is_plain(line, header, separator) for line in batch):
            yield LineBlock(np.arange(len(batch)) + done + 1, batch, separator)
            done += len(batch)
        else:
            records, done = _split(name, batch, lines, done, header, separator)
            if records:
                yield CellBlock.of(records, len(header))


def _is_plain(line: str, header: Header, separator: str) -> bool:
    """Whether the line is surely one row of data, to be split at every separator."""
    extra = line.count(separator) + 1 - len(header)
    if '"' in line or not (extra == 0 or (extra == 1 and line.endswith(separator + "\n"))):
        return False
    first = line[0]
    return (first.isalnum() or first == "-") and not line.startswith(header.titles[0] or "\n")


def _split(
    name: str, batch: list[str], rest: Iterator[str], done: int, header: Header, separator: str
) -> tuple[list[Record], int]:
    """Rows by the CSV rules, and the last line read. A quoted cell may run on past the batch."""
    reader = csv.reader(chain(batch, rest), delimiter=separator, skipinitialspace=True)
    records, width = list[Record](), len(header)
    while reader.line_num < len(batch):
        row = done + reader.line_num + 1
        try:
            cells = next(reader)
        except csv.Error:
            raise InputError(
                f"{name}, row {row}: a cell never ends; close its quote, or check the file."
            ) from None
        if done + reader.line_num > row and any(_swallows_rows(c, width, separator) for c in cells):
            raise InputError(f"{name}, row {row}: a quote is never closed; close or remove it.")
        if not is_data(cells, header.titles):
            continue
        if len(cells) > width and (filled := filled_width(cells)) > width:
            raise InputError(
                f"{name}, row {row}: {shown(cells[filled - 1])} lies beyond the header's {width} "
                f"columns; name its column, or put quotes around a cell that holds {separator!r}."
            )
        records.append((row, cells))
    return records, done + reader.line_num


def _swallows_rows(cell: str, width: int, separator: str) -> bool:
    """Whether a cell of several lines holds a whole row, as after a quote that was left open."""
    return "\n" in cell.strip() and cell.count(separator) >= width - 1
