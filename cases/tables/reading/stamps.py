"""Time stamps in the usual forms. Whether 01/02/2024 is in January is proven or asked for."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, date, timedelta, timezone, tzinfo

import pandas as pd

from cases.tables.reading.cells import shown
from cases.time_zones import ZONE_HOURS

SECOND = 10**9  # time is counted in nanoseconds since 1970
DAY = 86_400 * SECOND
SPREADSHEET_EPOCH_DAYS = 25_569  # 1970-01-01 as a spreadsheet's serial number

MAX_STAMP_CHARACTERS = 60  # enough for the names of the day and month, nanoseconds and a zone
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:^|[\sT_,]+)(\d{1,2}):(\d\d)(?::(\d\d))?(?:[.,](\d+))?\s*([ap]m)?"
    r"\s*([a-z]{1,4})?\s*(?:([+-])(\d\d?):?(\d\d)?)?$",
    re.IGNORECASE | re.ASCII,
)
_COMPACT = re.compile(r"(\d{8})[T_ ](\d\d)(\d\d)(\d\d)", re.ASCII)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s*", re.IGNORECASE)


class StampError(ValueError):
    """Text that is no time stamp, or could be two. The message gives the cure."""


@dataclass
class StampReader:
    """Reads the stamps of one column, which must all be of one form.

    `order` is "dmy", "mdy" or not yet known. `zone` is that of the first stamp. `dated` is false
    for times of day alone.
    """

    order: str = ""
    zone: tzinfo | None = None
    dated: bool | None = None
    _days: dict[str, int] = field(default_factory=dict)

    @classmethod
    def hinted(cls, hint: str) -> "StampReader":
        """A reader that follows a hint such as "dd/mm/yyyy" or "mdy", if that is one."""
        letters = re.sub(r"(.)\1+", r"\1", re.sub("[^a-z]", "", hint.lower()))[:3]
        return cls(letters if letters in ("dmy", "mdy") else "")

    def learn_order(self, texts: Iterable[str]) -> None:
        """Take the order of day and month from the first date that allows only one."""
        if self.order:
            return
        for text in texts:
            found = re.match(r"([0-9]{1,2})[-/. ]([0-9]{1,2})[-/. ]", _WEEKDAY.sub("", text))
            if found and (int(found[1]) > 12) != (int(found[2]) > 12):
                self.order = "dmy" if int(found[1]) > 12 else "mdy"
                return

    def read(self, text: str) -> int:
        """Nanoseconds since 1970, in UTC if the stamp has a zone; or since midnight."""
        if len(text) > MAX_STAMP_CHARACTERS:
            raise _unreadable(text)
        spelled = _COMPACT.sub(r"\1T\2:\3:\4", text) if ":" not in text else text
        clock = _CLOCK.search(spelled)
        day = spelled[: clock.start()] if clock else spelled
        since_midnight, offset = _clock(text, clock, bool(day)) if clock else (0, None)
        if day and day not in self._days:
            self._days[day] = self._day(text, day)
        if self.dated is None:
            self.dated = bool(day)
            self.zone = None if offset is None else timezone(timedelta(minutes=offset))
        if self.dated != bool(day) or (self.zone is None) != (offset is None):
            part = "date" if self.dated != bool(day) else "time zone"
            raise StampError(f"only some stamps have a {part} ({shown(text)}); write all alike")
        return self._days.get(day, 0) * DAY + since_midnight - (offset or 0) * 60 * SECOND

    def index(self, nanoseconds: Iterable[int], hint: str = "") -> pd.DatetimeIndex:
        """What `read` gave, as stamps. Those without a zone take the hint's, if it names one."""
        stamps = pd.DatetimeIndex(pd.to_datetime(list(nanoseconds), unit="ns"))
        if self.zone is not None:
            return stamps.tz_localize(UTC).tz_convert(self.zone)
        named = ZONE_HOURS.get(hint.lower())
        return stamps if named is None else stamps.tz_localize(timezone(timedelta(hours=named)))

    def _day(self, text: str, day: str) -> int:
        day = _WEEKDAY.sub("", day)
        parts = re.findall("[0-9]+|[a-z]+", day.lower())
        if re.fullmatch("[0-9]{8}", day):
            parts = [day[:4], day[4:6], day[6:]]
        months = [k for k, part in enumerate(parts) if part[:3] in _MONTHS]
        if len(parts) != 3 or len(months) > 1 or sum(map(str.isdigit, parts)) + len(months) != 3:
            raise _unreadable(text)
        numbers = [int(p) if p.isdigit() else _MONTHS.index(p[:3]) + 1 for p in parts]
        if len(parts[0]) == 4 and parts[0].isdigit():
            order = "ymd"
        elif months:
            order = "mdy" if months == [0] else "dmy"
        else:
            order = self.order or _unproven_order(text, day, numbers)
        year, month, day_of_month = (numbers[order.index(letter)] for letter in "ymd")
        if len(parts[order.index("y")]) == 2:
            year += 2000 if year < 70 else 1900
        try:
            if not 1900 <= year < 2150:
                raise ValueError
            return (date(year, month, day_of_month) - date(1970, 1, 1)).days
        except (ValueError, OverflowError):
            raise StampError(
                f"{shown(text)} is no date in the order {'-'.join(order)}; write it like 2024-01-31"
            ) from None


def _unproven_order(text: str, day: str, numbers: list[int]) -> str:
    if numbers[0] == numbers[1] or "." in day:  # no country writes month.day.year
        return "dmy"
    raise StampError(
        f"the date {shown(text)} is ambiguous, since the day or the month may come first; write "
        "it like 2024-01-31, or add (dmy) or (mdy) to the column's name"
    )


def _clock(text: str, found: re.Match[str], dated: bool) -> tuple[int, int | None]:
    """Nanoseconds since midnight, and the zone's minutes ahead of UTC."""
    first, second, third, fraction, half, zone, sign, zone_hours, zone_minutes = found.groups()
    hour, minute, seconds = int(first), int(second), int(third or 0)
    if fraction and third is None:  # a spreadsheet's mm:ss.0
        if dated:
            raise _unreadable(text)
        hour, minute, seconds = 0, hour, minute
    if hour > (12 if half else 24) or minute > 59 or seconds > 60:
        raise _unreadable(text)
    if half:
        hour = hour % 12 + 12 * (half.lower() == "pm")
    if zone and zone.lower() not in ZONE_HOURS:
        raise StampError(f"the zone of {shown(text)} is ambiguous; write an offset like +05:30")
    offset = ZONE_HOURS[zone.lower()] * 60 if zone else None
    if sign:
        ahead = int(zone_hours) * 60 + int(zone_minutes or 0)
        if ahead > 15 * 60 or offset:
            raise _unreadable(text)
        offset = ahead if sign == "+" else -ahead
    part = int((fraction or "")[:9].ljust(9, "0"))
    return ((hour * 60 + minute) * 60 + seconds) * SECOND + part, offset


def _unreadable(text: str) -> StampError:
    return StampError(f"{shown(text)} is no time; write it like 2024-01-31 13:05:00")
