"""Where `watch` gets its frames: a C37.118 stream, or a recording at its own pace."""

import math
import time
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.case import Case
from cases.errors import InputError
from sensitivities.measurements.files.channel_map import ChannelMap
from sensitivities.measurements.placement import place
from sensitivities.measurements.recording import Recording
from sensitivities.measurements.stream.address import Address
from sensitivities.measurements.stream.channels import StreamChannels
from sensitivities.measurements.stream.columns import runs
from sensitivities.measurements.stream.configuration import Configuration
from sensitivities.measurements.stream.health import Notices, StreamHealth, stall_seconds
from sensitivities.measurements.stream.reader import ReadingProcess

_TAKE_FRAMES = 300  # that are decoded together
_MAX_CLOCK_STEPS = 100  # that are remembered, to date the events from before them


class Feed(Protocol):
    """A source of frames whose `time` is in seconds that only ever rise."""

    notices: Notices

    @property
    def health(self) -> StreamHealth:
        """How the source is doing now. Any thread may ask."""

    @property
    def seconds_waiting(self) -> float:
        """How much of the stream has arrived and has not been taken."""

    @property
    def is_exhausted(self) -> bool:
        """Whether the source has ended, and all its frames have been taken.

        Raises `InputError` in place of True, if it ended because reading failed.
        """

    def take(self, timeout: float) -> list[Recording]:
        """Some of the frames that wait, or that come within `timeout` seconds."""

    def moment(self, seconds: float) -> float | pd.Timestamp:
        """A time of the frames as the source gave it."""

    def stop(self) -> None:
        """Read no further."""

    def close(self) -> None:
        """Let go of the source."""


class StreamFeed:
    """A stream, read for `seconds` by another process."""

    def __init__(
        self,
        address: Address,
        idcode: int | None,
        seconds: float | None,
        case: Case,
        channel_map: ChannelMap,
    ) -> None:
        self._url, self._case, self._map = address.url, case, channel_map
        self._reader = ReadingProcess(address, idcode, seconds)
        self.notices = self._reader.notices
        self.stop, self.close = self._reader.stop, self._reader.close
        self._configuration: Configuration | None = None
        self._channels: StreamChannels | None = None  # None while a configuration gives none
        # From so many seconds on, the Unix time at 0 seconds. A clock that goes back adds one.
        self._origins: deque[tuple[float, float]] = deque(maxlen=_MAX_CLOCK_STEPS)
        self._latest = -math.inf  # Unix time

    @property
    def health(self) -> StreamHealth:
        channels = self._channels
        return replace(self._reader.health, dead_channels=channels.dead.names if channels else ())

    @property
    def seconds_waiting(self) -> float:
        waiting = self._reader.health.latest - self._latest
        return waiting if len(self._reader.backlog) and 0 < waiting < math.inf else 0.0

    @property
    def is_exhausted(self) -> bool:
        backlog = self._reader.backlog
        # Frames that wait come before any error, and the last may join while the end is asked for.
        return not len(backlog) and self._reader.has_ended and not len(backlog)

    def take(self, timeout: float) -> list[Recording]:
        taken = []
        for configuration, times, bodies in runs(self._reader.backlog.take(_TAKE_FRAMES, timeout)):
            if configuration is not self._configuration:
                self._configure(configuration, bodies)
            seconds = self._seconds(times)
            if self._channels is not None:
                values = self._channels.values(bodies)
                taken.append(Recording(seconds, self._channels.channels, values, source=self._url))
        return taken

    def moment(self, seconds: float) -> pd.Timestamp:
        origins = list(self._origins)
        origin = next((o for since, o in reversed(origins) if seconds >= since), origins[0][1])
        return pd.Timestamp(round(1e6 * (origin + seconds)), unit="us", tz="UTC")

    def _configure(self, configuration: Configuration, bodies: list[bytes]) -> None:
        is_first, self._configuration = self._configuration is None, configuration
        try:
            self._channels = StreamChannels(
                self._url,
                configuration,
                bodies,
                self._case,
                self._map,
                self.notices,
                strict=is_first,
            )
        except InputError as error:
            if is_first:
                raise
            self._channels = None
            self.notices.add(f"The new configuration cannot be used. {error}")

    def _seconds(self, times: Floats) -> Floats:
        """Where the sender's clock goes back, these go on a second later."""
        seconds = np.empty(len(times))
        for k, unix in enumerate(times.tolist()):
            if not self._origins:
                self._origins.append((0.0, unix))
            elif unix <= self._latest:
                since = self._latest - self._origins[-1][1] + 1
                self._origins.append((since - 0.5, unix - since))
            seconds[k], self._latest = unix - self._origins[-1][1], unix
        return seconds


class ReplayFeed:
    """Parts of a recording, whose frames fall due at their own pace from the first `take` on."""

    def __init__(self, parts: Iterator[Recording], seconds: float | None, case: Case) -> None:
        self.health, self.notices = StreamHealth("waiting"), Notices()
        self._parts, self._part = parts, next(parts, None)
        if self._part is None or not len(self._part):
            raise InputError("The recording has no frames.")
        place(case, self._part[:0])
        self._start, self._first = self._part.start, float(self._part.time[0])
        if len(self._part) > 1:
            self.health.frames_per_second = 1 / float(np.median(np.diff(self._part.time)))
        for note in self._part.notes:
            self.notices.add(note)
        self._last = self._first + (math.inf if seconds is None else seconds)
        self._began: float | None = None
        self._error: InputError | None = None

    @property
    def seconds_waiting(self) -> float:
        if self._part is None:
            return 0.0
        return max(self._due() - float(self._part.time[0]), 0.0)

    @property
    def is_exhausted(self) -> bool:
        if self._error is not None:
            raise self._error
        return self._part is None or (self._due() == self._last < self._part.time[0])

    def take(self, timeout: float) -> list[Recording]:
        if self._began is None:
            self._began = time.monotonic()
        if self._part is not None and not self.seconds_waiting:
            time.sleep(timeout)
        taken, due = list[Recording](), self._due()
        while self._part is not None and sum(map(len, taken)) < _TAKE_FRAMES:
            count = int(np.searchsorted(self._part.time, due, side="right"))
            if not count:
                break
            taken.append(replace(self._part[:count], start=None))
            self._part = self._part[count:] if count < len(self._part) else self._next_part()
        health = self.health
        if taken:
            health.state, health.latest = "live", float(taken[-1].time[-1])
            health.frames += sum(map(len, taken))
        elif due - health.latest > stall_seconds(1 / health.frames_per_second):
            health.state = "stalled"
        return taken

    def moment(self, seconds: float) -> float | pd.Timestamp:
        if self._start is None:
            return seconds
        return self._start + pd.Timedelta(microseconds=round(1e6 * seconds))

    def stop(self) -> None:
        self._last = self._due()

    def close(self) -> None:
        self.health.state = "ended"
        if isinstance(self._parts, Generator):  # it holds a file open
            self._parts.close()

    def _next_part(self) -> Recording | None:
        """A part that cannot be read ends the feed, but only after the frames before it."""
        try:
            return next(self._parts, None)
        except InputError as error:
            self._error = error
            return None

    def _due(self) -> float:
        """The recording's time now."""
        elapsed = 0.0 if self._began is None else time.monotonic() - self._began
        return min(self._first + elapsed, self._last)
