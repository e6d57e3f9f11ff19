"""The contents of a case file, within a size limit."""

from pathlib import Path

from cases.encodings import decoded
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
    return decoded(read_bytes(path)).rstrip("\0\x1a")  # padding, and DOS's end-of-file mark
