"""Status columns: which rows a PMU or a historian vouches for."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from cases.arrays import Mask, Objects
from cases.errors import InputError
from cases.tables.reading.cells import PLACEHOLDERS, flag_of, for_each, key_of, shown, text_of
from cases.tables.reading.numbers import whole_number

GOOD_IF_SET = ("valid", "good", "ok", "datavalid")
STATUS_TITLES = (*GOOD_IF_SET, "status", "stat", "statusword", "statusflags", "quality", "flag")

_UNUSABLE_BITS = 0xE000  # of an IEEE C37.118 STAT word: a data error, test mode or lost time sync
_OPC_GOOD = 192  # the quality code for a good value in OPC DA
_GOOD_WORDS = ("good", "ok", "valid", "normal")
_BAD_WORDS = ("bad", "invalid", "err", "suspect", "questionable", "uncertain", "stale", "fail")


class Status:
    """The meaning of one status column, from a channel map's `good` values or its first rows.

    Without `good`, a number is a STAT word in which 0 is good, unless most rows hold OPC's 192.
    """

    def __init__(self, place: str, title: str, good: Sequence[str], first: Objects) -> None:
        self._place, self._title = place, title
        self._good = {_code(value) for value in good}
        self._usual = Counter(_code(text_of(cell)) for cell in first).most_common(1)[0][0]

    def bad(self, cells: Objects) -> Mask:
        """Which rows are not to be trusted. An empty status says nothing against its row."""
        return np.asarray(for_each(cells, self._is_bad, bool))

    def _is_bad(self, cell: object) -> bool:
        code = _code(text := text_of(cell))
        if code in PLACEHOLDERS:
            return False
        if self._good:
            return code not in self._good
        if key_of(self._title) in GOOD_IF_SET and flag_of(text) is not None:
            return not flag_of(text)
        if isinstance(code, str):
            if code.startswith((*_GOOD_WORDS, *_BAD_WORDS, "#")):
                return not code.startswith(_GOOD_WORDS)
        elif self._usual == _OPC_GOOD:
            return not _OPC_GOOD <= code <= 255
        elif self._usual != 1:
            return bool(code & _UNUSABLE_BITS) or 0 < code < 16
        elif code == 1:
            return False
        raise InputError(
            f"{self._place}: whether {shown(text)} in {self._title} is good or bad is ambiguous; "
            "give that column a channel map row with the channel status and its good values."
        )


def _code(text: str) -> int | str:
    if text.lower() in ("true", "false"):
        return int(text.lower() == "true")
    if re.fullmatch(r"[1-9][0-9]?[.,\s](?!000)[0-9]{3}", text):  # a spreadsheet's thousands
        return int(re.sub(r"\D", "", text))
    if (whole := whole_number(text.replace(",", "."))) is not None:
        return whole
    return int(text, 16) if re.fullmatch("0[xX][0-9a-fA-F]{1,16}", text) else text.lower()
