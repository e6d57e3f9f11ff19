"""Finding a run's intervals, and naming them in a sentence."""

import numpy as np
import pandas as pd

from cases.arguments import IntervalLabel
from cases.arrays import Ints
from cases.errors import InputError
from market.clearing import Clearing

_MAX_SPANS = 4  # more would bury the rest of the sentence; intervals.csv has them all


def find_interval(labels: pd.Index, interval: IntervalLabel | None) -> int:
    """An interval's 0-based position among a run's labels. Text will do for a number.

    A time may leave out its zone, and also its date if the run passes that time only once.
    """
    wanted = interval
    if isinstance(labels, pd.DatetimeIndex) and interval is not None:
        try:
            wanted = pd.Timestamp(interval)
            wanted = wanted if wanted.tzinfo else wanted.tz_localize(labels.tz)
        except (ValueError, TypeError):
            wanted = None
    found = np.flatnonzero(labels == wanted)
    if not len(found):
        found = np.flatnonzero(labels.astype(str) == str(interval))
    if not len(found) and isinstance(labels, pd.DatetimeIndex):
        found = np.flatnonzero(labels.strftime("%H:%M") == str(interval).zfill(5))
        if len(found) > 1:
            raise InputError(
                f"The result passes {interval} {len(found)} times; name one, like "
                f"'{labels[found[0]]}'."
            )
    if not len(found):
        problem = "Name an interval" if interval is None else f"There is no interval {interval}"
        raise InputError(f"{problem}; the result runs from {labels[0]} to {labels[-1]}.")
    return int(found[0])


def interval_positions(result: Clearing, table: pd.DataFrame) -> Ints:
    """The 0-based interval of each row of one of the result's tables."""
    if len(result.intervals) == 1:
        return np.zeros(len(table), dtype=int)
    return result.intervals.index.get_indexer(table.index.get_level_values("interval"))


def when(result: Clearing, positions: Ints) -> str:
    """Such as " in 8 of 24 intervals (00:00 to 06:00, 23:00)"; nothing if the run has only one."""
    labels, chosen = result.intervals.index, np.unique(positions)
    if len(labels) == 1:
        return ""
    if len(chosen) == len(labels):
        return f" in all {len(labels):,} intervals"
    spans = np.split(chosen, np.flatnonzero(np.diff(chosen) > 1) + 1)
    names = _short_names(labels)
    texts = [
        names[span[0]] if len(span) == 1 else f"{names[span[0]]} to {names[span[-1]]}"
        for span in spans[:_MAX_SPANS]
    ]
    rest = " and later" if len(spans) > _MAX_SPANS else ""
    return f" in {len(chosen):,} of {len(labels):,} intervals ({', '.join(texts)}{rest})"


def _short_names(labels: pd.Index) -> pd.Index:
    """Time stamps without what they all share. A clock change keeps them whole."""
    if isinstance(labels, pd.DatetimeIndex):
        one_day = labels[0].date() == labels[-1].date()
        names = labels.strftime("%H:%M" if one_day else "%Y-%m-%d %H:%M")
        if names.is_unique:
            return names
    return labels.astype(str)
