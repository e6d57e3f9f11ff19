"""Tables of values by interval and by something else, in long, wide or transposed form."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cases.arguments import TableSource
from cases.arrays import Floats, Ints, Mask
from cases.intervals import Intervals
from cases.tables.reading import limits
from cases.tables.reading.cells import flag_of, shown, text_of
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import Sheet, read_sheet
from cases.tables.reading.units import split_unit, unit_of
from cases.tables.row_intervals import INTERVAL_COLUMNS, read_intervals, read_title_intervals
from cases.tables.times import Timing

SCALE = Column(
    "scale_factor scaling factor load_factor load_scale multiplier share capacity_factor cf profile"
    " pu p_max_pu",
    "ratio",
)


@dataclass(frozen=True, eq=False)
class Profile:
    """What one table says: `values` is (intervals, subjects), with NaN where it says nothing.

    A subject is a kind, such as "bus" or "area", and the text that names it. The kind is "" for a
    column title, and "total" for the whole system. `rows` says where each is first named.
    The sheet holds the problems found so far.
    """

    sheet: Sheet
    intervals: Intervals | None  # None if the table has one interval and does not name it
    subjects: list[tuple[str, str]]
    rows: list[int | None]
    values: Floats
    scaled: Mask  # whether each subject's values are factors rather than MW


def read_profile(
    source: TableSource, topic: str, keys: Mapping[str, Column], value: Column, timing: Timing
) -> Profile:
    """Read a table whose subjects are named in one of the `keys` columns, or by column titles.

    The values are MW or factors, or else yes and no if the `value` column has no dimension.
    """
    sheet = read_sheet(source, topic, profile_columns(keys, value), wide=True)
    return profile_in(sheet, keys, value, timing)


def profile_columns(keys: Mapping[str, Column], value: Column) -> dict[str, Column]:
    """Every column that a table of these subjects and values may have."""
    values = {"mw": value, "scale": SCALE} if value.dimension else {"on": value}
    return {**INTERVAL_COLUMNS, **keys, **values}


def profile_in(sheet: Sheet, keys: Mapping[str, Column], value: Column, timing: Timing) -> Profile:
    """The profile in a sheet that was read with its `profile_columns`."""
    values = ("mw", "scale") if value.dimension else ("on",)
    key = next((name for name in keys if name in sheet), "")
    titled = [k for k in sheet.others if sheet.header.titles[k]]
    valued = [name for name in values if name in sheet]
    if len(valued) > 1:
        sheet.report(None, f"{' and '.join(map(sheet.title, valued))} are both given; keep one")
    timed = any(name in sheet for name in INTERVAL_COLUMNS)
    flags = not value.dimension
    if key and not valued and not timed and titled:
        return _transposed(sheet, key, titled, flags, timing)
    if key:
        sheet.ignore(titled)
        sheet.require(*values)
        return _long(sheet, key, valued[0], flags, timing)
    remarks = [k for k in titled if _holds_remarks(sheet, k, flags)]
    sheet.ignore(remarks)
    if not (titled := sorted(set(titled) - set(remarks))):
        sheet.require(*values)
    return _wide(sheet, titled, valued, flags, timing)


def repeated_cells(row: Ints, column: Ints) -> Mask:
    """Which entries fall in the same cell of a table as an earlier one. Columns count from 0."""
    flat_position = row * (column.max(initial=0) + 1) + column
    return pd.Index(flat_position).duplicated()


def _long(sheet: Sheet, key: str, value: str, flags: bool, timing: Timing) -> Profile:
    """A row for each interval and subject, in the columns `key` and `value`.

    Here and below, `flags` says that the values are yes and no.
    """
    dimension = "flag" if flags else _dimension(sheet, sheet.position[value], value == "scale")
    values = _values(sheet, [sheet.position[value]], dimension)[:, 0]
    subject, names = pd.factorize(sheet.text(key, required=True))
    untimed = (None, np.zeros(len(sheet), dtype=int))
    intervals, interval = read_intervals(sheet, timing, subject) or untimed
    count, timed = interval.max() + 1, interval >= 0
    limits.require_within(sheet.name, count * len(names), limits.TABLE_CELLS, "values in all")
    sheet.reject(
        repeated_cells(interval, subject) & timed,
        lambda k: f"{key} {names[subject[k]]} is given again{_cure(intervals, interval[k])}",
    )
    table = np.full((count, len(names)), np.nan)
    table[interval[timed], subject[timed]] = values[timed]
    rows = np.unique(subject, return_index=True)[1].tolist()
    scaled = np.full(len(names), dimension == "ratio")
    return Profile(sheet, intervals, [(key, name) for name in names], rows, table, scaled)


def _wide(
    sheet: Sheet, titled: list[int], valued: list[str], flags: bool, timing: Timing
) -> Profile:
    """A row for each interval. The `titled` columns are subjects, and a `valued` one the total."""
    positions = titled + [sheet.position[name] for name in valued]
    subjects = [("", _title(sheet, k)) for k in titled]
    subjects += [("total", sheet.title(name)) for name in valued]
    scale_column = sheet.position.get("scale")
    dimensions = np.array(
        ["flag" if flags else _dimension(sheet, k, k == scale_column) for k in positions]
    )
    untimed = (None, np.arange(len(sheet)))
    intervals, interval = read_intervals(sheet, timing, np.zeros(len(sheet), dtype=int)) or untimed
    if intervals is None and len(sheet) > 1:
        intervals = Intervals(pd.RangeIndex(1, len(sheet) + 1))
    timed = interval >= 0
    sheet.reject(
        pd.Index(interval).duplicated() & timed,
        lambda row: f"there is a second row{_cure(intervals, interval[row])}",
    )
    table = np.full((interval.max() + 1, len(positions)), np.nan)
    for dimension in np.unique(dimensions).tolist():
        chosen = dimensions == dimension
        values = _values(sheet, np.array(positions)[chosen].tolist(), dimension)
        table[np.ix_(interval[timed], chosen)] = values[timed]
    return Profile(sheet, intervals, subjects, [None] * len(subjects), table, dimensions == "ratio")


def _transposed(sheet: Sheet, key: str, titled: list[int], flags: bool, timing: Timing) -> Profile:
    """A row for each subject, named under `key`. The `titled` columns are the intervals."""
    titles = np.array([_title(sheet, k) for k in titled], dtype=object)
    for title in titles:
        if not re.search(r"\d", title):
            nearest, value = sheet.nearest(title), "on" if flags else "mw"
            hint = (
                f". Did you mean {nearest}?" if nearest else f"; rename it to {value}, or remove it"
            )
            sheet.report(None, f"the column {shown(title)} is not known, and is no interval{hint}")
    sheet.check()
    hint = sheet.header.name_and_unit(titled[0])[1]
    intervals, interval = read_title_intervals(sheet, titles, hint, timing)
    if len(intervals) < len(titles):
        sheet.report(None, "two columns are for the same interval; keep one")
    table = np.empty((len(intervals), len(sheet)))
    table[interval] = _values(sheet, titled, "flag" if flags else "power").T
    subjects = [(key, name) for name in sheet.text(key, required=True)]
    rows: list[int | None] = list(range(len(sheet)))
    return Profile(sheet, intervals, subjects, rows, table, np.zeros(len(sheet), dtype=bool))


def _values(sheet: Sheet, positions: list[int], dimension: str) -> Floats:
    if dimension == "flag":
        return np.column_stack([sheet.flags_at(k, required=True) for k in positions])
    return sheet.matrix(positions, dimension, required=True)


def _holds_remarks(sheet: Sheet, position: int, flags: bool) -> bool:
    """Whether a column has no digit in it, from its title down, nor a yes or no that is wanted."""
    if re.search(r"\d", sheet.header.titles[position]):
        return False
    texts = map(text_of, sheet.cells(position))
    return not any(re.search(r"\d|^#", t) or (flags and flag_of(t) is not None) for t in texts)


def _title(sheet: Sheet, position: int) -> str:
    """A title without its unit. Other brackets stay, since a name may hold them."""
    name, unit = split_unit(title := sheet.header.titles[position])
    return name if unit_of(unit) or unit.lower() in ("scale", "dmy", "mdy") else title


def _dimension(sheet: Sheet, position: int, scaled: bool) -> str:
    unit = sheet.header.name_and_unit(position)[1]
    return "ratio" if scaled or unit.lower() in ("scale", "%") else "power"


def _cure(intervals: Intervals | None, position: int) -> str:
    """The end of the message about a value that is given twice in the interval at this position."""
    if intervals is None:
        return "; give it once, or add an interval column"
    naive = isinstance(intervals.labels, pd.DatetimeIndex) and intervals.labels.tz is None
    clocks = ", or give --time-zone if the clocks went back" if naive else ""
    return f" for interval {intervals.shown()[position]}; give it once{clocks}"
