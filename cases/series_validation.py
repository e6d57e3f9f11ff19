"""Whether a series fits a case: in every interval, the changed case obeys the rules of a case."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cases.case import Case
from cases.errors import InputError, listing
from cases.series import Series
from cases.validation import InvalidCaseError, table_problems

_MAX_INTERVALS_SHOWN = 5  # a mistake in a series usually repeats in every interval


def validate_series(case: Case, series: Series) -> None:
    """Raise one `InputError` for a series made for another case, or one that breaks this case."""
    widths = series.load_mw.shape[1], series.available_mw.shape[1]
    if widths != (len(case.buses), len(case.generators)):
        raise InputError(f"The series was made for another case; read it again for {case.name}.")
    problems = list(_unknown_rows(case, series)) or list(_interval_problems(case, series))
    if problems:
        raise InvalidCaseError("The series", problems)


def _unknown_rows(case: Case, series: Series) -> Iterator[str]:
    for change in series.changes:
        count = len(getattr(case, change.table))
        if (unknown := change.rows[change.rows >= count]).size:
            yield (
                f"a change names row {listing(unknown)} of {change.table}, which has {count}; "
                "count its rows from 0."
            )


def _interval_problems(case: Case, series: Series) -> Iterator[str]:
    for name in sorted({change.table for change in series.changes} - {"reserve_zones"}):
        table, shown = getattr(case, name), 0
        changes = [change for change in series.changes if change.table == name]
        moves = [(change.values[1:] != change.values[:-1]).any(axis=1) for change in changes]
        for position in np.flatnonzero(np.r_[True, np.any(moves, axis=0)]):
            columns = {change.column: getattr(table, change.column).copy() for change in changes}
            for change in changes:
                columns[change.column][change.rows] = change.values[position]
            found = list(table_problems(replace(table, **columns)))
            yield from (f"interval {series.intervals[position]}, {problem}" for problem in found)
            shown += bool(found)
            if shown == _MAX_INTERVALS_SHOWN:
                break
