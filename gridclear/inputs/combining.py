"""A keyword may hold several inputs, as a flag that is repeated does. None of them is dropped."""

import os
from collections.abc import Mapping
from typing import Any, TypeVar

from cases.errors import InputError

Key = TypeVar("Key")
Value = TypeVar("Value")


def sources_in(given: object) -> list[Any]:
    """Each input that a keyword holds. A list of dicts is one table, and a file counts once."""
    if given is None:
        return []
    if not isinstance(given, list | tuple):
        return [given]
    if given and all(isinstance(item, Mapping) for item in given):
        return [given]
    sources: dict[str | int, object] = {}
    for k, item in enumerate(given):
        is_path = isinstance(item, str | os.PathLike)
        sources.setdefault(os.path.normpath(item) if is_path else k, item)
    return list(sources.values())


def is_none(source: object) -> bool:
    """Whether an input is the word that leaves the case's own out."""
    return isinstance(source, str | os.PathLike) and os.fspath(source).lower() == "none"


def add_agreeing(
    found: dict[Key, tuple[Value, object]], more: Mapping[Key, Value], source: object, noun: str
) -> None:
    """Add one source's values to those `found`, each with its source, unless they contradict."""
    clashes = []
    for key, value in more.items():
        earlier, first = found.setdefault(key, (value, source))
        if earlier != value:
            clashes.append(
                f"{_named(first)} and {_named(source)} disagree on {noun} {key}; keep one."
            )
    if clashes:
        raise InputError("\n".join(clashes))


def _named(source: object) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else f"a {type(source).__name__}"
