"""Status columns: which rows a PMU or a historian vouches for."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum

import numpy as np

from cases.arrays import Mask, Objects
from cases.errors import InputError
from cases.tables.reading.cells import (
    PLACEHOLDERS,
    flag_of,
    for_each,
    key_of,
    shown,
    text_of,
    texts_of,
)
from cases.tables.reading.numbers import whole_number

GOOD_IF_SET = ("valid", "good", "ok", "datavalid")
STAT_TITLES = ("stat", "statword", "statusword")  # IEEE C37.118's own name for its word
QUALITY_TITLES = ("quality", "qualitycode", "statuscode")  # OPC's names
STATUS_TITLES = (*GOOD_IF_SET, *STAT_TITLES, *QUALITY_TITLES, "status", "statusflags", "flag")

STAT_UNUSABLE = 0xE000  # a data error, test mode or lost time sync
_STAT_TRIGGER_REASONS = range(1, 16)  # the low four bits, which say nothing against the data
_OPC_DA_GOOD = 0xC0  # both quality bits set; the other bits of the byte give a reason
_OPC_DA_UNUSED = range(0x80, 0xC0)  # quality bits 10, to which OPC DA gives no meaning
_OPC_UA_SEVERITY = 0xC0000000  # 00 is good, 01 uncertain and 10 bad
_LARGEST_WORD = 0xFFFF
_GOOD_WORDS = ("good", "ok", "valid", "normal")
_BAD_WORDS = ("bad", "invalid", "err", "suspect", "questionable", "uncertain", "stale", "fail")

_MARKED_HEX = re.compile(r"(?:0x|&h|16#)([0-9a-f]{1,16})|([0-9a-f]{1,16})h")
# 8, 16 or 32 bits that can only be hexadecimal, since they hold a letter or are padded with zeros.
_BARE_HEX = re.compile(r"[a-f][0-9]|[0-9][a-f]|(?=0|.*[a-f])(?:[0-9a-f]{4}){1,2}")
# As a spreadsheet writes 32,768 or 2,147,483,648. But 192.000 is a number with decimals.
_THOUSANDS = re.compile(r"[1-9][0-9]?[.,\s](?!000)[0-9]{3}|[1-9][0-9]{0,2}(?:[.,\s][0-9]{3}){2,}")
_BINARY = re.compile(r"0b([01]{1,32})|([01]{16})")


class Code(Enum):
    """The kinds of numeric status."""

    STAT = "an IEEE C37.118 STAT word"
    OPC_DA = "an OPC DA quality"
    OPC_UA = "an OPC UA status code"
    ZERO_IS_GOOD = "a code in which 0 is good"
    ONE_IS_GOOD = "a code in which 1 is good"


# What a channel map may give as the unit of a status, beside "hex" or "decimal".
_STATED = {"c37118": Code.STAT, "opcda": Code.OPC_DA, "opcua": Code.OPC_UA}


class Status:
    """The meaning of one status column.

    A channel map may give its `good` values, or its kind of code and its base as `stated`.
    Otherwise they are judged from its title and its `first` rows. A value that two kinds of code
    would read differently is refused.
    """

    def __init__(
        self, place: str, title: str, good: Sequence[str], stated: str, first: Objects
    ) -> None:
        self._place, self._title = place, title
        self._key = key_of(title.rpartition(".")[2])
        stated, texts = key_of(stated), [text.lower() for text in texts_of(first)]
        self._decimal = "dec" in stated
        self._hex = "hex" in stated or (not self._decimal and any(map(_BARE_HEX.fullmatch, texts)))
        self._good = {self._value(text.lower()) for text in good}
        given = next((code for name, code in _STATED.items() if name in stated), None)
        self._stated, self._code = given is not None, given or self._judged(texts)
        self._seen = set[int]()

    def bad(self, cells: Objects) -> Mask:
        """Which rows are not to be trusted. An empty status says nothing against its row."""
        return np.asarray(for_each(cells, self._is_bad, bool))

    def notes(self) -> list[str]:
        """Which kind of code it was taken for, if that made a difference."""
        if self._stated or len(self._seen) < 2:
            return []
        code = Code.OPC_UA if max(self._seen) > _LARGEST_WORD else self._code
        return [f"{self._title} was read as {code.value}{' in hexadecimal' if self._hex else ''}."]

    def _judged(self, texts: list[str]) -> Code:
        numbers = Counter(value for text in texts if isinstance(value := self._value(text), int))
        usual = max(numbers, key=numbers.__getitem__, default=0)
        in_bits = self._hex or any(_MARKED_HEX.fullmatch(t) or _BINARY.fullmatch(t) for t in texts)
        beyond_reasons = max(numbers, default=0) > _STAT_TRIGGER_REASONS[-1]
        if self._key in STAT_TITLES and (in_bits or beyond_reasons):
            return Code.STAT
        if usual == 1:
            return Code.ONE_IS_GOOD
        if self._key in QUALITY_TITLES:
            return Code.OPC_DA if _OPC_DA_GOOD in numbers else Code.ZERO_IS_GOOD
        if usual == _OPC_DA_GOOD and not any(number in _OPC_DA_UNUSED for number in numbers):
            return Code.OPC_DA
        return Code.STAT if beyond_reasons and (in_bits or usual) else Code.ZERO_IS_GOOD

    def _is_bad(self, cell: object) -> bool:
        value = self._value(text := text_of(cell).lower())
        if value in PLACEHOLDERS:
            return False
        if self._good:
            return value not in self._good
        if self._key in GOOD_IF_SET and flag_of(text) is not None:
            return not flag_of(text)
        if isinstance(value, str):
            known = value.startswith((*_GOOD_WORDS, *_BAD_WORDS, "#"))
            verdict = not value.startswith(_GOOD_WORDS) if known else None
        else:
            self._seen.add(value)
            verdict = None if self._may_be_hex(text) else self._verdict(value)
        if verdict is None:
            raise InputError(
                f"{self._place}: whether {shown(cell)} in {self._title} is good or bad is "
                "ambiguous; give that column a channel map row with the channel status, and its "
                "good values or a unit of C37.118, OPC DA or OPC UA, followed by hex or decimal."
            )
        return verdict

    def _verdict(self, value: int) -> bool | None:
        """Whether a number is bad; None if that depends on a kind of code that is not known."""
        code = self._code
        if code is Code.ONE_IS_GOOD:
            return False if value == 1 else None
        if value < 0:  # a signed export of a word whose top bit is set
            return True
        if code is Code.OPC_DA:
            sure = self._stated or value <= 0xFF or self._key in QUALITY_TITLES
            return value & _OPC_DA_GOOD != _OPC_DA_GOOD if sure else None
        if code is Code.OPC_UA or (value > _LARGEST_WORD and not self._stated):
            # Other systems put flags of their own above a STAT word.
            bad = bool(value & _OPC_UA_SEVERITY)
            return bad if self._stated or bad or not value & _LARGEST_WORD else None
        if code is Code.ZERO_IS_GOOD:
            # A STAT word would pass all of these. But a quality of 0 is bad beside 100 or 192.
            passed = [v for v in self._seen if 0 <= v <= 0xFF and v not in _STAT_TRIGGER_REASONS]
            if self._key in QUALITY_TITLES and len(passed) > 1:
                return None
            if value in _STAT_TRIGGER_REASONS:  # more likely an error number than a trigger
                return True
        return bool(value & STAT_UNUSABLE)

    def _may_be_hex(self, text: str) -> bool:
        """Whether digits such as 8000 may be hexadecimal, and would then get another verdict.

        A spreadsheet strips the zeros that would prove it. A status has few bits set, though:
        8000 has one as hexadecimal, and six as decimal.
        """
        if self._hex or self._decimal or not re.fullmatch("[0-9]{4}|[0-9]{8}", text):
            return False
        as_hex, as_decimal = int(text, 16), int(text)
        plainer = as_hex.bit_count() + 2 < as_decimal.bit_count()
        return plainer and self._verdict(as_hex) != self._verdict(as_decimal)

    def _value(self, text: str) -> int | str:
        """The number that lower-case text stands for, or else the text."""
        if text in ("true", "false"):
            return int(text == "true")
        for pattern, base in ((_BINARY, 2), (_MARKED_HEX, 16)):
            is_word = self._hex and len(text) == 4  # 0b01 is then no binary number
            if (found := pattern.fullmatch(text)) and not (base == 2 and is_word):
                return int(found[1] or found[2], base)
        if not self._decimal and _BARE_HEX.fullmatch(text):
            return int(text, 16)
        if _THOUSANDS.fullmatch(text):
            text = re.sub(r"\D", "", text)
        if (whole := whole_number(text.replace(",", "."))) is None:
            return text
        return int(str(whole), 16) if self._hex else whole
