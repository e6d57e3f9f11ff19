"""The intervals of a table or a run: their labels, how long they last, and how two sets match."""

from dataclasses import dataclass, replace
from statistics import median_low
from typing import Self

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.errors import InputError, listing

USUAL_MINUTES = 5.0  # of a real-time market, for intervals whose labels do not tell
MINUTES_A_DAY = 1440.0
MINUTE = pd.Timedelta(minutes=1)
HOUR = pd.Timedelta(hours=1)
# A step between stamps is a gap in the data if it is longer than both of these: four hours, and
# three times the median step.
_GAP_MINUTES, _GAP_MEDIANS = 240, 3
# Clocks go forward on a Sunday of these months, north and south, and land on 02:00 to 04:00.
_CLOCK_CHANGE_MONTHS, _CLOCK_CHANGE_HOURS, _SUNDAY = (3, 4, 9, 10), (2, 3, 4), 6


@dataclass(frozen=True, eq=False)
class Intervals:
    """Intervals in order.

    `labels` are start stamps, times since midnight (a `TimedeltaIndex`), numbers or text.
    `minutes` is each one's length, or None while only the labels can tell it. `notes` say how the
    times were read.
    """

    labels: pd.Index
    minutes: Floats | None = None
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def are_times(self) -> bool:
        """Whether the labels are stamps or times of day, and not mere numbers or names."""
        return isinstance(self.labels, pd.DatetimeIndex | pd.TimedeltaIndex)

    @property
    def ends(self) -> pd.Index:
        """When each interval ends, for labels that are times."""
        return self.labels + pd.to_timedelta(self.lengths(), unit="min").round("us")

    def lengths(self) -> Floats:
        """Minutes of each interval. It runs to the next stamp; the last is like its neighbour."""
        if self.minutes is not None:
            return self.minutes
        if not self.are_times or len(self) < 2:
            return np.full(len(self), USUAL_MINUTES)
        steps = steps_without_gaps(self.labels)
        return np.r_[steps, steps[-1]]

    def with_lengths(self, source: str, minutes: float | None = None) -> Self:
        """The same intervals, each with its length: `minutes`, if they are given.

        Stamps that skip the hour of a clock change are refused. `source` names them in messages.
        """
        if minutes is not None:
            return replace(self, minutes=np.full(len(self), float(minutes)))
        notes = self.notes
        if self.minutes is None and self.are_times and len(self) > 1:
            refuse_skipped_hour(self.labels, source)
            notes += gap_notes(self.labels, source)
        return replace(self, minutes=self.lengths(), notes=notes)

    def window(self, first: int, hours: float | None, source: str) -> Self:
        """The intervals from a 0-based position on, for so many hours or to the end."""
        minutes = self.lengths()[first:]
        if hours is not None:
            elapsed = np.cumsum(minutes).round(6)  # so that twelve 5-minute steps make an hour
            if elapsed[-1] < round(hours * 60, 6):
                raise InputError(
                    f"{source} has {elapsed[-1] / 60:g} hours from {self.shown()[first]} on, "
                    f"and hours is {hours:g}; ask for fewer, or start earlier."
                )
            minutes = minutes[: np.searchsorted(elapsed, round(hours * 60, 6)) + 1]
        return replace(self, labels=self.labels[first : first + len(minutes)], minutes=minutes)

    def positions_of(self, run: "Intervals") -> Ints:
        """For each interval of a run, the one here that starts with it or spans it; else -1."""
        if kind_of(self.labels) != kind_of(run.labels):
            return np.full(len(run), -1)
        if not self.are_times:
            return self.labels.astype(object).get_indexer(run.labels.astype(object))
        starts, run_starts = _nanoseconds(self.labels), _nanoseconds(run.labels)
        latest = np.searchsorted(starts, run_starts, side="right") - 1
        spans = _nanoseconds(self.ends)[latest] >= _nanoseconds(run.ends)
        return np.where((latest >= 0) & (spans | (starts[latest] == run_starts)), latest, -1)

    def shown(self) -> pd.Index:
        """The labels as results give them. Times since midnight become "08:15" or "24:05"."""
        if not isinstance(self.labels, pd.TimedeltaIndex):
            return self.labels
        seconds = self.labels.total_seconds().to_numpy()
        labels = [f"{s // 3600:02.0f}:{s // 60 % 60:02.0f}" for s in seconds]
        if (seconds % 60).any():
            labels = [f"{label}:{s % 60:02.9g}" for label, s in zip(labels, seconds, strict=True)]
        return pd.Index(labels)

    def span(self) -> str:
        """Such as "from 08:00 to 17:00", by the first and last labels."""
        labels = self.shown()
        return f"from {labels[0]} to {labels[-1]}"


def kind_of(labels: pd.Index) -> str:
    """What labels are, in words. Only labels of one kind can be matched."""
    if isinstance(labels, pd.DatetimeIndex):
        return "stamps without a time zone" if labels.tz is None else "stamps with a time zone"
    return "times of day" if isinstance(labels, pd.TimedeltaIndex) else "numbers or names"


def steps_without_gaps(stamps: pd.Index) -> Floats:
    """Minutes from each stamp to the next. Across a gap in the data, the median step."""
    steps = steps_between(stamps)
    median = median_low(steps.tolist())
    return np.where(steps > max(_GAP_MINUTES, _GAP_MEDIANS * median), median, steps)


def steps_between(stamps: pd.Index) -> Floats:
    """Minutes from each stamp to the next."""
    return np.diff(_nanoseconds(stamps)) / MINUTE.value


def gap_notes(stamps: pd.Index, source: str) -> tuple[str, ...]:
    """A note on the steps that `steps_without_gaps` shortens, if there are any."""
    kept = steps_without_gaps(stamps)
    gaps = np.flatnonzero(kept != steps_between(stamps))
    if not gaps.size:
        return ()
    return (
        f"{source} has a gap after {listing(Intervals(stamps).shown()[gaps], 3)}. It adds no time: "
        f"the interval beside it lasts the usual {kept[gaps[0]]:g} minutes.",
    )


def refuse_skipped_hour(stamps: pd.Index, source: str) -> None:
    """Ask for the zone of stamps that skip an hour just when clocks go forward somewhere."""
    if not isinstance(stamps, pd.DatetimeIndex) or stamps.tz is not None:
        return
    steps, later = steps_between(stamps), stamps[1:]
    skips = np.isclose(steps, median_low(steps.tolist()) + 60) & (later.day_of_week == _SUNDAY)
    skips &= np.isin(later.month, _CLOCK_CHANGE_MONTHS) & np.isin(later.hour, _CLOCK_CHANGE_HOURS)
    if skips.any():
        raise InputError(
            f"{source} skips an hour before {later[skips][0]}, as clocks do in spring. Name the "
            "time zone, as in --time-zone America/New_York, or UTC if the clocks did not change."
        )


def _nanoseconds(times: pd.Index) -> Ints:
    return times.as_unit("ns").asi8
