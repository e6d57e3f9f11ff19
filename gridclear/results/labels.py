"""Names and fuels beside the numbers.

They are plain text. Categories would be smaller, but pandas refuses `sum` and `max` of any table
that has some, and programs written for 0.1.0 call those on whole tables.
"""

from dataclasses import fields, replace

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from cases.case import Case
from cases.element_table import ElementTable
from gridclear.results.naming import CONSTRAINT_KEY, constraint_names
from market.settlement import Settlement

LABELS = ["name", "fuel"]
# The case's table that each index level counts.
_ELEMENTS = {
    "bus": "buses",
    "generator": "generators",
    "branch": "branches",
    "link": "links",
    "storage": "storage",
}


def labelled(case: Case, table: pd.DataFrame) -> pd.DataFrame:
    """A table of elements or of constraints with `name`, and for units `fuel`, as last columns.

    The last level of its index says what the rows are. Any other table is returned as it is.
    """
    noun = table.index.names[-1]
    if "name" in table:
        return table
    if set(CONSTRAINT_KEY) <= set(table.columns):
        return _with_columns(table, name=_text(constraint_names(case, table).tolist()))
    if noun not in _ELEMENTS:
        return table
    elements, index = elements_of(case, noun), table.index
    if isinstance(index, pd.MultiIndex):
        rows = elements.index.get_indexer(index.levels[-1])[index.codes[-1]]
    else:
        rows = elements.index.get_indexer(index)
    columns = LABELS if noun == "generator" else ["name"]
    return _with_columns(table, **{c: _repeated(getattr(elements, c), rows) for c in columns})


def elements_of(case: Case, noun: str) -> ElementTable:
    """The case's table whose rows an index level of this name counts."""
    return getattr(case, _ELEMENTS[noun])


def labelled_settlement(case: Case, money: Settlement) -> Settlement:
    """The settlement with names in each table that has a row for an element."""
    tables = {spec.name: labelled(case, getattr(money, spec.name)) for spec in fields(money)}
    return replace(money, **tables)


def fuels_of(case: Case) -> np.ndarray:
    """Each unit's fuel, for sums by fuel. A bid is no fuel, and a unit may state none."""
    units = case.generators
    is_bid = (units.max_mw <= 0) & (units.min_mw < 0)
    return np.where(units.fuel != "", units.fuel, np.where(is_bid, "Bids", "Not stated"))


def unlabelled(table: pd.DataFrame) -> pd.DataFrame:
    """The table without the columns that `labelled` adds."""
    return table.drop(columns=LABELS, errors="ignore")


def _repeated(texts: np.ndarray, rows: np.ndarray) -> ExtensionArray:
    """The text of each row. Row -1, an element that the case lacks, has none."""
    return _text([*texts.tolist(), ""]).take(rows)  # -1 is the last


def _text(texts: list[str]) -> ExtensionArray:
    return pd.Series(texts, dtype=str).array


def _with_columns(table: pd.DataFrame, **columns: ExtensionArray) -> pd.DataFrame:
    wider = table.copy(deep=False)  # `assign` copies every number before pandas 3
    for name, values in columns.items():
        wider[name] = values
    return wider
