"""The anchored estimator, fed one frame at a time."""

import logging
from collections import deque
from dataclasses import replace

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from cases.errors import InputError
from sensitivities.measurements.cleaning import clean
from sensitivities.measurements.placement import place
from sensitivities.measurements.recording import Recording
from sensitivities.state_estimation.changes import SIDE, find_changes
from sensitivities.state_estimation.estimator import (
    DEFAULT_WINDOW,
    AnchoredEstimate,
    check_window,
    estimate,
)
from sensitivities.state_estimation.events import Event
from sensitivities.state_estimation.history import History, follow

log = logging.getLogger("gridclear.anchored")

_SEARCHED = 3 * SIDE  # the latest frames, searched for a change once every SIDE frames
_MAX_KEPT = 1000  # events, and notes of each kind


class Tracking:
    """A history that is confirmed, and the latest frames since then.

    A change is confirmed once a full side of frames has followed it. Its cause then joins the
    history, and the frames before it are dropped. `estimate` also looks at what is not confirmed.
    """

    def __init__(self, case: Case, window: int | None) -> None:
        check_window(window)
        self.history, self.window = History(case), window
        self.channels: tuple[str, ...] = ()
        self._frames: deque[tuple[float, Floats]] = deque(
            maxlen=max(window or DEFAULT_WINDOW, _SEARCHED)
        )
        self._unsearched = 0
        self._estimate: AnchoredEstimate | None = None

    @property
    def time(self) -> float | None:
        """When the latest frame was taken."""
        return self._frames[-1][0] if self._frames else None

    def open(self, channels: tuple[str, ...]) -> None:
        """Name the channels that frames will have. Any that the case lacks is refused."""
        place(self.history.network, Recording(np.empty(0), channels, np.empty((0, len(channels)))))
        self.channels = channels

    def add(self, time: float, values: Floats) -> tuple[Event, ...]:
        """Take the next frame, and return the events that it confirms."""
        if self.time is not None and time <= self.time:
            log.warning("Frames that come twice or out of order are left out.")
            return ()
        self._frames.append((time, values))
        self._estimate, self._unsearched = None, self._unsearched + 1
        if self._unsearched < SIDE:
            return ()
        self._unsearched = 0
        recording = clean(self.history.network, self._latest(_SEARCHED))
        changes = find_changes(recording)
        confirmed = [change for change in changes if change.settled + SIDE <= len(recording)]
        if not confirmed:
            return ()
        stop = changes[len(confirmed)].start if len(changes) > len(confirmed) else len(recording)
        history = follow(self.history, recording, confirmed, stop)
        news = history.events[len(self.history.events) :]
        kept = slice(-_MAX_KEPT, None)
        self.history = replace(
            history,
            events=history.events[kept],
            notes=history.notes[kept],
            faults=history.faults[kept],
        )
        while len(self._frames) > len(recording) - confirmed[-1].settled:
            self._frames.popleft()
        return news

    def estimate(self) -> AnchoredEstimate:
        """The corrected case and its fit, as of the latest frame."""
        if not self._frames:
            raise InputError("The tracker has no frames yet; call update(frame) first.")
        if self._estimate is None:
            self._estimate = estimate(self.history, self._latest(len(self._frames)), self.window)
        return self._estimate

    def _latest(self, count: int) -> Recording:
        times, values = zip(*list(self._frames)[-count:], strict=True)
        return Recording(np.array(times), self.channels, np.array(values))
