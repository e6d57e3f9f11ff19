"""How a stream is doing: counts, and sentences on what went wrong."""

import threading
import time
from collections import deque
from dataclasses import dataclass

STALL_SECONDS = 1.5  # without a frame; a concentrator waits up to about one for its slowest PMU
_REPEAT_SECONDS = 10.0  # a fault that goes on is said again after this long
_MAX_NOTICES = 200  # that wait to be read


@dataclass
class StreamHealth:
    """The state of a stream, and counts since it was opened.

    Attributes
    ----------
    state
        "connecting", "waiting" (for a configuration or data), "live", "stalled", "disconnected" or
        "ended".
    pmus
        The number of PMUs in its configuration.
    frames_per_second
        Its stated rate.
    frames
        The data frames received in good order.
    latest
        The time of the last of them, in seconds.
    missing
        Frames that the time stamps call for and that never came, damaged ones included.
    bad_checksums
        Frames left out as damaged.
    out_of_order
        Frames left out as repeated, too late or misdated.
    unreadable
        Frames left out as fitting no configuration of this stream.
    dropped
        Frames given up because estimation was too far behind.
    reconnections
        How often the connection has been made again.
    configuration_changes
        How often the configuration has changed.
    dead_channels
        The phasors and analogs that have no usable reading now.
    """

    state: str = "connecting"
    pmus: int = 0
    frames_per_second: float = float("nan")
    frames: int = 0
    latest: float = float("nan")
    missing: int = 0
    bad_checksums: int = 0
    out_of_order: int = 0
    unreadable: int = 0
    dropped: int = 0
    reconnections: int = 0
    configuration_changes: int = 0
    dead_channels: tuple[str, ...] = ()

    def __str__(self) -> str:
        faults = {
            "missing": self.missing,
            "with a bad checksum": self.bad_checksums,
            "out of order": self.out_of_order,
            "unreadable": self.unreadable,
            "dropped": self.dropped,
        }
        lost = ", ".join(f"{count:,} {fault}" for fault, count in faults.items() if count)
        return f"Frames: {self.frames:,} received, {lost or 'none lost'}."


def stall_seconds(period: float) -> float:
    """How long a stream with this many seconds between frames (or NaN) may be silent."""
    return max(STALL_SECONDS, 3 * period) if period > 0 else STALL_SECONDS


class Notices:
    """Sentences for the user, in bounded number. Any thread may add, while one takes."""

    def __init__(self) -> None:
        self._waiting: deque[str] = deque(maxlen=_MAX_NOTICES)
        self._said_at: dict[str, float] = {}
        self._lock = threading.Lock()

    def add(self, text: str, topic: str = "") -> bool:
        """Say this, unless the topic (by default the text itself) came up a moment ago.

        Returns whether it was said.
        """
        now = time.monotonic()
        with self._lock:
            recent = {said: at for said, at in self._said_at.items() if now - at < _REPEAT_SECONDS}
            is_news = (topic or text) not in recent and len(recent) < _MAX_NOTICES
            if is_news:
                recent[topic or text] = now
                self._waiting.append(text)
            self._said_at = recent
        return is_news

    def take(self) -> list[str]:
        """What has been said since this was last called."""
        return [self._waiting.popleft() for _ in range(len(self._waiting))]
