"""Which interval each row of a table belongs to."""

import re

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints, Objects
from cases.tables.reading.cells import shown, texts_of
from cases.tables.reading.columns import Column
from cases.tables.reading.numbers import find_notation, parse_numbers
from cases.tables.reading.sheet import Sheet
from cases.tables.reading.stamps import DAY, SECOND, SPREADSHEET_EPOCH_DAYS, StampError, StampReader

INTERVAL_COLUMNS = {
    "interval": Column("period step t snapshot"),
    "time": Column(
        "timestamp date_time datetime_utc time_utc interval_start interval_start_utc start"
        " start_time",
        fallbacks="interval_end interval_end_utc end_time",
    ),
    "date": Column("operating_day"),
    "year": Column(),
    "month": Column(),
    "day": Column(),
    "hour": Column("hour_ending he hr"),
    "minute": Column(),
}
TIMELESS_COLUMNS = {  # looked for only to be refused, where rows would otherwise stack up
    "interval": Column("period snapshot"),
    **{name: INTERVAL_COLUMNS[name] for name in ("time", "date", "hour")},
}
_STAMP_LIKE = re.compile(r"\d:\d\d|\d[-/. ]+\w+[-/., ]+\d\d|^[A-Za-z]{3,9} \d+,? \d{4}|^\d{8}T")
_PERIODS_A_DAY = (24, 48, 96, 288)


def read_intervals(sheet: Sheet) -> tuple[pd.Index, Ints] | None:
    """The intervals in order, and each row's position among them; None without a time column."""
    sheet.check()
    texts, column = _texts(sheet)
    if texts is None:
        return None
    sheet.check()
    return order_intervals(sheet, texts, sheet.header.name_and_unit(column)[1], by_row=True)


def refuse_many_intervals(sheet: Sheet, topic: str) -> None:
    """Refuse a table that holds for a whole run if its rows belong to different intervals."""
    for name in TIMELESS_COLUMNS:
        if len(set(sheet.text(name)) - {""}) > 1:
            sheet.report(
                None,
                f"{sheet.title(name)} varies, but {topic} hold for the whole run; "
                "keep the rows of one interval",
            )
    sheet.check()


def order_intervals(sheet: Sheet, texts: Objects, hint: str, by_row: bool) -> tuple[pd.Index, Ints]:
    """Time stamps and numbers in rising order, or other labels in the order they appear."""
    codes, distinct = pd.factorize(texts)
    numbers = parse_numbers(distinct, find_notation(distinct, sheet.separator)).values
    if np.isfinite(numbers).all():
        labels = _from_numbers(numbers)
    elif any(_STAMP_LIKE.search(text[:60]) for text in distinct):
        labels = _from_stamps(sheet, distinct, codes if by_row else None, hint)
    else:
        if 0 < np.isnan(numbers).sum() < len(numbers) / 2:
            row = np.flatnonzero(np.isnan(numbers)[codes])[0]
            problem = f"interval {shown(texts[row])} is no number, unlike the rest; correct it"
            sheet.report(row if by_row else None, problem)
        sheet.check()
        return pd.Index(distinct), codes
    positions, ordered = pd.factorize(labels, sort=True)
    return ordered, positions[codes]


def is_hourly(sheet: Sheet) -> bool:
    """Whether the intervals are named by an hour column alone."""
    return [name for name in INTERVAL_COLUMNS if name in sheet] == ["hour"]


def clock_labels(times: pd.TimedeltaIndex) -> tuple[pd.Index, tuple[float, ...] | None]:
    """Times since midnight as labels such as "08:15" or "24:05", and each interval's minutes."""
    seconds = times.total_seconds().to_numpy()
    labels = [f"{s // 3600:02.0f}:{s // 60 % 60:02.0f}" for s in seconds]
    if (seconds % 60).any():
        labels = [f"{label}:{s % 60:02.9g}" for label, s in zip(labels, seconds, strict=True)]
    gaps = (np.diff(seconds) / 60).tolist()
    return pd.Index(labels), (*gaps, gaps[-1]) if gaps else None


def _texts(sheet: Sheet) -> tuple[Objects | None, int]:
    """Each row's interval as text, from one column or from several, and the leading column."""
    if all(name in sheet for name in ("year", "month", "day")):
        year, month, day = (sheet.text(name, required=True) for name in ("year", "month", "day"))
        return _dated(sheet, year + "-" + month + "-" + day), sheet.position["year"]
    if "date" in sheet:
        return _dated(sheet, sheet.text("date", required=True)), sheet.position["date"]
    if "time" not in sheet and "interval" not in sheet and "hour" in sheet:
        if "day" in sheet and len(set(sheet.text("day"))) > 1:
            sheet.report(None, "the days have no year and month; give a date column")
        hours = sheet.text("hour", required=True) if is_hourly(sheet) else _clock(sheet)
        return hours, sheet.position["hour"]
    for name in ("time", "interval"):
        if name in sheet:
            return sheet.text(name, required=True), sheet.position[name]
    if "minute" in sheet:
        return _as_clock(sheet.numbers("minute", required=True)), sheet.position["minute"]
    if sheet.others[:1] == [0] and not sheet.header.titles[0]:  # a DataFrame's unnamed index
        return texts_of(sheet.cells(0)), 0
    return None, 0


def _dated(sheet: Sheet, dates: Objects) -> Objects:
    clock = _clock(sheet)
    if clock is None:
        return dates
    days = np.array([date.removesuffix("T00:00:00") for date in dates], dtype=object)
    whole = np.array([len(text) > 18 for text in clock])  # a full stamp beside its date
    return np.where(whole, clock, days + " " + clock)


def _clock(sheet: Sheet) -> Objects | None:
    """The time of day of each row, from a time, an hour and a minute, or a period of the day."""
    name = next((name for name in ("time", "hour", "interval") if name in sheet), None)
    if name is None:
        return None
    texts = sheet.text(name, required=True)
    counts = parse_numbers(texts, sheet.notation).values
    if name == "time" or np.isnan(counts).any():
        return texts
    if name == "hour":
        minutes = counts * 60 + np.nan_to_num(sheet.numbers("minute"))
        if "interval" in sheet and "minute" not in sheet:
            sheet.report(None, "intervals within an hour have no known length; give a time column")
    else:
        if counts.max() not in _PERIODS_A_DAY or counts.min() != 1:
            sheet.report(None, "the periods do not run from 1 over a whole day; give a time column")
        sheet.check()
        minutes = (counts - 1) * 1440 / counts.max()
    if not ((minutes >= 0) & (minutes <= 1440)).all():
        return texts  # hours of a week or a year: plain numbers
    return _as_clock(minutes)


def _as_clock(minutes: Floats) -> Objects:
    whole = np.nan_to_num(minutes).round()
    return np.array([f"{m // 60:02.0f}:{m % 60:02.0f}" for m in whole], dtype=object)


def _from_numbers(numbers: Floats) -> pd.Index:
    """Plain numbers, unless they can only be a spreadsheet's dates or Unix time."""
    whole = (numbers == numbers.round()).all()
    if not whole and ((numbers > 30_000) & (numbers < 80_000)).all():
        return pd.to_datetime(((numbers - SPREADSHEET_EPOCH_DAYS) * 86_400).round(), unit="s")
    if whole and ((numbers > 1e9) & (numbers < 2e9)).all():
        return pd.to_datetime(numbers.astype(int), unit="s", utc=True)
    return pd.Index(numbers.astype(int) if whole and np.abs(numbers).max() < 2**53 else numbers)


def _from_stamps(sheet: Sheet, texts: Objects, codes: Ints | None, hint: str) -> pd.Index:
    reader, read = StampReader.hinted(hint), []
    reader.learn_order(texts)
    for k, text in enumerate(texts):
        try:
            read.append(reader.read(text))
        except StampError as error:
            sheet.report(None if codes is None else np.argmax(codes == k), str(error))
            if "ambiguous" in str(error) or k - len(read) > 20:
                break
    sheet.check()
    if reader.dated:
        return reader.index(read, hint)
    # Times of day that start again after midnight belong to the next day.
    days = np.r_[0, np.cumsum(np.diff(read) < -DAY + 3 * 3600 * SECOND)]
    return pd.to_timedelta(np.array(read) + days * DAY, unit="ns")
