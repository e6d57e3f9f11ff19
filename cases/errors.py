"""The two ways a run can fail. A message names the place and the cure."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class GridclearError(Exception):
    """The base class of every error that gridclear raises on purpose."""


class InputError(GridclearError, ValueError):
    """The input is bad or insufficient. Commands exit with status 2.

    The message names the place and the cure, and may list several problems, one to a line.
    """


class SolveError(GridclearError, RuntimeError):
    """No solution was reached by a power flow or by the market. Commands exit with status 3.

    If `clear` raised it, `error.partial` is the `Result` of the intervals that were solved before
    the failure, or None if there are none.
    """


class Problems:
    """Gathers the errors of several inputs, so that one message can list them all."""

    def __init__(self) -> None:
        self._errors: list[InputError] = []

    def __len__(self) -> int:
        return len(self._errors)

    def add(self, *messages: str) -> None:
        """Record problems, each a whole sentence that names its place."""
        self._errors += map(InputError, messages)

    @contextmanager
    def gathered(self) -> Iterator[None]:
        """Record an `InputError` that ends the block, and go on after it."""
        try:
            yield
        except InputError as error:
            self._errors.append(error)

    def check(self) -> None:
        """Raise one `InputError` with the problems so far, if there are any."""
        if len(self._errors) == 1:
            raise self._errors[0]
        if self._errors:
            raise InputError("\n".join(dict.fromkeys(map(str, self._errors))))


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


def require_flag(option: str, value: object) -> None:
    """Refuse anything but True or False, since text such as "no" would count as true."""
    if value not in (True, False):
        raise InputError(f"{option} is {value!r}; give True or False.")


def require_choice(option: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not one of an option's choices."""
    known = list(choices)
    if value not in known:
        raise InputError(
            f"{option} cannot be {value!r}; use one of {', '.join(known)}."
            + suggestion(str(value), known)
        )
