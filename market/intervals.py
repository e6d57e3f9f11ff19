"""What each interval asks of the market."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.case import Case
from cases.errors import InputError
from cases.series import Series
from market.settings import Settings

_USUAL_MINUTES = 5.0


@dataclass(frozen=True, eq=False)
class Interval:
    """Loads by bus, and limits by generator row."""

    label: Any
    minutes: float
    load_mw: Floats
    min_mw: Floats
    max_mw: Floats
    available_mw: Floats  # infinite where the series sets none

    def fall_mw(self, from_mw: Floats, ramp_mw: Floats) -> Floats:
        """How far each unit may fall into this interval. No ramp holds back a loss of wind."""
        lost = np.zeros(len(ramp_mw))
        np.subtract(from_mw, self.available_mw, out=lost, where=np.isfinite(self.available_mw))
        return np.maximum(ramp_mw, lost)


def list_intervals(case: Case, settings: Settings, series: Series | None) -> list[Interval]:
    """The intervals of a series, or the case's own one. Availability overrides Pmin."""
    units = case.generators
    if series is None:
        series = Series(pd.Index([1]), case.buses.load_mw[None], np.full((1, len(units)), np.nan))
    if (series.load_mw.shape[1], series.available_mw.shape[1]) != (len(case.buses), len(units)):
        raise InputError(f"The series was made for another case; read it again for {case.name}.")
    available = np.where(np.isnan(series.available_mw), np.inf, series.available_mw)
    minutes = _minutes(series.intervals, settings.minutes)
    if series.minutes and settings.minutes is None:
        minutes = list(series.minutes)
    return [
        Interval(
            label,
            length,
            load,
            np.minimum(units.min_mw, most),
            np.minimum(units.max_mw, most),
            most,
        )
        for label, length, load, most in zip(
            series.intervals, minutes, series.load_mw, available, strict=True
        )
    ]


def _minutes(labels: pd.Index, given: float | None) -> list[float]:
    """An interval runs from its time stamp to the next. The last is as long as the one before."""
    if given is not None or len(labels) < 2 or not isinstance(labels, pd.DatetimeIndex):
        return [given or _USUAL_MINUTES] * len(labels)
    gaps = ((labels[1:] - labels[:-1]).total_seconds() / 60).tolist()
    return [*gaps, gaps[-1]]


def ramp_rates(case: Case) -> Floats:
    """MW a minute for each live unit, from the shortest ramp that it states; else infinite."""
    units = case.generators
    rates = np.array([units.ramp_mw_per_min, units.ramp_10_mw / 10, units.ramp_30_mw / 30])
    rate = np.select(list(rates > 0), list(rates), np.inf)
    return np.where(case.topology.live_generator, rate, np.inf)
