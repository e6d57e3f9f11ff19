"""Text that names intervals or moments: stamps, times of day, numbers, or other labels."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo
from typing import TypeAlias

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints, Mask, Objects
from cases.errors import InputError
from cases.intervals import Intervals, kind_of
from cases.tables.reading.cells import shown, text_of
from cases.tables.reading.numbers import find_notation, parse_numbers, whole_number
from cases.tables.reading.stamps import (
    DAY,
    MAX_STAMP_CHARACTERS,
    SECOND,
    SPREADSHEET_EPOCH_DAYS,
    StampError,
    StampReader,
)
from cases.time_zones import in_zone

Report: TypeAlias = Callable[[int, str], None]  # takes a text's position, and its problem

_STAMP_LIKE = re.compile(r"\d:\d\d|\d[-/. ]+\w+[-/., ]+\d\d|^[A-Za-z]{3,9} \d+,? \d{4}|^\d{8}T")
# 2026071514 is a date and an hour. Minutes and seconds may follow, or the hour be left out.
DIGITS_OF_A_DATE = re.compile(
    r"(20\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01]))(?:([01]\d|2[0-4])([0-5]\d)?([0-5]\d)?)?"
)
# A spreadsheet holds 24:00 as midnight of its first day, which comes back with that day's date.
_SPREADSHEET_DAY = re.compile(r"^(?:1899-12-3[01]T|1900-01-0\dT|\d days?,? )")
_SERIALS = (30_000, 80_000)  # a spreadsheet's days from 1982 to 2119
_UNIX_SECONDS = (1e9, 2e9)  # from 2001 to 2033
_UNIX_TICKS = (1, 1e3, 1e6, 1e9)  # in a second
_MAX_UNREADABLE = 20  # stamps; by then the form is wrong, and not one cell


@dataclass(frozen=True)
class Timing:
    """What a run says about time beside its tables.

    `zone` is that of stamps that name none, and `minutes` the length of every interval.
    `has_series` is whether loads, availability, a commitment or the case's own series are given.
    """

    zone: tzinfo | None = None
    minutes: float | None = None
    has_series: bool = False


def read_times(
    texts: Objects, report: Report, hint: str = "", separator: str = ""
) -> tuple[pd.Index, Ints]:
    """The distinct labels in the order they appear, and each text's position among them.

    The position is -1 for an empty text, and for one that is reported. `hint` is what a column's
    title says in brackets, such as "dmy" or "UTC".
    """
    codes, distinct = pd.factorize(np.where(texts == "", np.nan, texts))
    first = np.unique(codes, return_index=True)[1][-len(distinct) :]
    labels, readable = _labels(distinct, lambda k, text: report(first[k], text), hint, separator)
    positions = np.append(np.where(readable, np.cumsum(readable) - 1, -1), -1)
    return labels, positions[codes]


def is_stamp_like(text: str) -> bool:
    """Whether text holds a date or a time of day, readable or not."""
    return bool(_STAMP_LIKE.search(text[:MAX_STAMP_CHARACTERS]))


def date_text(text: str) -> str:
    """A cell of a column of dates, without the midnight or the serial number of a spreadsheet."""
    serial = whole_number(text)
    if serial is not None and _SERIALS[0] < serial < _SERIALS[1]:
        return str(np.datetime64(serial - SPREADSHEET_EPOCH_DAYS, "D"))
    return text.removesuffix("T00:00:00")


def past_midnight(times: pd.Index) -> pd.Index:
    """Times of day that start again after midnight, moved to the next day. Others stay."""
    if not isinstance(times, pd.TimedeltaIndex) or not len(times):
        return times
    nanoseconds = times.as_unit("ns").asi8
    # A smaller step back is a table out of order, such as 12:00 before 09:00.
    days = np.r_[0, np.cumsum(np.diff(nanoseconds) < -DAY + 3 * 3600 * SECOND)]
    return pd.to_timedelta(nanoseconds + days * DAY, unit="ns")


def on_clock_of(run: Intervals, times: pd.Index) -> pd.Index:
    """Times of day as stamps, where a run's intervals all start on one day. Others stay."""
    labels = run.labels
    if not (isinstance(times, pd.TimedeltaIndex) and isinstance(labels, pd.DatetimeIndex)):
        return times
    days = labels.tz_localize(None).normalize().unique()
    if len(days) > 1:
        return times
    stamps = days[0] + times
    if labels.tz is None:
        return stamps
    return stamps.tz_localize(labels.tz, np.ones(len(stamps), dtype=bool), "shift_forward")


def start_position(run: Intervals, start: object, source: str) -> int:
    """The 0-based position of the interval that a user names as the first."""

    def refuse(_: int, problem: str) -> None:
        raise InputError(f"start: {problem}.")

    time = on_clock_of(run, read_times(np.array([text_of(start)], dtype=object), refuse)[0])
    zone = getattr(run.labels, "tz", None)
    if isinstance(time, pd.DatetimeIndex) and zone is not None:
        time = in_zone(time, zone, second_pass=np.zeros(len(time), dtype=bool))
    if (
        kind_of(time) == kind_of(run.labels)
        and (found := np.flatnonzero(run.labels.isin(time))).size
    ):
        return int(found[0])
    with suppress(ValueError):
        return list(map(str, run.shown())).index(str(start))
    raise InputError(
        f"No interval of {source} starts at {start}; they go {run.span()}. Give one of those."
    )


def _labels(texts: Objects, report: Report, hint: str, separator: str) -> tuple[pd.Index, Mask]:
    """The labels of those distinct texts that can be read, and a mask of which they are."""
    every = np.ones(len(texts), dtype=bool)
    dates = [DIGITS_OF_A_DATE.fullmatch(text) for text in texts]
    if len(texts) and all(dates):
        stamps = ["{} {}:{}:{}".format(*date.groups("00")) for date in dates if date]
        return _from_stamps(stamps, report, hint)
    numbers = parse_numbers(texts, find_notation(texts, separator)).values
    if np.isfinite(numbers).all():
        return _from_numbers(numbers), every
    if any(map(is_stamp_like, texts)):
        return _from_stamps([_SPREADSHEET_DAY.sub("", text) for text in texts], report, hint)
    if 0 < np.isnan(numbers).sum() < len(numbers) / 2:
        odd = int(np.flatnonzero(np.isnan(numbers))[0])
        report(odd, f"interval {shown(texts[odd])} is no number, unlike the rest; correct it")
    return pd.Index(texts), every


def _from_numbers(numbers: Floats) -> pd.Index:
    """Plain numbers, unless they can only be a spreadsheet's dates or Unix time."""
    whole = (numbers == numbers.round()).all()
    if not whole and ((numbers > _SERIALS[0]) & (numbers < _SERIALS[1])).all():
        return pd.to_datetime(((numbers - SPREADSHEET_EPOCH_DAYS) * 86_400).round(), unit="s")
    for per_second in _UNIX_TICKS:
        seconds = numbers / per_second
        if len(numbers) and ((seconds > _UNIX_SECONDS[0]) & (seconds < _UNIX_SECONDS[1])).all():
            return pd.to_datetime((seconds * 1000).round().astype(int), unit="ms", utc=True)
    is_exact = whole and np.abs(numbers).max(initial=0) < 2**53
    return pd.Index(numbers.astype(int) if is_exact else numbers)


def _from_stamps(texts: list[str], report: Report, hint: str) -> tuple[pd.Index, Mask]:
    reader, read = StampReader.hinted(hint), []
    readable = np.zeros(len(texts), dtype=bool)
    reader.learn_order(texts)
    for k, text in enumerate(texts):
        try:
            read.append(reader.read(text))
            readable[k] = True
        except StampError as error:
            report(k, str(error))
            if "ambiguous" in str(error) or k - len(read) > _MAX_UNREADABLE:
                break
    if reader.dated:
        return reader.index(read, hint), readable
    return pd.to_timedelta(np.array(read, dtype=np.int64), unit="ns"), readable
