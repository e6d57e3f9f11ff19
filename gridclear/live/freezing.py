"""Noticing a sender that has lost its inputs, and repeats its last readings under new times."""

import math

import numpy as np

from sensitivities.measurements.recording import Recording

# Frames in a row that each differ from the last, as a sensor's do. A simulation without noise
# also repeats itself, but moves only at its events.
_MIN_MOVING_FRAMES = 15


class FreezeCheck:
    """`seconds` is how long all readings have stood still, after moving with every frame."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._previous = np.empty(0)
        self._moved_at = -math.inf
        self._moving_frames = 0  # in a row, up to the last that moved
        self._is_moving = False

    def observe(self, frames: Recording) -> None:
        """Take the next frames."""
        for time, row in zip(frames.time.tolist(), frames.values, strict=True):
            has_moved = not np.array_equal(row, self._previous, equal_nan=True)
            if has_moved:
                self._moving_frames = self._moving_frames + 1 if self._is_moving else 1
                self._moved_at = time
            self._previous, self._is_moving = row, has_moved
            had_noise = self._moving_frames >= _MIN_MOVING_FRAMES
            self.seconds = time - self._moved_at if had_noise else 0.0
