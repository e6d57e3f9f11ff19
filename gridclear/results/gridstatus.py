"""Prices in the layout of `get_lmp` in the gridstatus library, to set beside an ISO's own."""

from collections.abc import Mapping
from datetime import datetime

import numpy as np
import pandas as pd

from cases.errors import InputError


def gridstatus_table(
    intervals: pd.DataFrame,
    locations: Mapping[str, pd.DataFrame],
    start: str | datetime | None = None,
) -> pd.DataFrame:
    """One row per interval and location, with LMP = Energy + Congestion + Loss.

    `locations` holds the prices of each type of location: Node, Zone or Hub.
    """
    minutes = intervals.minutes.to_numpy(float)
    lengths, begins = pd.to_timedelta(minutes, unit="min"), intervals.index
    if start is not None or not isinstance(begins, pd.DatetimeIndex):
        try:
            first = pd.Timestamp(start)
        except (ValueError, TypeError):
            raise InputError(f"start is {start!r}; give a time like 2026-07-01 14:00.") from None
        elapsed = pd.to_timedelta(minutes.cumsum() - minutes, unit="min")
        begins = pd.DatetimeIndex([first] * len(minutes)) + elapsed
    markets = np.array(["REAL_TIME_HOURLY" if m == 60 else f"REAL_TIME_{m:g}_MIN" for m in minutes])

    parts = []
    for kind, prices in locations.items():
        interval = np.repeat(np.arange(len(minutes)), len(prices) // len(minutes))
        names = prices.index.get_level_values(-1).astype(str)
        columns = {
            "Time": begins[interval],
            "Interval Start": begins[interval],
            "Interval End": (begins + lengths)[interval],
            "Market": markets[interval],
            "Location": "Zone " + names if kind == "Zone" else names,
            "Location Type": kind,
            "LMP": prices.lmp.to_numpy(),
            "Energy": prices.energy.to_numpy(),
            "Congestion": (prices.congestion + prices.angle).to_numpy(),
            "Loss": prices.loss.to_numpy(),
        }
        if len(prices):
            parts.append(pd.DataFrame(columns, index=interval))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
