"""The two ways a run can fail. A message names the place and the cure."""

import difflib
from collections.abc import Iterable


class GridclearError(Exception):
    """Base class of every error that gridclear raises on purpose."""


class InputError(GridclearError, ValueError):
    """The input is bad or insufficient. Commands exit with status 2."""


class SolveError(GridclearError, RuntimeError):
    """No solution was reached. Commands exit with status 3."""


def listing(items: Iterable[object], most: int = 10) -> str:
    """Items for a message, such as "4, 7, 9 and 12 more"."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def suggestion(typed: str, known: Iterable[str], likeness: float = 0.6) -> str:
    """A sentence that offers the nearest known name, after a space; empty if none is near."""
    by_lower = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(typed.lower(), by_lower, n=1, cutoff=likeness)
    return f" Did you mean {by_lower[nearest[0]]}?" if nearest else ""


def require_choice(option: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not one of an option's choices."""
    known = list(choices)
    if value not in known:
        raise InputError(
            f"{option} cannot be {value!r}; use one of {', '.join(known)}."
            + suggestion(str(value), known)
        )
