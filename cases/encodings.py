"""The text encodings that case files and tables are saved in."""

import codecs
import re

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Decoding as UTF-8 leaves each byte that does not fit as a surrogate; this reads it as cp1252.
LEGACY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
SURROGATE = re.compile("[\udc80-\udcff]")


def detect_encoding(start: bytes) -> str:
    """The encoding that a file's first bytes show, by their mark or by where their zeros fall."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # In UTF-16, one byte of each Latin letter is 0: the first if it is big-endian, else the second.
    first_is_zero, second_is_zero = (start[k::2].count(0) > len(start) / 4 for k in (0, 1))
    if first_is_zero == second_is_zero:
        return "utf-8-sig"
    return "utf-16-be" if first_is_zero else "utf-16-le"
