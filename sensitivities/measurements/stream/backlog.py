"""A bounded queue of frames, between a thread that never waits and one that may."""

import threading
from collections import deque
from collections.abc import Iterable
from typing import Generic, Protocol, TypeVar

MAX_BYTES = 128_000_000  # nearly three minutes of 600 PMUs at 30 frames a second
MAX_FRAMES = 18_000  # ten minutes at 30 a second


class _HasBody(Protocol):
    @property
    def body(self) -> bytes: ...


_Frame = TypeVar("_Frame", bound=_HasBody)


class Backlog(Generic[_Frame]):
    """When it is full, the oldest frames go. `dropped` counts them."""

    def __init__(self, max_bytes: int = MAX_BYTES, max_frames: int = MAX_FRAMES) -> None:
        self.dropped = 0
        self._max_bytes, self._max_frames = max_bytes, max_frames
        self._frames: deque[_Frame] = deque()
        self._bytes = 0
        self._changed = threading.Condition()

    def __len__(self) -> int:
        return len(self._frames)

    def add(self, frames: Iterable[_Frame]) -> None:
        """Queue frames, without waiting."""
        with self._changed:
            for frame in frames:
                self._frames.append(frame)
                self._bytes += len(frame.body)
                while self._bytes > self._max_bytes or len(self._frames) > self._max_frames:
                    self._bytes -= len(self._frames.popleft().body)
                    self.dropped += 1
            if self._frames:
                self._changed.notify()

    def take(self, limit: int = MAX_FRAMES, timeout: float = 0) -> list[_Frame]:
        """Up to `limit` of the oldest frames, waiting `timeout` seconds if there is none."""
        with self._changed:
            self._changed.wait_for(lambda: self._frames, timeout)
            taken = [self._frames.popleft() for _ in range(min(limit, len(self._frames)))]
            self._bytes -= sum(len(frame.body) for frame in taken)
        return taken
