"""The contents of a case file, within a size limit."""

import codecs
from pathlib import Path

from cases.errors import InputError

MAX_FILE_BYTES = 250_000_000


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
    """The whole file as text."""
    data = read_bytes(path)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
