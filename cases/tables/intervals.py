"""Which interval each row of a table belongs to."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints, Mask, Objects
from cases.errors import InputError
from cases.intervals import (
    HOUR,
    MINUTE,
    USUAL_MINUTES,
    Intervals,
    gap_notes,
    kind_of,
    refuse_skipped_hour,
    steps_between,
    steps_without_gaps,
)
from cases.tables import clock_changes
from cases.tables.reading.cells import for_each, shown, texts_of
from cases.tables.reading.columns import Column
from cases.tables.reading.numbers import parse_numbers
from cases.tables.reading.sheet import Sheet
from cases.tables.times import DIGITS_OF_A_DATE, Timing, date_text, past_midnight, read_times
from cases.time_zones import in_zone, unplaced

# Of tables that have a row for each step of an offer, where "step" and "minutes" mean other things.
ROW_INTERVAL_COLUMNS = {
    "interval": Column("period snapshot"),
    "time": Column(
        "timestamp date_time datetime_utc time_utc interval_start interval_start_utc start"
        " start_time interval_beginning period_start"
    ),
    "end": Column("interval_end interval_end_utc end_time interval_ending period_end"),
    "date": Column("operating_day"),
    "year": Column(),
    "month": Column(),
    "day": Column(),
    "hour": Column("hr hour_beginning"),
    "hour_ending": Column("he"),
    "time_zone": Column("tz"),
    "repeated_hour": Column("repeated_hour_flag dst_flag"),
}
INTERVAL_COLUMNS = {
    **ROW_INTERVAL_COLUMNS,
    "interval": Column("period step t snapshot"),
    "minute": Column(),
}
_PERIODS_A_DAY = (24, 48, 96, 288)
_WHOLE_HOUR = re.compile(r"(?:he ?|1900-01-01T)?(\d\d?)(?::00){0,2}", re.IGNORECASE | re.ASCII)
_MINUTES_A_DAY = 1440.0


class RowIntervals(NamedTuple):
    """A table's intervals in order, and each row's position among them; -1 if it names none."""

    intervals: Intervals
    of_row: Ints


def read_intervals(sheet: Sheet, timing: Timing, subjects: Ints) -> RowIntervals | None:
    """The intervals of a table whose every row names one; None without a time column.

    `subjects` tell apart the rows of one interval. So a stamp that comes again for the same
    subject is in the repeat of an hour, where the clocks go back.
    """
    return _Reader(sheet, timing, subjects).read()


def read_row_intervals(sheet: Sheet, timing: Timing) -> RowIntervals | None:
    """The intervals of a table of offers, bids or reserves; None if it holds for the whole run.

    A row may leave its interval empty. Without stated ends, a stamp's rows last for the table's
    shortest step, and no longer than an hour, or than a day where the table gives only dates.
    """
    columns = [sheet.text(name) for name in ROW_INTERVAL_COLUMNS if name in sheet]
    if not timing.has_series and all(len(set(texts)) == 1 for texts in columns):
        return None
    found = _Reader(sheet, timing, None).read()
    if found is None or found.intervals.minutes is not None or not found.intervals.are_times:
        return found
    labels, notes = found.intervals.labels, found.intervals.notes
    if not timing.has_series:  # then these are the run's intervals
        return found
    is_midnight = isinstance(labels, pd.DatetimeIndex) and (labels == labels.normalize()).all()
    has_clock = any(name in sheet for name in ("time", "interval"))
    if is_midnight and (len(labels) > 1 or not has_clock):
        minutes = _MINUTES_A_DAY
    elif len(labels) > 1:
        minutes = min(steps_between(labels).min(), 60.0)
    else:
        return found
    return RowIntervals(Intervals(labels, np.full(len(labels), minutes), notes), found.of_row)


def read_title_intervals(sheet: Sheet, titles: Objects, hint: str, timing: Timing) -> RowIntervals:
    """The intervals that the titles of columns name, and each title's position among them."""
    labels, codes = read_times(titles, lambda _, text: sheet.report(None, text), hint)
    sheet.check()
    starts = past_midnight(labels)[codes]
    if isinstance(starts, pd.DatetimeIndex) and timing.zone is not None:
        placed = in_zone(starts, timing.zone, starts.duplicated())
        for stamp in starts[placed.isna()]:
            sheet.report(None, unplaced(stamp, timing.zone))
        sheet.check()
        starts = placed
    positions, ordered = pd.factorize(starts, sort=starts.inferred_type != "string")
    return RowIntervals(Intervals(ordered), positions)


@dataclass
class _Reader:
    """Reads the time columns of one sheet. `rows` are those that still have a readable time.

    `subjects` is None for a table whose rows may leave the interval empty, and may repeat it.
    """

    sheet: Sheet
    timing: Timing
    subjects: Ints | None
    rows: Ints = field(init=False)
    notes: list[str] = field(default_factory=list)

    def read(self) -> RowIntervals | None:
        sheet = self.sheet
        self.rows = np.arange(len(sheet))
        dates, date_column = self._dates()
        hour = next((name for name in ("hour_ending", "hour") if name in sheet), "")
        if "time" in sheet:
            texts = self._text("time")
            if dates is None and (split := _dates_and_hours(texts)):
                return self._dated_hours(*split, "time")
            return self._stamps(_joined(dates, texts), date_column or "time")
        if "end" in sheet and not hour:
            return self._end_stamps(_joined(dates, self._text("end")), date_column or "end")
        if dates is not None and hour:
            return self._hours_beside_dates(dates, hour, date_column)
        if dates is not None:
            clock = self._periods_of_day() if "interval" in sheet else None
            return self._stamps(dates if clock is None else _joined(dates, clock), date_column)
        if "interval" in sheet:
            return self._stamps(self._text("interval"), "interval")
        if hour:
            return self._hours_alone(hour)
        if "minute" in sheet:
            return self._stamps(_as_clock(sheet.numbers("minute", required=True)), "minute")
        if self.subjects is not None and sheet.others[:1] == [0] and not sheet.header.titles[0]:
            return self._stamps(texts_of(sheet.cells(0)), "")  # a DataFrame's unnamed index
        return None

    def _text(self, name: str) -> Objects:
        return self.sheet.text(name, required=self.subjects is not None)

    def _dates(self) -> tuple[Objects | None, str]:
        """Each row's date as text, and the column that leads it."""
        if all(name in self.sheet for name in ("year", "month", "day")):
            year, month, day = (self._text(name) for name in ("year", "month", "day"))
            return np.where(year + month + day == "", "", year + "-" + month + "-" + day), "year"
        if "date" not in self.sheet:
            return None, ""
        return for_each(self._text("date"), date_text, object), "date"

    def _periods_of_day(self) -> Objects:
        texts = self._text("interval")
        counts = parse_numbers(texts, self.sheet.notation).values
        if np.isnan(counts[texts != ""]).any() or (texts == "").all():
            return texts
        if np.nanmax(counts) not in _PERIODS_A_DAY or np.nanmin(counts) != 1:
            problem = "the periods do not run from 1 over a whole day; give a time column"
            self.sheet.report(None, problem)
            self.sheet.check()
        return _as_clock((counts - 1) * _MINUTES_A_DAY / np.nanmax(counts))

    def _hours_alone(self, name: str) -> RowIntervals | None:
        sheet, texts = self.sheet, self._text(name)
        if len(set(sheet.text("day")) - {""}) > 1:
            sheet.report(None, "the days have no year and month; give a date column")
            sheet.check()
        counts = parse_numbers(texts, sheet.notation).values
        if "minute" in sheet and not np.isnan(counts).any():
            minutes = (counts - int(name == "hour_ending")) * 60
            return self._stamps(_as_clock(minutes + np.nan_to_num(sheet.numbers("minute"))), name)
        labels = self._read(texts, name)
        if not Intervals(labels).are_times:
            return self._ordered(labels, np.full(len(labels), 60.0))
        if name == "hour":
            return self._from_starts(labels, name, single_minutes=60.0)
        return self._ordered(self._placed(labels - HOUR, name), np.full(len(self.rows), 60.0))

    def _hours_beside_dates(self, dates: Objects, name: str, column: str) -> RowIntervals | None:
        sheet, texts = self.sheet, self._text(name)
        hours = parse_numbers(texts, sheet.notation).values
        if name == "hour_ending":
            hours = np.where(np.isnan(hours), for_each(texts, _whole_hour, float), hours)
            sheet.reject(
                np.isnan(hours) & (texts != ""),
                lambda row: f"{sheet.title(name)} is {shown(texts[row])}; give 1 to 24",
            )
        elif np.isnan(hours[texts != ""]).any():
            return self._stamps(_joined(dates, texts), column)
        if "interval" in sheet and "minute" not in sheet:
            sheet.report(None, "intervals within an hour have no known length; give a time column")
            sheet.check()
        sheet.reject((dates == "") != (texts == ""), "give both the date and the hour")
        return self._dated_hours(dates, hours, column)

    def _dated_hours(self, dates: Objects, hours: Floats, column: str) -> RowIntervals | None:
        """From a date and a count of hours: 0 to 23 for starts, or 1 to 24 (or 25) for ends."""
        sheet, zone = self.sheet, self.timing.zone
        are_ends = "hour_ending" in sheet
        if (
            not are_ends
            and "minute" not in sheet
            and (hours == 24).any()
            and not (hours == 0).any()
        ):
            are_ends = True
            self.notes.append(
                f"{sheet.name} counts hours up to 24, so each is read as hour ending."
            )
        hours = hours - int(are_ends) + np.nan_to_num(sheet.numbers("minute")) / 60
        outside = (hours < 0) | (hours > 24)
        sheet.reject(outside, f"the hour is not from {'1 to 25' if are_ends else '0 to 24'}")
        dates = np.where(outside | np.isnan(hours), "", dates)
        if "time_zone" in sheet or not are_ends or "minute" in sheet:
            labels = self._read(self._with_zones(_joined(dates, _as_clock(hours * 60))), column)
            if not are_ends or "minute" in sheet:
                return self._from_starts(labels, column, None if "minute" in sheet else 60.0)
            return self._ordered(self._placed(labels, column), np.full(len(self.rows), 60.0))

        days = self._read(dates, column)
        if not isinstance(days, pd.DatetimeIndex):
            sheet.report(None, f"{sheet.title(column)} holds no dates; write them like 2024-01-31")
            sheet.check()
        hours = hours[self.rows]
        if zone is None or days.tz is not None:
            if (hours >= 24).any():
                self.notes.append(f"{sheet.name} {clock_changes.REPEATED_HOUR_NOTE}")
            starts = self._placed(clock_changes.after_long_days(days, hours), column)
        else:
            counted = clock_changes.counted_hours(days, hours, zone)
            for row in self.rows[(hours >= 24) & counted.isna()]:
                sheet.report(
                    row, f"hour 25 needs a whole day on which the clocks of {zone} go back"
                )
            local = days + pd.to_timedelta(hours, unit="h").round("s")
            starts = self._placed(local, column, known=counted)
        found = self._ordered(starts, np.full(len(starts), 60.0))
        return found and self._with_gap_notes(found)

    def _with_gap_notes(self, found: RowIntervals) -> RowIntervals:
        labels, minutes = found.intervals.labels, found.intervals.minutes
        if self.subjects is None or len(labels) < 2:
            return found
        notes = (*found.intervals.notes, *gap_notes(labels, self.sheet.name))
        return RowIntervals(Intervals(labels, minutes, notes), found.of_row)

    def _stamps(self, texts: Objects, column: str) -> RowIntervals | None:
        return self._from_starts(self._read(self._with_zones(texts), column), column)

    def _from_starts(
        self, labels: pd.Index, column: str, single_minutes: float | None = None
    ) -> RowIntervals | None:
        """`single_minutes` is the length of an interval that has no neighbour to tell it."""
        starts = self._placed(labels, column)
        if "end" in self.sheet and "time" in self.sheet and Intervals(starts).are_times:
            return self._ordered(starts, self._minutes_to_ends(starts))
        is_single = single_minutes is not None and starts.nunique() == 1
        return self._ordered(starts, np.full(len(starts), single_minutes) if is_single else None)

    def _minutes_to_ends(self, starts: pd.Index) -> Floats | None:
        """Each row's length, from the end that stands beside its start."""
        sheet, (dates, _) = self.sheet, self._dates()
        texts = self._with_zones(_joined(dates, sheet.text("end")))[self.rows]
        hint = sheet.header.name_and_unit(sheet.position["end"])[1] or self._hint("time")
        labels, codes = read_times(texts, lambda k, text: sheet.report(self.rows[k], text), hint)
        if (codes < 0).any() or not Intervals(labels).are_times:
            return None
        ends = labels[codes]
        if isinstance(starts, pd.DatetimeIndex) and isinstance(ends, pd.TimedeltaIndex):
            ends = starts.tz_localize(None).normalize() + ends
        if getattr(ends, "tz", None) is None and getattr(starts, "tz", None) is not None:
            starts = starts.tz_convert("UTC") if self._is_utc("end") else starts
            starts = starts.tz_localize(None)
        if kind_of(starts) != kind_of(ends):
            sheet.report(None, "the starts and the ends are of different forms; write them alike")
            return None
        minutes = ((ends - starts) / MINUTE).to_numpy()
        if dates is not None or not isinstance(labels, pd.DatetimeIndex):
            minutes = np.where(
                minutes < 0, minutes % _MINUTES_A_DAY, minutes
            )  # ends after midnight
        if getattr(labels, "tz", None) is None:
            minutes = self._without_clock_changes(starts, minutes)
        for row in self.rows[minutes <= 0]:
            sheet.report(row, "the interval ends no later than it starts; correct it")
        return None if (minutes <= 0).any() else minutes

    def _without_clock_changes(self, starts: pd.Index, minutes: Floats) -> Floats:
        """Lengths between local stamps, less the hour that the clocks moved in between."""
        usual = np.median(minutes) if len(minutes) else 0.0
        moved = np.abs(minutes - usual) == 60
        if self.timing.zone is None or not isinstance(starts, pd.DatetimeIndex):
            if self.timing.minutes is None and starts.nunique() > 1 and moved.any():
                refuse_skipped_hour(starts.unique().sort_values(), self.sheet.name)
            return minutes
        before, after = (
            in_zone(starts + shift, self.timing.zone, np.zeros(len(starts), dtype=bool))
            for shift in (-3 * HOUR, 3 * HOUR)
        )
        return np.where(moved & (after - before != 6 * HOUR), usual, minutes)

    def _end_stamps(self, texts: Objects, column: str) -> RowIntervals | None:
        """An interval runs to its stamp from the one before. The first is like its neighbour."""
        ends = self._placed(self._read(self._with_zones(texts), column), column, are_ends=True)
        if not len(ends) or not Intervals(ends).are_times:
            return self._ordered(ends, None)
        distinct = ends.unique().sort_values()
        if self.timing.minutes is not None or len(distinct) < 2:
            lengths = np.full(len(distinct), self.timing.minutes or USUAL_MINUTES)
        else:
            refuse_skipped_hour(distinct, self.sheet.name)
            self.notes += gap_notes(distinct, self.sheet.name)
            steps = steps_without_gaps(distinct)
            lengths = np.r_[steps[0], steps]
        minutes = lengths[distinct.get_indexer(ends)]
        return self._ordered(ends - pd.to_timedelta(minutes, unit="min").round("us"), minutes)

    def _with_zones(self, texts: Objects) -> Objects:
        zones = self.sheet.text("time_zone")
        return np.where((zones == "") | (texts == ""), texts, texts + " " + zones)

    def _hint(self, column: str) -> str:
        return self.sheet.header.name_and_unit(self.sheet.position.get(column, 0))[1]

    def _is_utc(self, column: str) -> bool:
        return "utc" in self.sheet.title(column).lower()

    def _read(self, texts: Objects, column: str) -> pd.Index:
        """The label of each row that has a readable one. The other rows are dropped."""
        labels, codes = read_times(
            texts, self.sheet.report, self._hint(column), self.sheet.separator
        )
        self.rows = np.flatnonzero(codes >= 0)
        return past_midnight(labels)[codes[self.rows]]

    def _placed(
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
        if labels.tz is None and self._is_utc(column):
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
        return pd.MultiIndex.from_arrays([stamps, self.subjects[self.rows]]).duplicated()

    def _ordered(self, starts: pd.Index, minutes: Floats | None) -> RowIntervals | None:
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


def _joined(dates: Objects | None, clock: Objects) -> Objects:
    """Dates with their times of day. A time that is a full stamp needs no date."""
    if dates is None:
        return clock
    is_whole = for_each(clock, lambda text: len(text) > 18 and text[:3] not in ("189", "190"), bool)
    times = for_each(clock, lambda text: text.replace("1900-01-01T00:", "24:"), object)
    return np.where(
        is_whole, clock, np.where((dates == "") & (clock == ""), "", dates + " " + times)
    )


def _dates_and_hours(texts: Objects) -> tuple[Objects, Floats] | None:
    """Stamps such as 2026071514 as dates and hours; None for any others."""
    if not all(len(text) == 10 and DIGITS_OF_A_DATE.fullmatch(text) for text in set(texts)):
        return None
    return for_each(texts, lambda t: t[:8], object), for_each(texts, lambda t: t[8:], float)


def _whole_hour(text: str) -> float:
    """The hour that ends at "HE7" or "07:00"; NaN for other text. Midnight ends hour 24."""
    found = _WHOLE_HOUR.fullmatch(text)
    return (int(found[1]) or 24) if found else np.nan


def _as_clock(minutes: Floats) -> Objects:
    texts = ("" if np.isnan(m) else f"{m // 60:02.0f}:{m % 60:02.0f}" for m in minutes.round())
    return np.fromiter(texts, object, len(minutes))
