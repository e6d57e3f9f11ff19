"""Local times across a change of the clocks, which adds no time and takes none away."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints, Mask
from cases.intervals import HOUR
from cases.time_zones import in_zone

REPEATED_HOUR_NOTE = (
    "has an hour twice, as when clocks go back. Later intervals are labelled as if they had not; "
    "give --time-zone for local times."
)


def counted_hours(days: pd.DatetimeIndex, hours: Floats, zone: tzinfo) -> pd.DatetimeIndex:
    """When each hour starts, on days of 23 or 25 hours that a table gives whole; else NaT.

    Operators number such days in several ways, such as 1, 2, 4 or 1, 3, 4 or 1, 2, 3. In each, the
    n-th hour of the day starts n - 1 hours after midnight.
    """
    midnight, next_midnight = (
        stamps.tz_localize(zone, np.ones(len(days), dtype=bool), "shift_forward")
        for stamps in (days, days + pd.Timedelta(days=1))
    )
    length = ((next_midnight - midnight) / HOUR).to_numpy()
    by_day = pd.Series(hours).groupby(days.to_numpy())
    is_whole = (length != 24) & (by_day.transform("nunique").to_numpy() == length)
    elapsed = np.where(is_whole, by_day.rank(method="dense").to_numpy() - 1, np.nan)
    return midnight + pd.to_timedelta(elapsed, unit="h")


def after_long_days(days: pd.DatetimeIndex, hours: Floats) -> pd.DatetimeIndex:
    """Starts of the 0-based `hours` of `days`, an hour later for each 25-hour day before."""
    long_days = days[hours >= 24].unique().sort_values()
    return days + pd.to_timedelta(hours + long_days.searchsorted(days), unit="h").round("s")


def after_repeats(starts: pd.DatetimeIndex, repeated: Mask) -> pd.DatetimeIndex:
    """Local stamps, an hour later from each repeated hour on, so that they rise."""
    repeats = starts[repeated].floor("h").unique().sort_values()
    shift = (repeats + HOUR).searchsorted(starts, side="right") + repeated
    return starts + pd.to_timedelta(shift, unit="h")


def ends_in_zone(
    ends: pd.DatetimeIndex, zone: tzinfo, second_pass: Mask | None
) -> pd.DatetimeIndex:
    """`in_zone` for stamps that end intervals, and so may be on the clock of the moment before."""
    placed, moment = in_zone(ends, zone, second_pass), pd.Timedelta(seconds=1)
    return placed.where(placed.notna(), in_zone(ends - moment, zone, second_pass) + moment)


def second_passes(stamps: pd.DatetimeIndex, subjects: Ints) -> Mask:
    """Of a subject's two equal stamps, the later: the second, unless the newest rows come first."""
    pairs = pd.MultiIndex.from_arrays([stamps, subjects])
    if not pairs.has_duplicates:
        return np.zeros(len(stamps), dtype=bool)
    steps, still = pd.Series(stamps).groupby(subjects).diff(), pd.Timedelta(0)
    is_falling = (steps < still).sum() > (steps > still).sum()
    return pairs.duplicated("last" if is_falling else "first")
