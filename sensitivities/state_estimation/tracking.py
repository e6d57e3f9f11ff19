"""The anchored estimator, fed one frame at a time."""

import logging
from collections import deque
from dataclasses import replace

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from cases.errors import InputError
from sensitivities.measurements.cleaning import CleanRecording
from sensitivities.measurements.placement import place
from sensitivities.measurements.recording import Recording
from sensitivities.state_estimation.changes import SIDE_FRAMES
from sensitivities.state_estimation.estimator import (
    DEFAULT_WINDOW,
    AnchoredEstimate,
    check_window,
    cleaned,
    estimate,
    new_changes,
)
from sensitivities.state_estimation.events import Event
from sensitivities.state_estimation.following import Explained, follow
from sensitivities.state_estimation.history import History
from sensitivities.state_estimation.window import window_of

log = logging.getLogger("gridclear.anchored")

_SEARCHED = (
    3 * SIDE_FRAMES
)  # the latest frames, searched for a change once every SIDE_FRAMES frames
_MAX_KEPT = 1000  # events, and notes of each kind
_MAX_RIVALS = 50  # the newest; far more than a clearing has time for
_MOVED = 8.0  # standard errors; chance takes none of thousands of channels so far
_MOVED_SHARE = 0.02  # of a reading's usual size; prices hardly feel a smaller move of the point


class Tracking:
    """A history that is confirmed, and the latest frames.

    A change is confirmed once a full side of frames has followed it, and its cause then joins the
    history. `estimate` also looks at what is not confirmed.
    """

    def __init__(self, case: Case, window: int | None) -> None:
        check_window(window)
        self.history, self.window = History(case), window
        self.channels: tuple[str, ...] = ()
        self._frames: deque[tuple[float, Floats]] = deque(
            maxlen=max(window or DEFAULT_WINDOW, _SEARCHED)
        )
        self._unsearched = self._unestimated = 0  # frames since the last search, and estimate
        self._unreported: list[Event] = []
        self._estimate: AnchoredEstimate | None = None
        self._made_at = -np.inf  # the time of the estimate's last frame
        self._lifetime = 0  # further frames for which the estimate may stand
        self._explained: Explained = {}
        self._is_confirmed = False  # whether the estimate rests on the confirmed history alone

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_estimate": None}  # its sparse factors cannot be pickled

    @property
    def time(self) -> float | None:
        """When the latest frame was taken."""
        return self._frames[-1][0] if self._frames else None

    def open(self, channels: tuple[str, ...]) -> None:
        """Name the channels that frames will have. Any that the case lacks is refused."""
        place(self.history.network, Recording(np.empty(0), channels, np.empty((0, len(channels)))))
        self.channels = channels

    def restarted(self) -> "Tracking":
        """One with no frames, channels or events, that goes on from the network found so far."""
        network, rivals = self.history.network, self.history.rivals
        if self._estimate is not None and self._made_at >= self.history.followed_to:
            network, rivals = self._estimate.case, self._estimate.rivals
        fresh = Tracking(network, self.window)
        fresh.history = History(
            network,
            # The clock may start again too, so no later reclosure can be matched to them.
            rivals=tuple(replace(rival, time=-np.inf, events=()) for rival in rivals),
            unexplained=self.history.unexplained,
            retapped=self.history.retapped,
            dead_inputs=self.history.dead_inputs,
            first=self.history.given,
        )
        return fresh

    def add(self, time: float, values: Floats) -> tuple[Event, ...]:
        """Take the next frame, and return the events that it confirms."""
        if self.time is not None and time <= self.time:
            log.warning("Frames that come twice or out of order are left out.")
            return ()
        self._frames.append((time, values))
        self._unsearched, self._unestimated = self._unsearched + 1, self._unestimated + 1
        if self._unsearched >= SIDE_FRAMES:
            self._search()
        news, self._unreported = self._unreported, []
        return tuple(news)

    def estimate(self) -> AnchoredEstimate:
        """The corrected case and its fit, as of the latest frame.

        While nothing moves, the last estimate stands until there are twice as many frames as it
        was made from, or a whole new window.
        """
        if not self._frames:
            raise InputError("The tracker has no frames yet; call update(frame) first.")
        if self._estimate is not None and not self._unestimated:
            return self._estimate
        recording, is_confirmed = self._search()
        earlier = self._estimate if self._is_confirmed and is_confirmed else None
        if earlier is None or self._is_outdated(earlier, recording):
            frames = self._latest(len(self._frames))
            self._estimate = estimate(self.history, frames, self.window, self._explained)
            self._is_confirmed, self._made_at = is_confirmed, self._frames[-1][0]
            steady = np.count_nonzero(frames.time >= self.history.followed_to)
            self._lifetime = min(int(steady), self.window or DEFAULT_WINDOW)
        self._unestimated = 0
        assert self._estimate is not None
        return self._estimate

    def _search(self) -> tuple[CleanRecording, bool]:
        """Confirm what can be. Returns the frames searched, and whether no change is pending."""
        self._unsearched = 0
        recording = cleaned(self.history, self._latest(_SEARCHED))
        oldest = self._frames[0][0]
        self._explained = {
            span: known for span, known in self._explained.items() if span[0] >= oldest
        }
        first, changes = new_changes(self.history, recording)
        confirmed = [change for change in changes if change.settled + SIDE_FRAMES <= len(recording)]
        pending = changes[len(confirmed) :]
        if confirmed:
            stop = pending[0].start if pending else len(recording)
            history = follow(self.history, recording, confirmed, (first, stop), self._explained)
            self._explained = {}
            self._unreported += history.events[len(self.history.events) :]
            kept = slice(-_MAX_KEPT, None)
            self.history = replace(
                history,
                events=history.events[kept],
                rivals=history.rivals[:_MAX_RIVALS],
                notes=history.notes[kept],
                unexplained=history.unexplained[kept],
                followed_to=float(recording.time[confirmed[-1].settled]),
            )
            self._is_confirmed = False
        return recording, not pending

    def _is_outdated(self, earlier: AnchoredEstimate, recording: CleanRecording) -> bool:
        then = earlier.fit.problem.measurements.window
        since = sum(time > self._made_at for time, _ in self._frames)
        if since >= self._lifetime:
            return True
        now = window_of(recording, max(len(recording) - SIDE_FRAMES, 0), len(recording))
        return now.differs_from(then, _MOVED, _MOVED_SHARE)

    def _latest(self, count: int) -> Recording:
        times, values = zip(*list(self._frames)[-count:], strict=True)
        return Recording(np.array(times), self.channels, np.array(values))
