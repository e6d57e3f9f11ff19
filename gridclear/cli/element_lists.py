"""Flags that list elements, such as `--branches 8,A27,96..99`."""

import re

from cases.errors import InputError

_RANGE = re.compile(r"(?<![^,\s])(\d{1,12})\.\.(\d{1,7})(?![^,\s])")


def listed(flag: str, text: str | None) -> str | None:
    """A list with its ranges written out, for the library to look up. None stays None."""

    def written_out(found: re.Match[str]) -> str:
        if not (span := range(int(found[1]), int(found[2]) + 1)):
            raise InputError(f"{flag} cannot be {text!r}; list numbers like 8,31,96..99.")
        return ",".join(map(str, span))

    return None if text is None else _RANGE.sub(written_out, text)
