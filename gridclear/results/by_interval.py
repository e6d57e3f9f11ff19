"""A result's columns as arrays of intervals by elements."""

import numpy as np
import pandas as pd

from cases.arrays import Floats
from market.clearing import Clearing


def hours_of(result: Clearing) -> Floats:
    """The length of each interval, in hours."""
    return result.intervals.minutes.to_numpy(float) / 60


def as_matrix(result: Clearing, column: pd.Series) -> Floats:
    """A column that has a row for each element in each interval, as (intervals, elements)."""
    count = len(result.intervals)
    return column.to_numpy(float).reshape(count, len(column) // count)


def over_run(result: Clearing, rates: pd.Series) -> Floats:
    """Each element's MW as MWh over the run, or its $/h as $."""
    return hours_of(result) @ np.nan_to_num(as_matrix(result, rates))
