"""A set of buses as a keyword gives it."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias, TypeGuard

import numpy as np
import pandas as pd

from cases.arguments import TableSource
from cases.arrays import Ints
from cases.case import Case
from cases.references import numbers_of
from cases.tables.element_columns import BUS, bus_lists
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import read_sheet
from sensitivities.measurements.recording import Recording

_Buses: TypeAlias = int | str | os.PathLike[str] | pd.DataFrame | Recording
BusSet: TypeAlias = _Buses | Iterable[_Buses] | None

_COLUMNS = {"bus": BUS, "area": Column("areas")}
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".gz")


def is_table(given: object) -> TypeGuard[TableSource]:
    """Whether a value is a table or a table's path, and no list of buses."""
    if isinstance(given, str):
        return Path(given.partition("#")[0]).suffix.lower() in _TABLE_SUFFIXES
    return isinstance(given, pd.DataFrame | os.PathLike)


def bus_positions(case: Case, given: BusSet, keyword: str) -> Ints:
    """The sorted 0-based positions of some buses. `InputError` names any that the case lacks.

    `given` is numbers or names, a table with a `bus` or `area` column, a `Recording` (for the
    buses whose angle it holds), or a list of any of these.
    """
    items = list(given) if isinstance(given, list | tuple) else [given]
    positions, named = list[int](), []
    for item in items:
        if isinstance(item, Recording):
            positions += case.buses.positions(item.columns("Va")[0]).tolist()
        elif is_table(item):
            sheet = read_sheet(item, f"{keyword} buses", _COLUMNS)
            sheet.require("bus", "area")
            positions += [bus for row in bus_lists(sheet, case) for bus in row]
            sheet.check()
        elif item is not None:
            named.append(item)
    positions += case.buses.positions(numbers_of(case, "bus", named, keyword)).tolist()
    return np.unique(np.array(positions, dtype=int))
