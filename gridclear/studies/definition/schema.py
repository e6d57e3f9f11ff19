"""Tables of plain values, checked against a dataclass's annotations and turned into it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from cases.errors import InputError, listing, suggestion

T = TypeVar("T")
_WORDS = {int: "a whole number", float: "a number", str: "text", bool: "true or false"}
_hints: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


def require_keys(given: Iterable[str], known: Iterable[str], place: str) -> None:
    """Refuse a key that is not known, and offer the nearest."""
    names = list(known)
    for key in given:
        if key not in names:
            cure = suggestion(str(key), names) or f" The keys are {listing(names, 30)}."
            raise InputError(f"{place} has no key {key!r}.{cure}")


def keys_of(kind: Any) -> list[str]:
    """The names of a dataclass's fields."""
    return [spec.name for spec in fields(kind)]


def built(kind: type[T], table: Mapping[str, Any], place: str) -> T:
    """The dataclass with these fields. `place` names the table in messages."""
    require_keys(table, keys_of(kind), place)
    for spec in fields(kind):  # type: ignore[arg-type]
        if spec.name not in table and spec.default is MISSING and spec.default_factory is MISSING:
            raise InputError(f"{place} needs the key {spec.name!r}.")
    values = {
        key: fitted(value, _hints(kind)[key], f"{place}.{key}") for key, value in table.items()
    }
    try:
        return kind(**values)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def fit_fields(instance: Any, *, unchecked: Sequence[str] = ()) -> None:
    """Check the fields of a frozen dataclass that is being made, and convert its tables."""
    for name, hint in _hints(type(instance)).items():
        if name not in unchecked:
            object.__setattr__(instance, name, fitted(getattr(instance, name), hint, name))


def fitted(value: Any, hint: Any, place: str) -> Any:
    """The value as the annotated type: a table becomes a dataclass, and a list a tuple."""
    options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    if Any in options:
        return value
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    for option in options:
        origin, inner = get_origin(option) or option, get_args(option)
        if origin in (Sequence, tuple):
            if isinstance(value, list | tuple | range):
                return tuple(fitted(v, inner[0], f"{place}[{k}]") for k, v in enumerate(value, 1))
        elif origin is Mapping:
            if isinstance(value, Mapping):
                return {k: fitted(v, inner[1], f"{place}.{k}") for k, v in value.items()}
        elif _is_a(value, origin):
            return value
        elif is_dataclass(origin) and isinstance(value, Mapping):
            return built(origin, value, place)  # type: ignore[arg-type]
    wanted = dict.fromkeys(_in_words(option) for option in options if option is not NoneType)
    raise InputError(f"{place} cannot be {value!r}; give {' or '.join(wanted)}.")


def _is_a(value: Any, kind: Any) -> bool:
    if kind in (int, float):
        return isinstance(value, Integral if kind is int else Real) and not isinstance(value, bool)
    return isinstance(value, kind)


def _in_words(hint: Any) -> str:
    origin = get_origin(hint) or hint
    if origin is Mapping or is_dataclass(origin):
        return "a table"
    return "a list" if origin in (Sequence, tuple) else _WORDS.get(origin, f"a {origin.__name__}")
