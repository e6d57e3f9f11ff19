"""Tables of values by interval and by something else, in long, wide or transposed form."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.tables.intervals import INTERVAL_COLUMNS, order_intervals, read_intervals
from cases.tables.reading import limits
from cases.tables.reading.cells import shown, text_of
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import Sheet, read_sheet
from cases.tables.reading.stream import TableSource
from cases.tables.reading.units import split_unit, unit_of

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
    """

    sheet: Sheet
    intervals: pd.Index | None  # None if the table has one interval and does not name it
    subjects: list[tuple[str, str]]
    rows: list[int | None]
    values: Floats
    scaled: np.ndarray  # whether each subject's values are factors rather than MW


def read_profile(
    source: TableSource, topic: str, keys: Mapping[str, Column], mw: Column
) -> Profile:
    """Read a table whose subjects are named in one of the `keys` columns, or by column titles."""
    columns = {**INTERVAL_COLUMNS, **keys, "mw": mw, "scale": SCALE}
    sheet = read_sheet(source, topic, columns, wide=True)
    key = next((name for name in keys if name in sheet), "")
    titled = [k for k in sheet.others if sheet.header.titles[k]]
    valued = [name for name in ("mw", "scale") if name in sheet]
    if len(valued) > 1:
        sheet.report(None, f"{' and '.join(map(sheet.title, valued))} are both given; keep one")
    timed = any(name in sheet for name in INTERVAL_COLUMNS)
    if key and not valued and not timed and titled:
        return _transposed(sheet, key, titled)
    if key:
        sheet.ignore(titled)
        sheet.require("mw", "scale")
        return _long(sheet, key, valued[0])
    remarks = [k for k in titled if _holds_remarks(sheet, k)]
    sheet.ignore(remarks)
    if not (titled := sorted(set(titled) - set(remarks))):
        sheet.require("mw", "scale")
    return _wide(sheet, titled, valued)


def _long(sheet: Sheet, key: str, value: str) -> Profile:
    dimension = _dimension(sheet, sheet.position[value], value == "scale")
    values = sheet.matrix([sheet.position[value]], dimension, required=True)[:, 0]
    subject, names = pd.factorize(sheet.text(key, required=True))
    intervals, interval = read_intervals(sheet) or (None, np.zeros(len(sheet), dtype=int))
    count = interval.max() + 1
    limits.require_within(sheet.name, count * len(names), limits.TABLE_CELLS, "values in all")
    repeated = pd.Index(interval * len(names) + subject).duplicated()
    sheet.reject(
        repeated,
        lambda k: f"{key} {names[subject[k]]} is given again{_cure(intervals, interval[k])}",
    )
    table = np.full((count, len(names)), np.nan)
    table[interval, subject] = values
    rows = np.unique(subject, return_index=True)[1].tolist()
    scaled = np.full(len(names), dimension == "ratio")
    return Profile(sheet, intervals, [(key, name) for name in names], rows, table, scaled)


def _wide(sheet: Sheet, titled: list[int], valued: list[str]) -> Profile:
    positions = titled + [sheet.position[name] for name in valued]
    subjects = [("", _title(sheet, k)) for k in titled] + [
        ("total", sheet.title(v)) for v in valued
    ]
    scale_column = sheet.position.get("scale")
    scaled = np.array([_dimension(sheet, k, k == scale_column) == "ratio" for k in positions])
    intervals, interval = read_intervals(sheet) or (None, np.arange(len(sheet)))
    if intervals is None and len(sheet) > 1:
        intervals = pd.RangeIndex(1, len(sheet) + 1)
    sheet.reject(
        pd.Index(interval).duplicated(),
        lambda row: f"there is a second row{_cure(intervals, interval[row])}",
    )
    table = np.full((interval.max() + 1, len(positions)), np.nan)
    for dimension, chosen in (("ratio", scaled), ("power", ~scaled)):
        if chosen.any():
            at = np.array(positions)[chosen].tolist()
            table[np.ix_(interval, chosen)] = sheet.matrix(at, dimension, required=True)
    return Profile(sheet, intervals, subjects, [None] * len(subjects), table, scaled)


def _transposed(sheet: Sheet, key: str, titled: list[int]) -> Profile:
    titles = np.array([_title(sheet, k) for k in titled], dtype=object)
    for title in titles:
        if not re.search(r"\d", title):
            nearest = sheet.nearest(title)
            hint = f". Did you mean {nearest}?" if nearest else "; rename it to mw, or remove it"
            sheet.report(None, f"the column {shown(title)} is not known, and is no interval{hint}")
    sheet.check()
    hint = sheet.header.name_and_unit(titled[0])[1]
    intervals, interval = order_intervals(sheet, titles, hint, by_row=False)
    if len(intervals) < len(titles):
        sheet.report(None, "two columns are for the same interval; keep one")
    table = np.empty((len(intervals), len(sheet)))
    table[interval] = sheet.matrix(titled, "power", required=True).T
    subjects = [(key, name) for name in sheet.text(key, required=True)]
    rows: list[int | None] = list(range(len(sheet)))
    return Profile(sheet, intervals, subjects, rows, table, np.zeros(len(sheet), dtype=bool))


def _holds_remarks(sheet: Sheet, position: int) -> bool:
    """Whether a column has no digit in it, from its title down."""
    if re.search(r"\d", sheet.header.titles[position]):
        return False
    return not any(re.search(r"\d|^#", text_of(cell)) for cell in sheet.cells(position))


def _title(sheet: Sheet, position: int) -> str:
    """A title without its unit. Other brackets stay, since a name may hold them."""
    name, unit = split_unit(title := sheet.header.titles[position])
    return name if unit_of(unit) or unit.lower() in ("scale", "dmy", "mdy") else title


def _dimension(sheet: Sheet, position: int, scaled: bool) -> str:
    unit = sheet.header.name_and_unit(position)[1]
    return "ratio" if scaled or unit.lower() in ("scale", "%") else "power"


def _cure(intervals: pd.Index | None, position: int) -> str:
    if intervals is None:
        return "; give it once, or add an interval column"
    naive = isinstance(intervals, pd.DatetimeIndex) and intervals.tz is None
    clocks = ", or add the time zone if the clocks went back" if naive else ""
    return f" for interval {intervals[position]}; give it once{clocks}"
