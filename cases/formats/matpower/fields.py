"""Typed access to the fields of a MATPOWER struct, whatever it was read from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import issparse

from cases.arrays import Floats, Ints
from cases.errors import listing
from cases.formats.matpower.language.limits import MAX_TABLE_CELLS


@dataclass(frozen=True)
class Fields:
    """A struct under a name such as "mpc.reserves". Faults are noted in `problems`, not raised."""

    values: Mapping[str, Any]
    name: str = "mpc"
    problems: list[str] = field(default_factory=list)

    def note(self, key: str, problem: str) -> None:
        """Record a problem with a field."""
        self.problems.append(f"{self.name}.{key} {problem}.".lstrip("."))

    def child(self, key: str) -> "Fields":
        """A struct inside this one; empty if it is absent."""
        value = self.values.get(key, {})
        if not isinstance(value, Mapping):
            if np.size(value):
                self.note(key, "is not a structure; set its fields one by one")
            value = {}
        return Fields(value, f"{self.name}.{key}", self.problems)

    def table(self, key: str, columns: int = 1) -> Floats:
        """A table of at least so many columns; it has no rows if it is absent or faulty."""
        value: Any = self.values.get(key)
        try:
            if issparse(value) and math.prod(value.shape) > MAX_TABLE_CELLS:
                raise ValueError
            dense = [] if value is None else value.toarray() if issparse(value) else value
            if np.iscomplexobj(dense):
                raise TypeError
            table = np.array(dense, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            self.note(key, "is not a table of numbers; give it rows of equal length")
            return np.zeros((0, columns))
        if table.size and (table.ndim > 2 or table.shape[1] < columns):
            self.note(key, f"has {table.shape[-1]} columns; it needs at least {columns}")
        elif table.size:
            return table
        return np.zeros((0, columns))

    def vector(self, key: str) -> Floats:
        """A list of numbers, in a row or a column."""
        return self.table(key).ravel()

    def whole(self, key: str, numbers: Floats, what: str) -> Ints:
        """A column that must hold whole numbers."""
        bad = ~((np.abs(numbers) < 2**53) & (numbers == np.floor(numbers)))
        if bad.any():
            rows = listing(np.flatnonzero(bad) + 1)
            self.note(key, f"row {rows}: {what} is {numbers[bad][0]:g}; use a whole number")
        return np.where(bad, 0, numbers).astype(np.int64)

    def texts(self, key: str) -> list[str]:
        """A list of names. Of several columns, as in RTS-GMLC's gen_name, the first counts."""
        value = self.values.get(key)
        cells = np.array([] if value is None else value, dtype=object, ndmin=1)
        if cells.ndim == 2 and min(cells.shape) > 1:
            cells = cells[:, 0]
        return [item if isinstance(item, str) else _number_text(item) for item in cells.ravel()]


def _number_text(item: Any) -> str:
    values = np.ravel(item)
    return f"{values[0]:.15g}" if values.size == 1 and values.dtype.kind in "fiu" else ""
