"""Immutable tables of named, typed columns."""

from collections.abc import Mapping
from dataclasses import MISSING, Field, dataclass, field, fields, replace
from functools import cache
from numbers import Real
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cases.arguments import ColumnValues, ElementNumbers
from cases.arrays import Ints
from cases.errors import InputError, listing, suggestion


def column(dtype: type, default: object = MISSING) -> Any:
    """Declare a column of a `ElementTable`."""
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
class ElementTable:
    """One table of a case, with each column as a read-only NumPy array.

    The first column sets the number of rows, and a single value fills any other column. A column of
    the wrong length or type raises `InputError`.
    """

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

    @classmethod
    @cache  # a run asks for a table's length and columns in every interval, and `fields` is slow
    def _column_names(cls) -> tuple[str, ...]:
        return tuple(spec.name for spec in fields(cls))

    def __len__(self) -> int:
        return len(getattr(self, self._column_names()[0]))

    def __eq__(self, other: object) -> bool:
        return other is self or (
            type(other) is type(self)
            and all(
                np.array_equal(mine, getattr(other, name), equal_nan=mine.dtype.kind == "f")
                for name, mine in self.columns().items()
            )
        )

    def columns(self) -> dict[str, np.ndarray]:
        """Return every column's array by its name."""
        return {name: getattr(self, name) for name in self._column_names()}

    @property
    def labels(self) -> Ints:
        """The number of each row, counted from 1."""
        return np.arange(1, len(self) + 1)

    @property
    def index(self) -> pd.Index:
        """The labels as a named pandas index."""
        return pd.Index(self.labels, name=self.noun)

    def positions(self, labels: ElementNumbers) -> Ints:
        """Find the rows that some elements have in this table's arrays.

        Parameters
        ----------
        labels
            The elements' numbers.

        Returns
        -------
        ndarray
            Their 0-based positions, in the order given.

        Raises
        ------
        InputError
            If the table has no element of such a number.
        """
        listed: Any = list(labels) if isinstance(labels, set | frozenset) else labels
        wanted = np.atleast_1d(listed)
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

    def changed(self, labels: ElementNumbers | None = None, /, **columns: ColumnValues) -> Self:
        """Return a copy with new values in some rows.

        Parameters
        ----------
        labels
            The numbers of the elements to change. By default all change.
        **columns
            The new values by column name: one for all those elements, one for each, or
            `{number: value}`, which names its own elements.

        Raises
        ------
        InputError
            If an element or a column is unknown, or a value does not fit its column.
        """
        current = self.columns()
        new: dict[str, Any] = {}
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

    def scaled(self, factor: ColumnValues, labels: ElementNumbers | None, *names: str) -> Self:
        """Return a copy with some columns multiplied by a factor.

        Parameters
        ----------
        factor
            One factor, one for each element, or `{number: factor}`.
        labels
            The numbers of the elements to change, or None for all.
        *names
            The columns to multiply.
        """
        ones = self.changed(**dict.fromkeys(names, 1.0))
        factors = ones.changed(labels, **dict.fromkeys(names, factor))
        return replace(self, **{k: getattr(self, k) * getattr(factors, k) for k in names})

    def extended(self, more: Self) -> Self:
        """Return a copy with more rows at the end.

        Parameters
        ----------
        more
            A table of the same kind, which holds those rows.
        """
        added = more.columns()
        return replace(self, **{k: np.r_[v, added[k]] for k, v in self.columns().items()})

    def taken(self, positions: ArrayLike) -> Self:
        """Return a copy with only some rows.

        Parameters
        ----------
        positions
            The 0-based positions of the rows to keep, in their new order.
        """
        rows = np.array(positions, dtype=int)
        return replace(self, **{name: values[rows] for name, values in self.columns().items()})

    def to_frame(self) -> pd.DataFrame:
        """Return a copy as a DataFrame, indexed by the elements' numbers."""
        return pd.DataFrame(self.columns(), index=self.index)

    def __repr__(self) -> str:
        return repr(self.to_frame())

    def _repr_html_(self) -> str:
        return str(self.to_frame().to_html(max_rows=12))


AnyTable = TypeVar("AnyTable", bound=ElementTable)


def with_whole_columns(table: AnyTable, **columns: ColumnValues) -> AnyTable:
    """A copy with these columns replaced. Unlike `changed`, it does not check the others again.

    A run makes such a copy in every interval.
    """
    copy, rows = object.__new__(type(table)), len(table)
    vars(copy).update(table.columns())
    for name, value in columns.items():
        vars(copy)[name] = table._frozen(table.__dataclass_fields__[name], value, rows)
    return copy
