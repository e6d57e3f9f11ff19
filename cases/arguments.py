"""The types of the arguments that many public functions share."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cases.offers import Offer

FilePath: TypeAlias = str | os.PathLike[str]
"""The path of a file or a folder."""

TableSource: TypeAlias = FilePath | pd.DataFrame | pd.Series | Mapping[Any, Any]
"""One table: a file, a worksheet as in "book.xlsx#Sheet", a DataFrame, or a dict of columns."""

Tables: TypeAlias = TableSource | Sequence[TableSource]
"""One table, or a list of tables that are combined."""

ElementNumbers: TypeAlias = int | np.integer | Iterable[int]
"""One element or several, by number: a bus's own number, or any other element's 1-based row."""

ElementNames: TypeAlias = int | str | Iterable[int | str]
"""One element or several, by number or by name, such as 98, "49-66-1" or `[8, "gen 5"]`."""

ValuesByElement: TypeAlias = Mapping[int, float] | Mapping[str, float] | pd.Series
"""A number for each of some elements, which go by number or by name."""

Ratings: TypeAlias = ValuesByElement | str | Sequence[str]
"""New ratings: `{element: MW}`, a text such as "A27=550", or a list of such texts."""

IntervalLabel: TypeAlias = int | str | datetime
"""An interval of a run, by its label or by the time at which it starts."""

_Cell: TypeAlias = float | str | Offer | None
ColumnValues: TypeAlias = ArrayLike | _Cell | Sequence[_Cell] | Mapping[int, _Cell]
"""New values for a column of a case: one for all rows, one for each, or `{number: value}`."""
