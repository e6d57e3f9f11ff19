"""The contents of a case file, within a size limit."""

import logging
import re
from pathlib import Path

from cases.encodings import LEGACY, SURROGATE, detect_encoding
from cases.errors import InputError

log = logging.getLogger("gridclear.cases")

MAX_FILE_BYTES = 250_000_000  # ten times MATPOWER's largest case
_LEGACY_OUTSIDE_COMMENT = re.compile(f"(?:^|[\r\n])[^%\r\n]*?{SURROGATE.pattern}")


def require_readable(path: Path) -> None:
    """Refuse a file that is empty or too large to be a case."""
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path} is empty; save the case again.")
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{path} is {size / 1e6:,.0f} MB, and the limit is {MAX_FILE_BYTES / 1e6:.0f} MB; "
            "check that it is the right file."
        )


def read_bytes(path: Path) -> bytes:
    """The whole file."""
    try:
        require_readable(path)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None


def read_text(path: Path) -> str:
    """The whole file as text. Bytes that are not UTF-8 are taken as Windows-1252."""
    data = read_bytes(path)
    encoding = detect_encoding(data[:256])
    text = data.decode(encoding, "surrogateescape" if encoding == "utf-8-sig" else "replace")
    if not text.isascii() and SURROGATE.search(text):
        if _LEGACY_OUTSIDE_COMMENT.search(text):
            log.warning("%s is not UTF-8, so its names are read as Windows-1252.", path)
        text = text.translate(LEGACY)
    return text.rstrip("\0\x1a")  # padding, and DOS's end-of-file mark
