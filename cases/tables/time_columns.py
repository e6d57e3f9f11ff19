"""The steps that all kinds of time column share: reading, time zones and order."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints, Mask, Objects
from cases.errors import InputError
from cases.intervals import Intervals
from cases.tables import clock_changes
from cases.tables.reading.cells import for_each
from cases.tables.reading.sheet import Sheet
from cases.tables.times import Timing, date_text, past_midnight, read_times
from cases.time_zones import in_zone, unplaced


class RowIntervals(NamedTuple):
    """A table's intervals in order, and each row's position among them; -1 if it names none."""

    intervals: Intervals
    of_row: Ints


@dataclass
class TimeColumns:
    """The time columns of one sheet. `rows` are those that still have a readable time.

    `subjects` is None for a table whose rows may leave the interval empty, and may repeat it.
    """

    sheet: Sheet
    timing: Timing
    subjects: Ints | None
    rows: Ints = field(init=False)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.rows = np.arange(len(self.sheet))

    def text(self, name: str) -> Objects:
        """A time column as text."""
        return self.sheet.text(name, required=self.subjects is not None)

    def dates(self) -> tuple[Objects | None, str]:
        """Each row's date as text, and the column that leads it."""
        if all(name in self.sheet for name in ("year", "month", "day")):
            year, month, day = (self.text(name) for name in ("year", "month", "day"))
            return np.where(year + month + day == "", "", year + "-" + month + "-" + day), "year"
        if "date" not in self.sheet:
            return None, ""
        return for_each(self.text("date"), date_text, object), "date"

    def with_zones(self, texts: Objects) -> Objects:
        """Stamps with the zone that a column beside them gives."""
        zones = self.sheet.text("time_zone")
        return np.where((zones == "") | (texts == ""), texts, texts + " " + zones)

    def hint(self, column: str) -> str:
        """What a column's title says in brackets, such as "dmy"."""
        return self.sheet.header.name_and_unit(self.sheet.position.get(column, 0))[1]

    def is_utc(self, column: str) -> bool:
        """Whether a column's title says that its stamps are in UTC."""
        return "utc" in self.sheet.title(column).lower()

    def read(self, texts: Objects, column: str) -> pd.Index:
        """The label of each row that has a readable one. The other rows are dropped."""
        labels, codes = read_times(
            texts, self.sheet.report, self.hint(column), self.sheet.separator
        )
        self.rows = np.flatnonzero(codes >= 0)
        return past_midnight(labels)[codes[self.rows]]

    def placed(
        self,
        labels: pd.Index,
        column: str,
        are_ends: bool = False,
        known: pd.DatetimeIndex | None = None,
    ) -> pd.Index:
        """Stamps in the run's time zone, unless `known` already. Rows it cannot hold go."""
        zone = self.timing.zone
        if not isinstance(labels, pd.DatetimeIndex):
            return labels
        flagged = self.sheet.flags("repeated_hour")[self.rows] == 1
        if zone is None:
            if labels.tz is not None or not flagged.any():
                return labels
            self.notes.append(f"{self.sheet.name} {clock_changes.REPEATED_HOUR_NOTE}")
            return clock_changes.after_repeats(labels, flagged)
        if labels.tz is None and self.is_utc(column):
            labels = labels.tz_localize("UTC")
        place = clock_changes.ends_in_zone if are_ends else in_zone
        placed = place(labels, zone, self._second_pass(labels, flagged))
        if known is not None:
            placed = known.where(known.notna(), placed)
        for k in np.flatnonzero(placed.isna()):
            self.sheet.report(self.rows[k], unplaced(labels[k], zone))
        self.rows = self.rows[placed.notna()]
        return placed.dropna()

    def _second_pass(self, stamps: pd.DatetimeIndex, flagged: Mask) -> Mask | None:
        if "repeated_hour" in self.sheet:
            return flagged
        if self.subjects is None:
            return None
        return clock_changes.second_passes(stamps, self.subjects[self.rows])

    def ordered(self, starts: pd.Index, minutes: Floats | None) -> RowIntervals | None:
        """Times and numbers in rising order, and other labels in the order they appear."""
        if not len(starts):
            if self.subjects is None and not self.sheet.problems():
                return None
            self.sheet.check()
            raise InputError(f"{self.sheet.name} names no interval; fill in its time column.")
        positions, ordered = pd.factorize(starts, sort=starts.inferred_type != "string")
        of_row = np.full(len(self.sheet), -1)
        of_row[self.rows] = positions
        lengths = None
        if minutes is not None:
            lengths = minutes[np.unique(positions, return_index=True)[1]]
            for row in self.rows[minutes != lengths[positions]]:
                self.sheet.report(row, "the interval has another end above; give it one end")
        return RowIntervals(Intervals(ordered, lengths, tuple(self.notes)), of_row)


def joined(dates: Objects | None, clock: Objects) -> Objects:
    """Dates with their times of day. A time that is a full stamp needs no date."""
    if dates is None:
        return clock
    is_whole = for_each(clock, _is_full_stamp, bool)
    times = for_each(clock, lambda text: text.replace("1900-01-01T00:", "24:"), object)
    return np.where(
        is_whole, clock, np.where((dates == "") & (clock == ""), "", dates + " " + times)
    )


def _is_full_stamp(text: str) -> bool:
    """Whether text has a date of its own. A spreadsheet gives a mere time one of 1899 or 1900."""
    return len(text) >= len("2026-07-15T13:05:00") and not text.startswith(("189", "190"))


def as_clock(minutes: Floats) -> Objects:
    """Minutes since midnight as text such as "08:15"; "" for NaN."""
    texts = ("" if np.isnan(m) else f"{m // 60:02.0f}:{m % 60:02.0f}" for m in minutes.round())
    return np.fromiter(texts, object, len(minutes))
