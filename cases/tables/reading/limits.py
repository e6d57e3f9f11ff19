"""How large a table may be. Each limit stops a damaged file before it exhausts the memory."""

from cases.errors import InputError

TABLE_BYTES = 1_000_000_000  # of a table that is read whole; a recording has no such limit
TABLE_ROWS = 20_000_000  # a year of hours at 2,000 buses, with a row for each
TABLE_CELLS = 100_000_000  # 800 MB of numbers
LINE_CHARACTERS = 32_000_000  # 32 for each of the most columns
COLUMNS = 1_000_000  # ten channels at each of 100,000 buses
TITLE_ROWS = 100  # filled rows that may stand above the header
TITLE_CHARACTERS = 200  # of a title that are matched; a pattern may take very long on more
TITLES_MATCHED = 200  # of a row; enough to tell a header, and who published it
WORKBOOK_BYTES = 500_000_000  # once unpacked
VALUES_IN_MEMORY = 500_000_000  # of a recording or a series, at 8 bytes each


def require_within(
    name: str, count: int, limit: int, what: str, cure: str = "split it, or check the file"
) -> None:
    """Refuse a table that is beyond a limit."""
    if count > limit:
        raise InputError(f"{name} has more than {limit:,} {what}, which is the limit; {cure}.")
