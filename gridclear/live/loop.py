"""The loop of `watch`: take frames, clear when it is time, and say when prices go stale."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from cases.case import Case
from cases.errors import GridclearError, InputError
from gridclear.live.alarm import StepAlarm
from gridclear.live.doubts import Doubts, with_clock_times
from gridclear.live.feeds import Feed
from gridclear.live.freezing import FreezeCheck
from gridclear.live.ledger import EventLedger
from gridclear.live.market import LiveMarket
from gridclear.live.memory import release_freed_memory
from gridclear.quiet import without_warnings
from gridclear.results.alerts import alerts
from gridclear.results.detection import Detection, event_table
from gridclear.results.live_update import LiveUpdate
from sensitivities.measurements.recording import Recording
from sensitivities.measurements.stream.health import stall_seconds

log = logging.getLogger("gridclear.watch")

MAX_BEHIND_SECONDS = 10.0  # prices from frames this much older than the newest are stale
_TURN_SECONDS = 0.05  # of waiting for frames
_MIN_TURN_SECONDS = 0.005  # so that a clearing that is due, but has no new frame, does not spin
_SOON_SECONDS = 1.0  # the longest wait for the first clearing, or for one after an event
_AFTER_JUMP_SECONDS = 0.4  # of frames, which outlast a fault and show the network after it
_MARK_SECONDS = 0.001  # after the last frame, the time given to prices that go stale


class WatchLoop:
    """`updates` runs until the feed ends. `say` is given each notice, which is also logged."""

    def __init__(
        self, case: Case, feed: Feed, market: LiveMarket, every: float, say: Callable[[str], None]
    ) -> None:
        self._feed, self._market, self._every, self._say = feed, market, every, say
        self._ledger, self._no_events = EventLedger(case), event_table(case, (), None)
        self._alarm, self._freezing = StepAlarm(), FreezeCheck()
        self._frames = self._decided_frames = 0
        self._seconds = self._priced_seconds = math.nan  # of the latest frame; of the prices
        # On the steady clock: the latest frames, the latest usable ones, and the next clearing.
        self._taken_at, self._heard_at, self._due_at = math.nan, math.nan, math.inf
        self._decided_at = time.monotonic()
        self._is_flushed = True  # whether the last frames have had their final word
        self._found = self._no_events  # by the latest estimate, in the tracker's seconds
        self._detection: Detection | None = None  # likewise
        self._failure: Exception | None = None  # of the latest attempt to clear
        self._doubts = Doubts(feed.notices)
        self._last = LiveUpdate(
            time=math.nan,
            prices=pd.DataFrame(),
            has_new_prices=False,
            stale="",
            events=self._no_events,
            pending=self._no_events,
            result=None,
            detection=None,
            health=feed.health,
        )

    @property
    def frame_time(self) -> float | pd.Timestamp:
        """The time of the latest frame that was taken; NaN before the first."""
        return self._feed.moment(self._seconds) if self._frames else math.nan

    def updates(self, is_stopped: Callable[[], bool]) -> Iterator[LiveUpdate]:
        """Raises the last failure at the end, if frames came and none was ever priced.

        If the feed fails, its error is raised once the frames before it have been decided.
        """
        try:
            while not self._feed.is_exhausted:
                if is_stopped():
                    self._feed.stop()
                yield from self._with_notices(self._turn(is_stopped()))
        except InputError:
            yield from self._with_notices(self._flush())
            yield from self._with_notices(self._go_stale("the frames cannot be read"))
            raise
        yield from self._with_notices(self._flush())
        if self._last.result is None and self._failure is not None:
            raise self._failure
        if self._last.result is None and self._feed.health.frames and not is_stopped():
            raise InputError("No frame had a usable reading; check the PMUs and the channel map.")

    def _turn(self, is_stopping: bool) -> Iterator[LiveUpdate]:
        wait = min(_TURN_SECONDS, max(self._due_at - time.monotonic(), _MIN_TURN_SECONDS))
        for frames in self._feed.take(wait):
            yield from self._absorb(frames)
        now, health = time.monotonic(), self._feed.health
        is_behind = self._feed.seconds_waiting > _SOON_SECONDS
        # Frames that wait come first, or the clearing would be out of date from the start.
        is_catching_up = is_behind and now < self._decided_at + MAX_BEHIND_SECONDS
        if is_stopping:
            return
        if now - self._heard_at > stall_seconds(1 / health.frames_per_second) and not is_behind:
            yield from self._flush()
            is_blank = self._taken_at > self._heard_at
            yield from self._go_stale("no reading is usable" if is_blank else "no frames arrive")
        elif self._frames > self._decided_frames and now >= self._due_at and not is_catching_up:
            self._due_at = max(self._due_at + self._every, now + self._every / 2)
            yield from self._decide(is_final=False)
            self._decided_at = time.monotonic()

    def _absorb(self, frames: Recording) -> Iterator[LiveUpdate]:
        self._taken_at = time.monotonic()
        if not (usable := ~np.isnan(frames.values).all(axis=1)).all():
            frames = replace(frames, time=frames.time[usable], values=frames.values[usable])
        if not len(frames):
            return
        try:
            with without_warnings():
                confirmed = self._market.update(frames)
        except Exception as error:  # whatever one odd stretch of frames does, the watch goes on
            self._fail(error, "Estimation failed, and starts again")
            self._market.restart()
            self._decided_frames, self._is_flushed = self._frames, True
            news = self._ledger.confirm(self._found)  # the new tracker takes them as given
            if len(news):
                yield self._updated(news)
            yield from self._go_stale("estimation failed")
            return
        self._frames, self._seconds = self._frames + len(frames), float(frames.time[-1])
        self._heard_at = time.monotonic()
        self._freezing.observe(frames)
        self._reschedule(frames, has_event=bool(len(confirmed)))
        self._is_flushed = False
        if len(confirmed) and len(news := self._ledger.confirm(confirmed)):
            yield self._updated(news)

    def _reschedule(self, frames: Recording, *, has_event: bool) -> None:
        """Move the next clearing for the first frames, for an event, or for a jump."""
        now, jump = self._heard_at, self._alarm.jump_time(frames)
        soon = now + min(self._every, _SOON_SECONDS)
        if self._is_flushed:
            self._due_at = soon
        elif has_event:
            self._due_at = min(self._due_at, soon)
        # This may be later than was due: a clearing on too few frames only holds up the next.
        if jump is not None:
            self._due_at = now + _AFTER_JUMP_SECONDS - (self._seconds - jump)

    def _flush(self) -> Iterator[LiveUpdate]:
        """Decide from the frames that there are, since no more are coming for now."""
        if not self._is_flushed:
            self._is_flushed = True
            if self._frames > self._decided_frames or self._failure is not None:
                yield from self._decide(is_final=True)
            elif len(news := self._news(is_final=True)):
                yield self._updated(news)

    def _news(self, *, is_final: bool) -> pd.DataFrame:
        """The events to log now. With `is_final`, none waits for more frames."""
        if self._detection is None:
            return self._no_events
        return self._ledger.settle(self._detection, self._frames, self._seconds, is_final=is_final)

    def _decide(self, *, is_final: bool) -> Iterator[LiveUpdate]:
        self._decided_frames, news = self._frames, self._no_events
        try:
            with without_warnings():
                detection = self._market.detect()
                self._detection, self._found = detection, detection.events
                dated = self._dated_detection(detection)
                self._last = replace(self._last, detection=dated)
                news = self._news(is_final=is_final)
                result = self._market.clear(detection)
        except Exception as error:
            self._fail(error, "The market could not be cleared")
            if len(news):
                yield self._updated(news)
            yield from self._go_stale("the market could not be cleared")
            return
        release_freed_memory()
        frozen = (note for note in dated.notes if "frozen" in note)
        self._doubts.mention([*dated.unexplained, *frozen, *alerts(result)])
        self._failure, self._priced_seconds = None, self._seconds
        self._last = replace(
            self._last,
            time=self.frame_time,
            prices=self._market.prices(result),
            stale=self._why_stale(),
            result=result,
        )
        yield self._updated(news, has_new_prices=True)

    def _why_stale(self) -> str:
        """Why prices that were just cleared do not stand for the present; empty if they do."""
        if (behind := self._feed.seconds_waiting) > MAX_BEHIND_SECONDS:
            return f"estimation is {behind:.0f} s behind"
        if self._freezing.seconds > stall_seconds(1 / self._feed.health.frames_per_second):
            self._feed.notices.add("Prices are stale: every frame repeats the last one's readings.")
            return "the readings are frozen"
        return ""

    def _go_stale(self, reason: str) -> Iterator[LiveUpdate]:
        if self._last.result is not None and not self._last.stale:
            marked = self._feed.moment(self._priced_seconds + _MARK_SECONDS)
            self._last = replace(self._last, time=marked, stale=reason)
            self._feed.notices.add(f"Prices are stale: {reason}.")
            yield self._updated(self._no_events, has_new_prices=True)

    def _updated(self, news: pd.DataFrame, *, has_new_prices: bool = False) -> LiveUpdate:
        return replace(
            self._last,
            has_new_prices=has_new_prices,
            events=self._dated(news),
            pending=self._dated(self._ledger.pending(self._found)),
            health=replace(self._feed.health),
        )

    def _dated(self, events: pd.DataFrame) -> pd.DataFrame:
        """Events with the source's own times in place of the tracker's seconds."""
        if len(events):
            events = events.assign(time=[self._feed.moment(seconds) for seconds in events.time])
        return events.reset_index(drop=True)

    def _dated_detection(self, detection: Detection) -> Detection:
        moment = self._feed.moment
        return replace(
            detection,
            events=self._dated(detection.events),
            notes=tuple(with_clock_times(text, moment) for text in detection.notes),
            unexplained=tuple(with_clock_times(text, moment) for text in detection.unexplained),
        )

    def _fail(self, error: Exception, what: str) -> None:
        self._failure = error
        is_expected = isinstance(error, GridclearError)
        reason = str(error) if is_expected else f"Unexpected {type(error).__name__}: {error}"
        self._feed.notices.add(f"{what}. {reason}", what)

    def _with_notices(self, updates: Iterator[LiveUpdate]) -> Iterator[LiveUpdate]:
        """These updates, each after the notices that came before it."""
        for update in updates:
            self._report()
            yield update
        self._report()

    def _report(self) -> None:
        for notice in self._feed.notices.take():
            log.warning("%s", notice, extra={"recurs": True})
            self._say(notice)
