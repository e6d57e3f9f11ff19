"""What the live page shows. The watch writes to it, and the page's server reads from it."""

import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Floats, Mask
from cases.case import Case
from gridclear.results.alerts import alerts
from gridclear.results.live_update import LiveUpdate, clock, elements_of
from gridclear.results.plain_values import plain
from gridclear.results.wording import counted
from gridclear.views.live import lines
from sensitivities.measurements.stream.health import StreamHealth

_MAX_CLEARINGS = 600  # ten minutes at one a second
_MAX_VALUES = 2_000_000  # buses times clearings, at 12 bytes each
_MAX_ROWS = 100  # of events, and of notices
_MAX_DOUBTS = 5  # above the map; older ones are among the notices
_STATES = {
    "stalled": "the stream has stalled",
    "disconnected": "the connection is lost",
    "waiting": "no frames arrive",
    "ended": "the stream has ended",
}


class _Point(NamedTuple):
    """One clearing in the history. `prices` is (3, buses): the LMP, its lowest and its highest."""

    time: float | str
    prices: np.ndarray
    is_stale: bool


class Board:
    """`health` gives the stream's present state. Prices older than `max_age` seconds are stale."""

    def __init__(self, case: Case, health: Callable[[], StreamHealth], max_age: float) -> None:
        self._case, self._health, self._max_age = case, health, max_age
        self._lock = threading.Lock()
        length = int(np.clip(_MAX_VALUES // len(case.buses), 10, _MAX_CLEARINGS))
        self._history: deque[_Point] = deque(maxlen=length)
        self._logged: deque[dict[str, Any]] = deque(maxlen=_MAX_ROWS)
        self._notices: deque[tuple[str, str]] = deque(maxlen=_MAX_ROWS)
        self._market: dict[str, Any] = {}
        self._serial, self._stale, self._priced_at = 0, "", time.monotonic()
        self._worst_priced = 0

    def post(self, notice: str) -> None:
        """Add a notice, with the time of day in UTC."""
        with self._lock:
            self._notices.appendleft((time.strftime("%H:%M:%S", time.gmtime()), notice))

    def show(self, update: LiveUpdate) -> None:
        """Take an update."""
        with self._lock:
            self._serial, self._stale = self._serial + 1, update.stale
            self._logged += (self._event(row, "logged") for row in update.events.to_dict("records"))
            pending = [self._event(row, "pending") for row in update.pending.to_dict("records")]
            self._market = self._market | {"events": [*self._logged, *pending][::-1]}
            if update.has_new_prices:
                self._market |= self._priced(update)

    def state(self, bus: int | None = None, seen: int = -1) -> dict[str, Any]:
        """All that the page needs, in JSON's types.

        The history is of the bus at position `bus`, or else of the one that the stale model has
        most wrong. Prices are left out if the page has `seen` this serial number.
        """
        health = self._health()
        with self._lock:
            age = time.monotonic() - self._priced_at
            behind = f"nothing was cleared for {age:.0f} s" if age > self._max_age else ""
            state = {
                "serial": self._serial,
                "stale": _STATES.get(health.state) or self._stale or behind,
                "health": plain(asdict(health)),
                "notices": list(self._notices),
            }
            if seen != self._serial and self._history:
                if bus is None or bus not in range(len(self._case.buses)):
                    bus = self._worst_priced
                state["market"] = self._market | {"bus": bus, "history": self._course(bus)}
        return state

    def _priced(self, update: LiveUpdate) -> dict[str, Any]:
        assert update.result is not None and update.detection is not None
        prices = update.prices.reindex(self._case.buses.number)
        course = prices[["lmp", "lmp_low", "lmp_high"]].to_numpy(np.float32).T
        if self._history and np.array_equal(course, self._history[-1].prices, equal_nan=True):
            course = self._history[
                -1
            ].prices  # most clearings repeat the last, and share its memory
        self._history.append(_Point(_on_axis(update.time), course, bool(update.stale)))
        self._priced_at = time.monotonic()
        error = np.nan_to_num(np.abs(course - prices.model_lmp.to_numpy()).max(axis=0))
        if error.max() > 1.2 * error[self._worst_priced] + 0.05:  # not for every flicker
            self._worst_priced = int(error.argmax())
        is_open = ~update.detection.case.branches.in_service
        is_found = is_open & self._case.branches.in_service
        is_out = ~update.result.case.branches.in_service  # also by the case, or by a what-if
        is_tripped = self._case.generators.in_service & ~update.detection.case.generators.in_service
        return {
            "time": clock(update.time),
            **{name: _cents(prices[name].to_numpy()) for name in ("lmp", "model_lmp")},
            "doubt": _cents((prices.lmp_high - prices.lmp_low).to_numpy()),
            "opened": np.flatnonzero(is_found).tolist(),
            "out": np.flatnonzero(is_out & ~is_found).tolist(),
            "tripped": self._case.topology.generator_bus[is_tripped].tolist(),
            "rivals": _rival_branches(update.detection.events, is_open),
            "warnings": [*_latest(update.detection.unexplained), *alerts(update.result)],
        }

    def _course(self, bus: int) -> dict[str, Any]:
        lmp, low, high = np.array([point.prices[:, bus] for point in self._history], float).T
        return {
            "time": [point.time for point in self._history],
            "stale": [point.is_stale for point in self._history],
            "lmp": _cents(lmp),
            "low": _cents(low),
            "high": _cents(high),
        }

    def _event(self, event: Mapping[str, Any], status: str) -> dict[str, Any]:
        text, rivals = lines.described(self._case, event)
        return {
            "at": _on_axis(event["time"]),
            "time": clock(event["time"]),
            "text": text,
            "alternatives": rivals,
            "status": status,
        }


def _latest(doubts: tuple[str, ...]) -> list[str]:
    """The last few doubts, since those about past steps add up in a long watch."""
    if len(doubts) <= _MAX_DOUBTS:
        return list(doubts)
    return [*doubts[-_MAX_DOUBTS:], f"And {counted(len(doubts) - _MAX_DOUBTS, 'earlier doubt')}."]


def _rival_branches(events: pd.DataFrame, is_open: Mask) -> list[int]:
    """The positions of the branches that may be open in place of one that is taken to be."""
    found = map(elements_of, events[events.kind == "outage"].to_dict("records"))
    return sorted({k - 1 for _, row, rivals in found if row and is_open[row - 1] for k in rivals})


def _on_axis(moment: float | pd.Timestamp) -> float | str:
    """Stamps go to Plotly as text with no zone, since it would move them into the reader's own."""
    return moment.tz_localize(None).isoformat() if isinstance(moment, pd.Timestamp) else moment


def _cents(values: Floats) -> list[float | None]:
    return np.where(np.isfinite(values), values.round(2), np.array(None)).tolist()
