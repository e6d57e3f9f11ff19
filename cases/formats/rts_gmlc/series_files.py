"""One time series file of RTS-GMLC, in either of its two layouts."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.intervals import MINUTES_A_DAY, Intervals
from cases.tables.reading.columns import Column
from cases.tables.reading.numbers import Notation
from cases.tables.reading.sheet import read_sheet

_DATE = ("year", "month", "day")
_COLUMNS = dict.fromkeys((*_DATE, "period"), Column(dimension="number"))
ONLY_COLUMN = ""  # the title of the one series in a file that has a row for each day


class SeriesFile(NamedTuple):
    """The intervals of a file, and the MW in each of them by column title."""

    intervals: Intervals
    mw: dict[str, Floats]


def read_series_file(path: Path, minutes: float) -> SeriesFile:
    """A file whose periods are so many minutes long, and are counted from 1 in each day.

    It has a row for each period and a column for each object, or else a row for each day and a
    column for each period.
    """
    sheet = read_sheet(path, "series", _COLUMNS, wide=True)
    for name in _DATE:
        sheet.require(name)
    if sheet.separator == ",":  # as published; proving the decimal mark would double the time
        sheet.notation = Notation()
    dates = sheet.matrix([sheet.position[name] for name in _DATE], "number", required=True)
    parts = pd.DataFrame(dates, columns=list(_DATE))
    positions = [k for k in sheet.others if sheet.header.titles[k]]
    titles = [sheet.header.titles[k] for k in positions]
    if "period" not in sheet and not (titles and all(map(str.isdecimal, titles))):
        sheet.require("period")
    mw = sheet.matrix(positions, "power", required=True)
    sheet.check()
    # pandas would overflow on a year much later than this, and would cut off a fraction.
    is_plain = ((parts > 0) & (parts < 2200) & (parts % 1 == 0)).all(axis=1)
    days = pd.DatetimeIndex(pd.to_datetime(parts.where(is_plain, 0), errors="coerce"))
    sheet.reject(days.isna(), "Year, Month and Day are no date; correct them")

    rows = np.arange(len(sheet))
    if "period" in sheet:
        periods = sheet.numbers("period", required=True)
    else:
        periods = np.tile(np.array(titles, dtype=float), len(sheet))
        rows, titles, mw = rows.repeat(len(titles)), [ONLY_COLUMN], mw.reshape(-1, 1)
    last = MINUTES_A_DAY / minutes
    for row in np.unique(rows[(periods < 1) | (periods > last)]):
        sheet.report(row, f"a period is not from 1 to {last:g}; check Period_Resolution")
    sheet.check()
    starts = days[rows] + pd.to_timedelta((periods - 1) * minutes, unit="min").round("s")
    for row in rows[starts.duplicated()]:
        sheet.report(row, "the period is given again; give it once")
    sheet.check()
    order = starts.argsort()
    intervals = Intervals(starts[order], np.full(len(starts), minutes))
    return SeriesFile(intervals, dict(zip(titles, mw[order].T, strict=True)))
