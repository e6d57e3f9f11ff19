"""Bounds on what a file may ask for, far above the needs of the largest public cases."""

import math

MAX_NESTING = 40  # brackets, fields and `if` blocks inside one another
MAX_TABLE_CELLS = 25_000_000  # of one matrix: 200 MB of numbers
MAX_TOTAL_CELLS = 200_000_000  # computed or copied by all of a file's statements
MAX_TOKENS = 2_000_000  # outside table rows of plain numbers and names


class ScriptError(Exception):
    """A statement that cannot be applied. The reader adds the file and the line."""


def require_size(*shape: float) -> None:
    """Refuse a table before memory is spent on it."""
    if not all(size <= MAX_TABLE_CELLS for size in (*shape, math.prod(shape))):
        raise ScriptError(
            f"this makes a table of more than {MAX_TABLE_CELLS:,} values; check its size"
        )
