"""What units are paid beside the prices, once a commitment has made some of them run at a loss."""

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints, Mask

_DAY_MINUTES = 24 * 60
_ROUNDING_MINUTES = 1e-6  # sums of interval lengths are not exact


def day_numbers(intervals: pd.DataFrame) -> Ints:
    """Each interval's day, from 0: its date, or else its whole days since the run began."""
    if isinstance(intervals.index, pd.DatetimeIndex):
        return pd.factorize(intervals.index.date)[0]
    minutes = intervals["minutes"].to_numpy(float)
    return ((minutes.cumsum() - minutes + _ROUNDING_MINUTES) // _DAY_MINUTES).astype(int)


def make_whole(profit: Floats, on: Mask, hours: Floats, day: Ints) -> Floats:
    """$/h that bring each unit's profit over each day up to 0: (intervals, units).

    A day's payment is spread evenly over the hours in which the unit ran, or over the whole day if
    it only paid for a stop.
    """
    payments = np.zeros_like(profit)
    for each in np.unique(day):
        mine = day == each
        loss = (-hours[mine] @ profit[mine]).clip(0)
        paid_in = np.where(on[mine].any(axis=0), on[mine], True)
        payments[mine] = paid_in * loss / (hours[mine] @ paid_in)
    return payments
