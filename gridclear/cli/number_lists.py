"""Flags that list numbers, such as `--branches 8,31,96..99`."""

import re

from cases.errors import InputError

_ITEM = re.compile(r"(\d{1,12})(?:\.\.(\d{1,7}))?")


def numbers(flag: str, text: str | None) -> list[int] | None:
    """The numbers in a list like "8,31,96..99". None stays None."""
    if text is None:
        return None
    found: list[int] = []
    for item in re.split(r"[,\s]+", text.strip()):
        match = _ITEM.fullmatch(item)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not span:
            raise InputError(f"{flag} cannot be {text!r}; list numbers like 8,31,96..99.")
        found += span
    return found
