"""Prices in the layout of `get_lmp` in the gridstatus library, to set beside an ISO's own."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cases.errors import InputError

if TYPE_CHECKING:
    from gridclear.results.result import Result


def gridstatus_table(result: Result, start: Any = None) -> pd.DataFrame:
    """One row per interval and location, with LMP = Energy + Congestion + Loss."""
    minutes = result.intervals.minutes.to_numpy(float)
    lengths, begins = pd.to_timedelta(minutes, unit="min"), result.intervals.index
    if start is not None or not isinstance(begins, pd.DatetimeIndex):
        try:
            first = pd.Timestamp(start)
        except (ValueError, TypeError):
            raise InputError(f"start is {start!r}; give a time like 2026-07-01 14:00.") from None
        elapsed = pd.to_timedelta(minutes.cumsum() - minutes, unit="min")
        begins = pd.DatetimeIndex([first] * len(minutes)) + elapsed
    markets = np.array(["REAL_TIME_HOURLY" if m == 60 else f"REAL_TIME_{m:g}_MIN" for m in minutes])

    parts = []
    locations = {"Node": result.prices, "Zone": result.zone_prices, "Hub": result.hub_prices}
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
