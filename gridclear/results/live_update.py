"""What `watch` knows at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gridclear.results.detection import Detection
from gridclear.results.result import Result
from gridclear.results.wording import counted, price_range
from sensitivities.measurements.stream.health import StreamHealth

WITHDRAWN = "withdrawn"  # the kind of event that takes back an element's last one


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LiveUpdate:
    """What `watch` yields: a new clearing, new events, or the news that the prices are stale.

    Attributes
    ----------
    time
        The time of the latest frame behind the prices, in seconds or as a time stamp. Prices that
        go stale come once more, a millisecond later.
    prices
        By `bus`, in $/MWh: the columns of `Result.prices`; `lmp_low` and `lmp_high` over the
        networks that the frames allow; and `model_lmp`, from the uncorrected case. It is empty
        until the first clearing.
    has_new_prices
        False if the update is only for its events.
    stale
        Why the prices no longer stand for the present, or "" while they do.
    events
        The events that are logged now, each only once, with the columns of `Detection.events`.
        The kind "withdrawn" takes back the last event of its branch or generator, which later
        frames have disproved.
    pending
        The events that already shape the prices, but that more frames may revise.
    result
        The latest clearing, once there is one. It is the same object while the estimate stands.
    detection
        The latest findings, once there are any.
    health
        The stream's state and counts.
    """

    time: float | pd.Timestamp
    prices: pd.DataFrame
    has_new_prices: bool
    stale: str
    events: pd.DataFrame
    pending: pd.DataFrame
    result: Result | None
    detection: Detection | None
    health: StreamHealth

    def __repr__(self) -> str:
        prices = price_range(self.prices.lmp) if len(self.prices) else "no prices"
        stale, events = ", stale" if self.stale else "", counted(len(self.events), "new event")
        return f"<LiveUpdate at {self.time}: {prices}{stale}; {events}>"


def clock(moment: float | pd.Timestamp) -> str:
    """A time of day, or seconds, to the millisecond."""
    if isinstance(moment, pd.Timestamp):
        return moment.strftime("%H:%M:%S.%f")[:-3]
    return f"{moment:,.3f} s"


def elements_of(event: Mapping[str, Any]) -> tuple[str, int | None, list[int]]:
    """Whether an event is of a "branch" or a "generator", its row, and those of its rivals."""
    noun = "branch" if pd.isna(event.get("generator")) else "generator"
    rivals = [int(text) for text in str(event["alternatives"]).split() if text.isdecimal()]
    return noun, None if pd.isna(event[noun]) else int(event[noun]), rivals
