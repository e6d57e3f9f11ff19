"""A user's arrays and labelled tables, put in the case's row order."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from cases.arrays import Floats, Ints
from cases.case import Case
from cases.element_table import ElementTable
from cases.errors import InputError, listing
from cases.references import numbers_of


def is_table(given: object) -> bool:
    """Whether this holds factors itself, rather than naming a source of them."""
    kinds = pd.DataFrame | pd.Series | np.ndarray | Mapping | list | tuple
    return isinstance(given, kinds) or sparse.issparse(given)


def by_bus(case: Case, name: str, given: Any, rows: ElementTable | None) -> Floats:
    """An array with a column for each bus, and a row for each of `rows`, or one row for None.

    De-energised buses hold 0, and a row that is not given holds NaN. `name` is for messages.
    """
    shape = (1 if rows is None else len(rows), len(case.buses))
    if isinstance(given, pd.Series | Mapping):
        given = pd.Series(given).to_frame().T
    elif isinstance(given, pd.DataFrame) and rows is None and given.shape[1] == 1:
        given = given.T
    values = _numbers(name, given)
    if isinstance(given, pd.DataFrame) and (rows is not None or len(given) == 1):
        if rows is case.branches:
            _refuse_transposed(case, name, given)
        at = np.zeros(1, int) if rows is None else positions(case, name, rows, given.index)
        values, entries = np.full(shape, np.nan), values
        values[np.ix_(at, positions(case, name, case.buses, given.columns))] = entries
    if values.shape != shape:
        wanted = "" if rows is None else f"a row for each {rows.noun} and "
        hint = " It seems to be transposed." if values.shape == shape[::-1] else ""
        raise InputError(
            f"{name} is {' by '.join(map(str, values.shape))}, not {shape[0]} by {shape[1]}. Give "
            f"it {wanted}a column for each bus, those out of service included, or label it.{hint}"
        )
    live = case.topology.live_bus
    unknown = np.isnan(values[:, live]).all(axis=1) & (rows is not None)
    if len(gaps := case.buses.number[live & ~np.isfinite(values[~unknown]).all(axis=0)]):
        raise InputError(f"{name} has no value at bus {listing(gaps)}; a slack bus takes 0.")
    values[:, ~live] = 0
    values[unknown] = np.nan
    return values


def lodf_entries(case: Case, given: Any) -> tuple[Ints, Ints, Floats]:
    """The monitored branches, the outages, and the LODFs as (monitored, outages)."""
    if isinstance(given, pd.Series):
        given = given.to_frame()  # one outage, by the series' name
    if isinstance(given, Mapping):
        raise InputError("lodf is a dict; give a DataFrame of branches by outages, or an array.")
    values, count = _finite("lodf", given), len(case.branches)
    if isinstance(given, pd.DataFrame):
        if given.index.name == "outage" and given.columns.name != "outage":
            raise InputError("lodf is transposed: it needs a column for each outage, not a row.")
        monitored, outages = (positions(case, "lodf", case.branches, axis) for axis in given.axes)
        return monitored, outages, values
    if values.shape != (count, count):
        raise InputError(
            f"lodf is {' by '.join(map(str, values.shape))}, not {count} by {count}. Give it a "
            "row and a column for each branch, those out of service included, or label it."
        )
    return np.arange(count), np.arange(count), values


def loaf_entries(case: Case, given: Any) -> Floats:
    """A LOAF for each branch; NaN where none is given."""
    if isinstance(given, pd.DataFrame):
        if "loaf" not in given and given.shape[1] != 1:
            raise InputError("loaf needs a row for each branch, and one column, loaf.")
        given = given["loaf"] if "loaf" in given else given.iloc[:, 0]
    if isinstance(given, Mapping):
        given = pd.Series(given)
    values, count = _finite("loaf", given), len(case.branches)
    if isinstance(given, pd.Series):
        result = np.full(count, np.nan)
        result[positions(case, "loaf", case.branches, given.index)] = values[0]
        return result
    if values.shape not in ((1, count), (count, 1)):
        raise InputError(
            f"loaf has {values.size} values; give one for each branch, {count} in all, or label it."
        )
    return values.ravel()


def positions(case: Case, name: str, table: ElementTable, labels: pd.Index) -> Ints:
    """The rows that these numbers or names stand for."""
    try:
        numbers = [_number(case, table, label) for label in labels]
        if (index := pd.Index(numbers)).has_duplicates:
            raise InputError(f"{table.noun} {listing(index[index.duplicated()])} is repeated.")
        return table.positions(numbers)
    except InputError as error:
        raise InputError(f"The labels of {name}: {error}") from None


def _number(case: Case, table: ElementTable, label: Any) -> Any:
    if not isinstance(label, str):
        return label
    if label.isdecimal():
        return int(label)
    found = numbers_of(case, table.noun, label, repr(label))
    if len(found) != 1:
        raise InputError(f"{label!r} does not name one {table.noun}; give its number.")
    return found[0]


def _refuse_transposed(case: Case, name: str, given: pd.DataFrame) -> None:
    by_name = given.index.name == "bus" or given.columns.name == "branch"
    buses, branches = len(case.buses), len(case.branches)
    by_shape = buses != branches and given.shape == (buses, branches)
    if by_name or by_shape:
        raise InputError(
            f"{name} is transposed: it needs a row for each branch and a column for each bus."
        )


def _numbers(name: str, given: Any) -> Floats:
    try:
        return np.array(given.toarray() if sparse.issparse(given) else given, float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(f"{name} holds something other than numbers.") from None


def _finite(name: str, given: Any) -> Floats:
    """Infinities stand where a formula divided by zero, as for a bridge; they give nothing."""
    values = _numbers(name, given)
    return np.where(np.isinf(values), np.nan, values)
