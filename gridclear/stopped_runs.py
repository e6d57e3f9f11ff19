"""A run that stops early keeps its solved intervals in its error, as `error.partial`."""

from typing import Any

from cases.errors import SolveError

STOPS = (SolveError, KeyboardInterrupt)


def partial_of(error: BaseException) -> Any:
    """What was solved before the error: a `Clearing`, a `Result`, an `Operation`, or None."""
    return getattr(error, "partial", None)


def set_partial(error: BaseException, solved: object) -> None:
    """Put a fuller record of the solved intervals in the error, as it passes up to the user."""
    vars(error)["partial"] = solved  # KeyboardInterrupt declares no such attribute
