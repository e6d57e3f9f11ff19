"""Immutable tables of named, typed columns."""

from collections.abc import Mapping
from dataclasses import MISSING, Field, dataclass, field, fields, replace
from functools import cache
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from cases.arrays import Ints
from cases.errors import InputError, listing, suggestion


def column(dtype: type, default: object = MISSING) -> Any:
    """Declare a column of a `Table`."""
    return field(default=default, metadata={"dtype": dtype})


def row_numbers(owner: str, part: str, given: Any) -> tuple[int, ...]:
    """One row number or several, as whole numbers. `owner` and `part` name them in a message."""
    rows = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    if not isinstance(given, str):
        rows = [int(row) if isinstance(row, str) and row.isdecimal() else row for row in rows]
    if all(isinstance(row, Real) and float(row).is_integer() for row in rows):
        return tuple(map(int, rows))
    raise InputError(f"{owner}: {part} is {given!r}; give row numbers.")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Table:
    """Read-only arrays of one length, set by the first column. A scalar fills its column."""

    noun: ClassVar[str]

    def __post_init__(self) -> None:
        specs = fields(self)
        rows = np.size(getattr(self, specs[0].name))
        for spec in specs:
            object.__setattr__(self, spec.name, self._frozen(spec, getattr(self, spec.name), rows))

    def _frozen(self, spec: Field[Any], value: Any, rows: int) -> np.ndarray:
        dtype = spec.metadata["dtype"]
        if isinstance(value, np.ndarray) and value.shape == (rows,) and value.dtype == dtype:
            shareable = value.flags.owndata and not value.flags.writeable
            array = value if shareable else value.copy()
        else:
            array = np.empty(rows, dtype=dtype)
            try:
                if dtype is np.int64 and np.any(np.round(np.array(value, dtype=float)) != value):
                    raise ValueError
                if dtype is bool and not np.isin(np.array(value, dtype=float), (0, 1)).all():
                    raise ValueError
                with np.errstate(invalid="raise"):
                    array[:] = value
            except (TypeError, ValueError, ArithmeticError):
                wanted = {np.int64: "whole number", bool: "True or False"}.get(dtype, "value")
                raise InputError(
                    f"The {self.noun} column {spec.name} needs one {wanted}, or one for each of "
                    f"its {rows} rows."
                ) from None
        array.flags.writeable = False
        return array

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()  # pickling drops the read-only flags

    def __len__(self) -> int:
        return len(getattr(self, _column_names(type(self))[0]))

    def __eq__(self, other: object) -> bool:
        return other is self or (
            type(other) is type(self)
            and all(
                np.array_equal(mine, getattr(other, name), equal_nan=mine.dtype.kind == "f")
                for name, mine in self.columns().items()
            )
        )

    def with_columns(self, **columns: Any) -> Self:
        """The same as `dataclasses.replace`, but it leaves the other columns unchecked.

        This is for the views of one table that a run makes in every interval.
        """
        view, rows = object.__new__(type(self)), len(self)
        vars(view).update(self.columns())
        for name, value in columns.items():
            vars(view)[name] = self._frozen(self.__dataclass_fields__[name], value, rows)
        return view

    def columns(self) -> dict[str, np.ndarray]:
        """Every column by name."""
        return {name: getattr(self, name) for name in _column_names(type(self))}

    @property
    def labels(self) -> Ints:
        """What users call each row: its 1-based row number."""
        return np.arange(1, len(self) + 1)

    @property
    def index(self) -> pd.Index:
        """The labels as a named pandas index."""
        return pd.Index(self.labels, name=self.noun)

    def positions(self, labels: Any) -> Ints:
        """The 0-based rows with these labels."""
        wanted = np.atleast_1d(list(labels) if isinstance(labels, set | frozenset) else labels)
        if wanted.size and wanted.dtype.kind in "USb":
            typed = listing(map(repr, wanted.tolist()), 3)
            raise InputError(f"A {self.noun} goes by its number, which {typed} is not.")
        found = self.index.get_indexer(wanted)
        if (found < 0).any():
            known = f"{self.labels.min()} to {self.labels.max()}" if len(self) else "none"
            raise InputError(
                f"The case has no {self.noun} {listing(wanted[found < 0])}; "
                f"its {self.noun} numbers are {known}."
            )
        return found

    def changed(self, labels: Any = None, /, **columns: Any) -> Self:
        """A copy with new values in the rows with these labels, or in every row.

        A value is a scalar, one per label, or a mapping or Series from label to value.
        """
        current = self.columns()
        new = {}
        for name, value in columns.items():
            if name not in current:
                raise InputError(
                    f"The {self.noun} table has no column {name}.{suggestion(name, current)}"
                )
            rows = labels
            if isinstance(value, Mapping | pd.Series):
                rows, value = list(dict(value)), list(dict(value).values())
            if rows is None:
                new[name] = value
            else:
                spec, at = self.__dataclass_fields__[name], self.positions(rows)
                new[name] = current[name].copy()
                new[name][at] = self._frozen(spec, value, len(at))
        return replace(self, **new)

    def scaled(self, factor: Any, labels: Any, *names: str) -> Self:
        """A copy with these columns multiplied by `factor`, given as a value is in `changed`."""
        ones = self.changed(**dict.fromkeys(names, 1.0))
        factors = ones.changed(labels, **dict.fromkeys(names, factor))
        return replace(self, **{k: getattr(self, k) * getattr(factors, k) for k in names})

    def extended(self, more: Self) -> Self:
        """A copy with more rows at the end."""
        added = more.columns()
        return replace(self, **{k: np.r_[v, added[k]] for k, v in self.columns().items()})

    def taken(self, positions: Any) -> Self:
        """A copy with only the rows at these 0-based positions, in their order."""
        rows = np.array(positions, dtype=int)
        return replace(self, **{name: values[rows] for name, values in self.columns().items()})

    def to_frame(self) -> pd.DataFrame:
        """A labelled copy."""
        return pd.DataFrame(self.columns(), index=self.index)

    def __repr__(self) -> str:
        return repr(self.to_frame())

    def _repr_html_(self) -> str:
        return str(self.to_frame().to_html(max_rows=12))


@cache
def _column_names(kind: type[Table]) -> tuple[str, ...]:
    return tuple(spec.name for spec in fields(kind))
