"""When each row of an operator's table starts, and how long it lasts."""

import re
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cases.arrays import Floats, Ints, Mask, Objects
from cases.errors import InputError
from cases.intervals import (
    HOUR,
    MINUTE,
    MINUTES_A_DAY,
    USUAL_MINUTES,
    Intervals,
    gap_notes,
    steps_between,
    steps_without_gaps,
)
from cases.tables import clock_changes
from cases.tables.operators.published import OperatorTable
from cases.tables.operators.publishers import HOUR_ACROSS, TIME_OF_DAY, UNKNOWN, zone_in
from cases.tables.reading.cells import flag_of, for_each, shown
from cases.tables.reading.numbers import parse_numbers
from cases.tables.reading.sheet import MAX_PROBLEMS
from cases.tables.reading.stamps import StampReader
from cases.tables.time_columns import RowIntervals, joined
from cases.tables.times import Timing, date_text, read_times
from cases.time_zones import find_zone, in_zone, unplaced

_RANGE = re.compile(r"(?<=[\d)]) +[-\u2013] +(?=\d)")
_HOUR = re.compile(r"(?:he ?|1900-01-01T)?(\d\d?)(?::?00){0,2}(?:\.0+)? ?(x|\*|dst)?", re.I | re.A)
_REPEAT_MARK = re.compile(r" ?(?:dst|\*)$", re.IGNORECASE)


class _RowTimes(NamedTuple):
    """Each row's start, which is NaT where the clocks skip it, and its length if that is known."""

    starts: pd.DatetimeIndex
    minutes: Floats | None
    reading: str  # for the note


def read_published_times(
    table: OperatorTable, timing: Timing, subjects: Ints, values: Floats
) -> RowIntervals:
    """The intervals of a table with a row for each, and a note on how they were read.

    `subjects` tell apart the rows of one interval. A row whose `values` are all NaN may name an
    hour that the clocks skip.
    """
    clock = _Clock(table, timing, subjects, np.asarray(np.isnan(values).all(axis=1)))
    return clock.intervals(clock.rows())


def read_hours_across(table: OperatorTable, timing: Timing, values: Floats) -> RowIntervals:
    """The intervals of a table with a column for each hour.

    `values` and `of_row` are (rows, those columns). A day may leave empty an hour that it lacks.
    """
    sheet, count = table.sheet, len(table.sheet)
    titles = [sheet.header.titles[k] for k in table.hours_across()]
    hours = np.array([HOUR_ACROSS.sub(r"\1", title) for title in titles], dtype=object)
    dates = table.text("date")
    if "date" not in table.at:
        if not table.date_above():
            raise InputError(f"{sheet.name} has hours but no date; add a date column.")
        dates[:] = table.date_above()
    day, days = pd.factorize(dates)
    is_empty = pd.DataFrame(np.isnan(values)).groupby(day).all().to_numpy().ravel()
    clock = _Clock(table, timing, np.zeros(len(is_empty), dtype=int), is_empty)
    clock.row_of = np.repeat(np.unique(day, return_index=True)[1], len(hours))
    rows = clock.hours_ending(np.repeat(days, len(hours)), np.tile(hours, len(days)), "date")
    intervals, of_cell = clock.intervals(rows)
    return RowIntervals(intervals, of_cell.reshape(len(days), -1)[day].reshape(count, -1))


class _Clock:
    """The steps of reading times, which share the table, its zone and the remarks for the note.

    A `meaning` is a key of `TIME_TITLES`, and names a column. `is_empty` marks the times that have
    no values, and `row_of` is the row of the sheet that holds each time.
    """

    def __init__(
        self, table: OperatorTable, timing: Timing, subjects: Ints, is_empty: Mask
    ) -> None:
        self.table, self.sheet, self.timing, self.subjects = table, table.sheet, timing, subjects
        self.publisher = table.publisher or UNKNOWN
        self.is_empty = is_empty
        self.row_of = np.arange(len(subjects))
        self.clock_name = self.date_remark = ""

    def rows(self) -> _RowTimes:
        """By the best time columns that the table has."""
        table, at = self.table, self.table.at
        if "start" in at:
            return self._starts("start")
        if "end" in at:
            return self._ends("end")
        if "stamp" in at and not ("date" in at and "hour_ending" in at and not self._is_utc()):
            is_end = self.publisher.stamps != "start" or "ending" in table.title("stamp").lower()
            return self._ends("stamp") if is_end else self._starts("stamp")
        if "time_ending" in at and "date" in at:
            return self._ends("time_ending")
        if "hour_ending" not in at:
            raise InputError(f"{self.sheet.name} has no column of times; add one called time.")
        hours = table.text("hour_ending")
        if "date" in at:
            return self.hours_ending(table.text("date"), hours, "date")
        repeated = for_each(hours, lambda text: bool(_REPEAT_MARK.search(text)), bool)
        unmarked = for_each(hours, lambda text: _REPEAT_MARK.sub("", text), object)
        local = self._stamps(unmarked, "hour_ending").round("min") - HOUR
        return self._hours(local, repeated, "hour_ending")

    def hours_ending(self, dates: Objects, texts: Objects, meaning: str) -> _RowTimes:
        """From dates and hours such as 7, 07:00 or 02X, which is the repeat of hour 2."""
        found = for_each(texts, _HOUR.fullmatch, object)
        for k in _first([not match or int(match[1]) > 25 for match in found]):
            self._report(k, f"the hour ending is {shown(texts[k])}; give 1 to 24")
        self.sheet.check()
        hours = np.array([int(match[1]) or 24 for match in found]) - 1.0  # at which each starts
        days = self._stamps(for_each(dates, date_text, object), meaning).tz_localize(None)
        repeated = np.array([bool(match[2]) for match in found])
        is_spare = self.is_empty & (repeated | (hours == 24))  # a column for the longest day
        hours[is_spare], repeated[is_spare] = np.nan, False
        if self.publisher.hour_25_repeats:
            repeated |= hours == 24
            hours[hours == 24] = 1
        counted = None
        if (zone := self._zone(meaning)) is not None:
            counted = clock_changes.counted_hours(days, hours, zone)
        lacks_place = (hours == 24) & (True if counted is None else counted.isna())
        for k in _first(lacks_place):
            self._report(k, "hour 25 needs a whole day on which the clocks go back, and their zone")
        return self._hours(days + pd.to_timedelta(hours, unit="h"), repeated, meaning, counted)

    def intervals(self, rows: _RowTimes) -> RowIntervals:
        """The distinct intervals in order, on the run's clock."""
        self.sheet.check()
        starts, name = rows.starts, self.sheet.name
        if self.timing.zone is not None and starts.tz is not None:
            starts = starts.tz_convert(self.timing.zone)
        of_row, labels = pd.factorize(starts, sort=True)
        if not len(labels):
            raise InputError(f"{name} names no interval; fill in its time column.")
        minutes = None
        if rows.minutes is not None:
            minutes = np.zeros(len(labels))
            minutes[of_row[of_row >= 0]] = rows.minutes[of_row >= 0]
            for k in _first((of_row >= 0) & (minutes[of_row] != rows.minutes)):
                self._report(k, "another row gives this interval another end; keep one market")
            self.sheet.check()
        who = f"{self.publisher.name}'s" if self.publisher.name else "an operator's"
        note = f"{name} is read as {who}: {rows.reading}, {self.clock_name}.{self.date_remark}"
        gaps = gap_notes(labels, name) if minutes is not None and len(labels) > 1 else ()
        return RowIntervals(Intervals(labels, minutes, (note, *gaps)), of_row)

    def _starts(self, meaning: str) -> _RowTimes:
        """From starts, with any ends that follow them in the cell or in a column."""
        table = self.table
        halves = for_each(self._dated(meaning), lambda text: [*_RANGE.split(text, 1), ""], object)
        first, last = (np.array([cell[k] for cell in halves], dtype=object) for k in (0, 1))
        local = self._stamps(first, meaning)
        starts, title = self._placed(local, meaning), table.title(meaning)
        if (last != "").any():
            days = for_each(first, lambda text: text.partition(" ")[0], object)
            lacks_date = [len(text) <= len("23:59:59") for text in last]
            ends = self._stamps(np.where(lacks_date, joined(days, last), last), meaning)
        elif "end" in table.at and zone_in(table.title("end")) == zone_in(title):
            ends = self._stamps(table.text("end"), "end")
        else:
            return _RowTimes(starts, None, f"{title} starts each interval")
        if (ends.tz is None) != (local.tz is None):
            raise InputError(f"{self.sheet.name}: only some stamps have a zone; write all alike.")
        minutes = ((ends - local) / MINUTE).to_numpy()
        if local.tz is None:  # a range across a change of the clocks looks an hour off
            usual = np.median(minutes[minutes > 0]) if (minutes > 0).any() else 60.0
            minutes = np.where(np.isin(minutes - usual, (-60, 60, -MINUTES_A_DAY)), usual, minutes)
        for k in _first(minutes <= 0):
            self._report(k, "the interval ends no later than it starts; correct it")
        return _RowTimes(starts, minutes, f"{title} starts each interval, and its end is stated")

    def _ends(self, meaning: str) -> _RowTimes:
        """An interval runs to its stamp from the one before. The first is like its neighbour."""
        ends = self._placed(self._stamps(self._dated(meaning), meaning), meaning, are_ends=True)
        distinct, title = ends.dropna().unique().sort_values(), self.table.title(meaning)
        is_hourly = bool((distinct.minute == 0).all())
        if self.publisher.stamps == "end if sub-hourly" and is_hourly:
            return _RowTimes(ends, np.full(len(ends), 60.0), f"{title} starts each hour")
        if self.timing.minutes is not None or len(distinct) < 2:
            lone = self.timing.minutes or (60.0 if is_hourly else USUAL_MINUTES)
            lengths = np.full(len(distinct) + 1, lone)
        else:
            steps = steps_without_gaps(distinct)
            if is_hourly and steps_between(distinct).min() == 60:
                steps[:] = 60.0  # a missing hour does not lengthen the next
            lengths = np.r_[steps[0], steps]
        minutes = lengths[distinct.get_indexer(ends)]
        starts = ends - pd.to_timedelta(minutes, unit="min").round("us")
        return _RowTimes(starts, minutes, f"{title} ends each interval")

    def _hours(
        self,
        local: pd.DatetimeIndex,
        repeated: Mask,
        meaning: str,
        counted: pd.DatetimeIndex | None = None,
    ) -> _RowTimes:
        """From the local start of each hour. `counted` are the starts that are known already."""
        zone = self._zone(meaning)
        if zone is not None and local.tz is None:
            # In spring some number the hours 1, 3, 4: the one that ends at 03:00 began at 01:00.
            is_skipped = in_zone(local, zone, np.zeros(len(local), dtype=bool)).isna()
            local = local.where(~is_skipped | self.is_empty, local - HOUR)
        minutes, within = 60.0, np.zeros(len(local))
        if "quarter" in self.table.at:
            counts = parse_numbers(self.table.text("quarter"), self.sheet.notation).values
            for k in _first(~np.isin(counts, range(1, 13))):
                self._report(k, f"{self.table.title('quarter')} must count from 1; correct it")
            self.sheet.check()
            minutes = 15.0 if counts.max() <= 4 else 5.0
            within = (counts - 1) * minutes
        offset = pd.to_timedelta(within, unit="min")
        starts = self._placed(local + offset, meaning, repeated=repeated)
        if counted is not None:
            starts = (counted + offset).where(counted.notna(), starts)
        reading = "hours are named by their ends"
        if minutes < 60:
            reading += f" and split into {minutes:g} minutes"
        return _RowTimes(starts, np.full(len(starts), minutes), reading)

    def _dated(self, meaning: str) -> Objects:
        """A column's stamps. Times of day get the date beside them, or that above the header."""
        table, texts = self.table, self.table.text(meaning)
        if meaning == "time_ending":
            texts = for_each(texts, _with_colon, object)
        if not TIME_OF_DAY.fullmatch(texts[0]):
            return texts
        if "date" in table.at:
            return joined(for_each(table.text("date"), date_text, object), texts)
        return table.date_above() + " " + texts if table.date_above() else texts

    def _stamps(self, texts: Objects, meaning: str) -> pd.DatetimeIndex:
        """Stamps as they are written, each with the zone that a column beside it gives."""
        texts = for_each(texts, _plain_stamp, object)
        if "time_zone" in self.table.at and meaning != "date" and not self._is_utc(meaning):
            texts = np.where(texts == "", texts, texts + " " + self.table.text("time_zone"))
        for k in _first(texts == ""):
            self._report(k, "the time is empty; fill it in")
        self.sheet.check()
        labels, codes = read_times(texts, self._report, self._date_order(texts, meaning))
        self.sheet.check()
        if not isinstance(labels, pd.DatetimeIndex):
            raise InputError(
                f"{self.sheet.name}: {shown(texts[0])} is no date; write it like 2026-07-15 13:05."
            )
        return labels[codes]

    def _date_order(self, texts: Objects, meaning: str) -> str:
        """What the title says, else what the dates prove, else what the publisher writes."""
        hint = self.table.unit(self.table.at[meaning]) if meaning in self.table.at else ""
        reader = StampReader.hinted(hint)
        reader.learn_order(distinct := set(texts))
        unproven = [text for text in distinct if re.match(r"\d\d?[-/]\d\d?[-/]", text)]
        if reader.order or not unproven:
            return reader.order
        order = self.publisher.date_order
        if order == "mdy" and self.sheet.separator == ";":  # saved again where the day comes first
            return ""
        self.date_remark = (
            f" Its dates are ambiguous, and are read {'month' if order == 'mdy' else 'day'} first; "
            f"add ({'dmy' if order == 'mdy' else 'mdy'}) to their title if they are not."
        )
        return order

    def _placed(
        self,
        stamps: pd.DatetimeIndex,
        meaning: str,
        are_ends: bool = False,
        repeated: Mask | None = None,
    ) -> pd.DatetimeIndex:
        """Stamps in their zone. Of two equal ones, the marked or the later is in the repeat."""
        zone = self._zone(meaning)
        if stamps.tz is not None:
            self.clock_name = "in the zone that the stamps state"
            is_utc = not stamps[0].utcoffset()
            if zone is None or is_utc or zone == find_zone("UTC"):
                return stamps
            return stamps.tz_convert(zone)
        flags = for_each(self.table.text("repeated_hour"), flag_of, object)[self.row_of]
        marked = flags.astype(bool) | (False if repeated is None else repeated)
        if zone is None:
            self.clock_name = "in no stated time zone"
            return clock_changes.after_repeats(stamps, marked)
        self.clock_name = f"on the clock of {zone}"
        again = clock_changes.second_passes(stamps, self.subjects)
        place = clock_changes.ends_in_zone if are_ends else in_zone
        placed = place(stamps, zone, marked if marked.any() else again)
        for k in _first(placed.isna() & ~self.is_empty):
            self._report(k, unplaced(stamps[k], zone))
        for k in _first(marked & (placed == place(stamps, zone, ~marked))):
            problem = f"{stamps[k]} is marked as repeated, but the clocks of {zone} do not go back"
            self._report(k, f"{problem} then; write the dates like 2026-11-01")
        return placed

    def _zone(self, meaning: str) -> tzinfo | None:
        """The zone that a column's title names, else its publisher's, else the run's."""
        named = zone_in(self.table.title(meaning)) if meaning in self.table.at else None
        is_local = meaning in self.table.at and "local" in self.table.title(meaning).lower()
        usual = None if is_local and self.publisher.zone == "UTC" else self.publisher.zone
        return find_zone(named or usual) or self.timing.zone

    def _is_utc(self, meaning: str = "stamp") -> bool:
        return meaning in self.table.at and zone_in(self.table.title(meaning)) == "UTC"

    def _report(self, position: int | np.integer, problem: str) -> None:
        self.sheet.report(self.row_of[position], problem)


def _first(wrong: ArrayLike) -> Ints:
    """The positions that are marked, up to as many as one message lists."""
    return np.flatnonzero(wrong)[:MAX_PROBLEMS]


def _with_colon(text: str) -> str:
    """00:15 for ERCOT's 0015, also once a spreadsheet has dropped its zeros.

    Intervals end at multiples of five minutes, so a count such as 1, 2, 3 stays no time.
    """
    is_time = text.isdigit() and text.endswith(("0", "5"))
    return f"{text[:-2]:0>2}:{text[-2:]:0>2}" if is_time else text


def _plain_stamp(text: str) -> str:
    """Operators' spellings as usual ones: 2026-07-15T01, "1 a.m. EDT" and "02:00 (CET)"."""
    text = re.sub(r"^(\d{4}-\d\d-\d\dT\d\d)(?=$|[-+]\d\d)", r"\1:00", text[:100])
    text = re.sub(r" (\d\d?) ([ap])\.m\.", r" \1:00 \2m", text)
    return re.sub(r" ?\([A-Z]{3,4}\)$", "", text)
