"""A cheap sign that something has happened, so that the next clearing need not wait its turn.

It only chooses when to clear. What happened, if anything, is for the estimator to say.
"""

import math

import numpy as np

from sensitivities.measurements.recording import Recording

_MEMORY_FRAMES = 30  # over which a channel's usual move from frame to frame is averaged
_SIGMAS, _MIN_MW = 8.0, 1.0  # a jump is this many usual moves, and at least so many MW or Mvar
_REST_SECONDS = 2.0  # after an alarm, so that a swing raises one and not many


class StepAlarm:
    """Watches the MW and Mvar channels for a jump."""

    def __init__(self) -> None:
        self._channels: tuple[str, ...] = ()
        self._columns = np.empty(0, dtype=int)
        self._previous = self._variance = np.empty(0)
        self._count, self._raised_at = 0, -math.inf

    def jump_time(self, frames: Recording) -> float | None:
        """Take the next frames, and return the time of the last jump among them, if any."""
        if frames.channels != self._channels:
            self._channels, self._count = frames.channels, 0
            self._columns = np.flatnonzero([name[0] in "PQ" for name in frames.channels])
            self._previous = np.full(len(self._columns), np.nan)
            self._variance = np.zeros(len(self._columns))
        found = None
        for time, row in zip(frames.time.tolist(), frames.values[:, self._columns], strict=True):
            squared = np.nan_to_num(row - self._previous) ** 2
            self._previous, self._count = row, self._count + 1
            is_ready = self._count > _MEMORY_FRAMES and time > self._raised_at + _REST_SECONDS
            if is_ready and (squared > np.maximum(_SIGMAS**2 * self._variance, _MIN_MW**2)).any():
                found = self._raised_at = time
            self._variance += (squared - self._variance) / min(self._count, _MEMORY_FRAMES)
        return found
