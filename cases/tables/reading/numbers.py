"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5, 1 234,5, (12.5), $20 and 95%."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

import numpy as np

from cases.arrays import Floats, Mask
from cases.tables.reading.cells import PLACEHOLDERS, for_each, shown, text_of

_SIGNS = str.maketrans(dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-") | dict.fromkeys("$€£¥"))
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # a fraction, or thousands
_PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:([.,])[0-9]*)?|([.,])[0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '\u2019])[0-9]{3}(?:\1[0-9]{3})*(?:([.,])[0-9]+)?")
_INFINITE = re.compile(r"([+-]?)(?:inf|infinity|∞)", re.IGNORECASE)
_OTHER = {".": ",", ",": "."}
_LONGEST = 400  # characters; no number is longer


@dataclass(frozen=True)
class Notation:
    """The marks of one table. `grouping` is empty unless the table shows what groups thousands."""

    decimal: str = "."
    grouping: str = ""

    def is_ambiguous(self, cell: object) -> bool:
        """Whether a cell such as 1,234 could be read in two ways."""
        either = isinstance(cell, str) and _EITHER.fullmatch(_bare(cell))
        return bool(either and either[1] not in (self.decimal, self.grouping))

    def complaint(self, cell: object) -> str:
        """Why a cell is not a number, and the cure."""
        if isinstance(cell, str) and self.is_ambiguous(cell):
            whole, part = re.split("[.,]", _bare(cell))
            return (
                f"{shown(cell)} is ambiguous, since its mark may start decimals or group "
                f"thousands; write {whole}{part} or {whole}.{part}0"
            )
        return f"{shown(cell)} is not a number; write one, with any unit in the header"


class Numbers(NamedTuple):
    """Values with NaN where there is none, and which cells held something that is no number."""

    values: Floats
    unreadable: Mask


def find_notation(cells: Iterable[object], separator: str) -> Notation:
    """The marks that these cells prove. Without proof, the decimal mark goes by the separator."""
    usual = "," if separator == ";" else "."
    proven = {_decimal_mark(_bare(cell)) for cell in cells if isinstance(cell, str)} - {""}
    if len(proven) != 1:
        return Notation(usual)
    (decimal,) = proven
    # In a comma-separated file, one quoted "12,5" is too little to turn 1.234 into 1234.
    return Notation(decimal, "" if decimal == separator else _OTHER[decimal])


def parse_numbers(cells: np.ndarray, notation: Notation, percent: bool = False) -> Numbers:
    """Read a column of cells. With `percent`, 95% is 0.95."""
    if cells.dtype.kind in "iuf":
        return Numbers(cells.astype(float), np.zeros(len(cells), dtype=bool))
    read = for_each(cells, lambda cell: _number(cell, notation, percent), object)
    unreadable = np.equal(read, None)  # type: ignore[call-overload]
    return Numbers(np.where(unreadable, np.nan, read).astype(float), unreadable)


def is_number(text: str) -> bool:
    """Whether text is a number in some notation."""
    bare = _bare(text)
    return bool(_PLAIN.fullmatch(bare) or _GROUPED.fullmatch(bare))


def whole_number(text: str) -> int | None:
    """The whole number in text such as 12, 12.0 or 1.2E+01; None if there is none."""
    bare = _bare(text)
    value = float(bare) if "," not in bare and _PLAIN.fullmatch(bare) else math.nan
    return int(value) if value.is_integer() and abs(value) < 2**53 else None


def _number(cell: object, notation: Notation, percent: bool) -> float | None:
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return float(Decimal(cell) if isinstance(cell, int) else cell)  # a huge int becomes inf
    text = text_of(cell)
    if text.lower() in PLACEHOLDERS:
        return math.nan
    if percent and text.endswith("%"):
        share = _number(text[:-1], notation, False)
        return None if share is None else share / 100
    text = _bare(text)
    if either := _EITHER.fullmatch(text):
        meaning = {notation.decimal: ".", notation.grouping: ""}.get(either[1])
        return None if meaning is None else float(text.replace(either[1], meaning))
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if (grouped := _GROUPED.fullmatch(text)) and grouped[1] != grouped[2]:
        return float(text.replace(grouped[1], "").replace(",", "."))
    infinite = _INFINITE.fullmatch(text)
    return float(f"{infinite[1]}inf") if infinite else None


def _bare(text: str) -> str:
    """Without a currency sign, and with any minus as a leading hyphen."""
    if len(text) > _LONGEST:
        return ""
    if not text.isascii():
        # Only wide digits and spaces: a full NFKC would also turn 10² into 102.
        text = re.sub(r"[\uff01-\uff5e\s]", lambda c: unicodedata.normalize("NFKC", c[0]), text)
    text = text.translate(_SIGNS).strip()
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1].strip()
    return "-" + text[:-1] if text.endswith("-") else text


def _decimal_mark(text: str) -> str:
    if _EITHER.fullmatch(text):
        return ""
    if plain := _PLAIN.fullmatch(text):
        return plain[1] or plain[2] or ""
    grouped = _GROUPED.fullmatch(text)
    return (grouped[2] or _OTHER.get(grouped[1], "")) if grouped else ""
