"""Values and MATLAB's rules for joining and indexing them.

A value is a 2-D array of floats or booleans, a 2-D object array of cells, a str, or a dict of
fields. Arrays are column-major wherever order shows.
"""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from cases.arrays import Floats, Ints
from cases.formats.matpower.language.limits import MAX_NESTING, ScriptError, require_size

Value: TypeAlias = np.ndarray | str | dict[str, Any]
Subscript: TypeAlias = Value | None  # None is a bare colon

_OVERHEAD_CELLS = 200  # charged for any value, so that many small ones also use up the allowance


def scalar(number: float) -> Floats:
    """A number as a 1-by-1 table."""
    return np.array([[number]], dtype=float)


def cell(value: Value) -> np.ndarray:
    """A cell array that holds one value."""
    if isinstance(value, dict) or (isinstance(value, np.ndarray) and value.dtype == object):
        raise ScriptError("braces may hold only text and numbers; flatten the list")
    holder = np.empty((1, 1), dtype=object)
    holder[0, 0] = value
    return holder


def numeric(value: Subscript) -> Floats:
    """A value that must hold numbers."""
    if not isinstance(value, np.ndarray) or value.dtype == object:
        raise ScriptError("a number is needed here; remove the text, braces or structure")
    return value.astype(float, copy=False)


def single(value: Subscript) -> float:
    """A value that must be one number."""
    numbers = numeric(value)
    if numbers.size != 1:
        raise ScriptError(f"one number is needed here, not {size_text(numbers.shape)}")
    return float(numbers[0, 0])


def table(value: Subscript) -> np.ndarray:
    """A value that must be an array of numbers or cells."""
    if not isinstance(value, np.ndarray):
        raise ScriptError("a table is needed here, not text or a structure")
    return value


def size_text(shape: Sequence[int]) -> str:
    """A shape for a message."""
    return "-by-".join(map(str, shape))


def weight(value: Value, depth: int = 0) -> int:
    """The work of copying a value, in cells."""
    if depth > MAX_NESTING:
        raise ScriptError(f"fields nest more than {MAX_NESTING} deep; flatten them")
    if isinstance(value, dict):
        return _OVERHEAD_CELLS + sum(weight(field, depth + 1) for field in value.values())
    return _OVERHEAD_CELLS + (len(value) if isinstance(value, str) else value.size)


def copied(value: Value) -> Value:
    """A value that later indexed assignments to the original cannot reach."""
    if isinstance(value, dict):
        return {name: copied(field) for name, field in value.items()}
    return value if isinstance(value, str) else value.copy()


def joined(parts: Sequence[Value], axis: int) -> Value:
    """[a; b] for axis 0 and [a, b] for axis 1. Empty parts are dropped."""
    if len(parts) == 1:
        return parts[0]
    require_size(sum(part.size if isinstance(part, np.ndarray) else len(part) for part in parts))
    if parts and all(isinstance(part, str) for part in parts):
        return "".join(map(str, parts)) if axis else joined([cell(part) for part in parts], 0)
    arrays = [cell(part) if isinstance(part, str) else table(part) for part in parts]
    arrays = [array for array in arrays if array.size]
    if len({array.dtype == object for array in arrays}) > 1:
        raise ScriptError("numbers and text are mixed in one table; remove the quotes")
    if len({array.shape[1 - axis] for array in arrays}) > 1:
        raise ScriptError("the parts in brackets differ in size; make them match")
    return np.concatenate(arrays, axis) if arrays else np.zeros((0, 0))


def indexed(array: np.ndarray, subscripts: Sequence[Subscript]) -> np.ndarray:
    """array(rows, columns) or array(positions)."""
    at = _all_positions(array, subscripts)
    _require_within(array, at)
    if len(at) == 2:
        require_size(*map(len, at))
        return array[np.ix_(*at)]
    picked, subscript = array[np.unravel_index(at[0], array.shape, "F")], subscripts[0]
    if subscript is None:
        return picked[:, None]
    if 1 in array.shape and array.size > 1 and 1 in table(subscript).shape:
        return picked[None, :] if len(array) == 1 else picked[:, None]
    if table(subscript).dtype == bool:
        return picked[:, None]
    return picked.reshape(table(subscript).shape, order="F")


def assigned(array: np.ndarray, subscripts: Sequence[Subscript], value: np.ndarray) -> np.ndarray:
    """array(subscripts) = value, in place unless the array has to grow."""
    if not array.size or (array.dtype == bool and value.dtype == float):
        array = array.astype(value.dtype)
    if (array.dtype == object) != (value.dtype == object):
        raise ScriptError("numbers and text are mixed in one table; put names in braces")
    at = _all_positions(array, subscripts)
    if array.shape == (0, 0) and len(at) == 2:
        at = [
            np.arange(n) if s is None else p
            for s, p, n in zip(subscripts, at, value.shape, strict=True)
        ]
    target = [len(positions) for positions in at]
    require_size(*target)
    lengths = [n for n in value.shape if n != 1] if len(at) == 2 else [value.size]
    if value.size != 1 and lengths != [n for n in target if n != 1]:
        raise ScriptError(
            f"{size_text(value.shape)} values cannot fill {size_text(target)} places; "
            "make the two sides match"
        )
    array = _grown(array, [int(positions.max(initial=-1)) + 1 for positions in at])
    place = np.ix_(*at) if len(at) == 2 else np.unravel_index(at[0], array.shape, "F")
    array[place] = value.ravel() if value.size == 1 else value.reshape(target, order="F")
    return array


def deleted(array: np.ndarray, subscripts: Sequence[Subscript]) -> np.ndarray:
    """array(subscripts) = []."""
    at = _all_positions(array, subscripts)
    _require_within(array, at)
    if len(at) == 1 and 1 in array.shape:
        return np.delete(array, at[0], axis=int(len(array) == 1))
    for axis in (0, 1):
        if len(at) == 2 and subscripts[1 - axis] is None:
            return np.delete(array, at[axis], axis)
    raise ScriptError("only whole rows or columns can be deleted; write (rows, :) = []")


def places(array: np.ndarray, subscripts: Sequence[Subscript]) -> int:
    """How many cells the subscripts pick."""
    return math.prod(map(len, _all_positions(array, subscripts)))


def _all_positions(array: np.ndarray, subscripts: Sequence[Subscript]) -> list[Ints]:
    if len(subscripts) not in (1, 2):
        raise ScriptError("a table takes one or two subscripts; write (rows, columns)")
    extents = array.shape if len(subscripts) == 2 else (array.size,)
    return [_positions(*pair) for pair in zip(subscripts, extents, strict=True)]


def _positions(subscript: Subscript, extent: int) -> Ints:
    if subscript is None:
        return np.arange(extent)
    numbers = numeric(subscript).ravel("F")
    if table(subscript).dtype == bool:
        return np.flatnonzero(numbers)
    if not ((numbers >= 1) & (numbers == np.floor(numbers))).all():
        raise ScriptError("a subscript is not a whole number of 1 or more; rows count from 1")
    require_size(numbers.max(initial=0))
    return numbers.astype(np.int64) - 1


def _require_within(array: np.ndarray, at: Sequence[Ints]) -> None:
    for positions, extent in zip(at, array.shape if len(at) == 2 else (array.size,), strict=True):
        if positions.max(initial=-1) >= extent:
            raise ScriptError(
                f"subscript {positions.max() + 1} is outside a {size_text(array.shape)} table; "
                "correct it"
            )


def _grown(array: np.ndarray, needed: list[int]) -> np.ndarray:
    if len(needed) == 1:
        if needed[0] <= array.size:
            return array
        if min(array.shape) > 1:
            raise ScriptError("one subscript cannot extend a table; write (row, column)")
        needed = [needed[0], 1] if len(array) > 1 else [1, needed[0]]
    rows, columns = (max(pair) for pair in zip(needed, array.shape, strict=True))
    if (rows, columns) == array.shape:
        return array
    require_size(rows, columns)
    larger = np.full((rows, columns), "" if array.dtype == object else 0, dtype=array.dtype)
    larger[: array.shape[0], : array.shape[1]] = array
    return larger
