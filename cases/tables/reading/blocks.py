"""Runs of rows, held in the form they came in until their values are asked for."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cases.arrays import Ints, Mask, Objects
from cases.tables.reading.numbers import Notation, Numbers, parse_numbers
from cases.tables.spreadsheet import EXACT_FLOATS

_USUAL_PLACEHOLDERS = ["", ".", "NaN", "nan", "NAN", "NA", "N/A", "null", "NULL"]


@dataclass(frozen=True, eq=False)
class CellBlock:
    """Rows split into cells, with columns by position. `rows` are their numbers, for messages."""

    rows: Ints
    frame: pd.DataFrame

    @classmethod
    def of(cls, records: Sequence[tuple[int, Sequence[Any]]], width: int) -> "CellBlock":
        """From numbered rows, each cut or padded to the width."""
        cells = np.full((len(records), width), "", dtype=object)
        for row, (_, record) in zip(cells, records, strict=True):
            row[: len(record)] = record[:width]
        rows = np.array([number for number, _ in records], dtype=int)
        return cls(rows, pd.DataFrame(cells, dtype=object))

    def take(self, wanted: Mask) -> "CellBlock":
        """Only some rows."""
        return CellBlock(self.rows[wanted], self.frame[wanted])

    def column(self, position: int) -> Objects:
        """The cells of one column."""
        return self.frame.iloc[:, position].to_numpy(dtype=object)

    def numbers(self, positions: Sequence[int], notation: Notation) -> Numbers:
        """Some columns as numbers: (rows, positions)."""
        return _numbers(self.frame.iloc[:, list(positions)], notation)


@dataclass(frozen=True, eq=False)
class LineBlock:
    """Lines without quotes that all have the header's width, so that pandas can parse them."""

    rows: Ints
    lines: list[str]
    separator: str

    def take(self, wanted: Mask) -> "LineBlock":
        """Only some rows."""
        return LineBlock(self.rows[wanted], list(compress(self.lines, wanted)), self.separator)

    def column(self, position: int) -> Objects:
        """The cells of one column."""
        cells = (line.split(self.separator, position + 1)[position] for line in self.lines)
        return np.fromiter(cells, object, len(self.lines))

    def numbers(self, positions: Sequence[int], notation: Notation) -> Numbers:
        """Some columns as numbers: (rows, positions)."""
        if notation.decimal == self.separator or not len(self.lines) or not len(positions):
            cells = {k: self.column(position) for k, position in enumerate(positions)}
            return _numbers(pd.DataFrame(cells, range(len(self.lines)), dtype=object), notation)
        frame = pd.read_csv(
            io.BytesIO("".join(self.lines).encode()),
            sep=self.separator,
            decimal=notation.decimal,
            header=None,
            usecols=list(positions),
            keep_default_na=False,
            na_values=_USUAL_PLACEHOLDERS,
            skip_blank_lines=False,
            low_memory=False,
            **EXACT_FLOATS,
        )
        return _numbers(frame[list(positions)], notation)


Block: TypeAlias = CellBlock | LineBlock


def _numbers(frame: pd.DataFrame, notation: Notation) -> Numbers:
    values, unreadable = np.empty(frame.shape), np.zeros(frame.shape, dtype=bool)
    typed = np.array([dtype.kind in "iuf" for dtype in frame.dtypes], dtype=bool)
    values[:, typed] = frame.iloc[:, typed].to_numpy(dtype=float, na_value=np.nan)
    if not typed.all():
        cells = frame.iloc[:, ~typed].to_numpy(dtype=object)
        read = parse_numbers(cells.ravel(), notation)
        values[:, ~typed], unreadable[:, ~typed] = (part.reshape(cells.shape) for part in read)
    return Numbers(values, unreadable)
