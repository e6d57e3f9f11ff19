"""A run of frames, boiled down to a mean and its standard error for each channel."""

from dataclasses import dataclass, replace

import numpy as np

from cases.arrays import Floats, Mask
from sensitivities.measurements.cleaning import CleanRecording, known_median
from sensitivities.measurements.recording import CHANNEL_KINDS

DARK_PU = 0.3  # a bus below this voltage is not energised
# The least that a channel is taken to move from frame to frame.
_QUIETEST = {"Va": 0.002, "Vm": 5e-5}
_QUIETEST_MW = 0.02
_MIN_MOVES = 4  # from frame to frame; fewer say nothing of the noise
_NOISE_FRAMES = 30  # a shorter window borrows frames to judge its noise
_STEP_MOVE = 8  # times the median move
_UNKNOWN_NOISE = 25  # times the quietest, where there are too few frames to tell


@dataclass(frozen=True, eq=False)
class WindowMeans:
    """For each kind of channel, one entry per bus, branch or unit; NaN where it is not metered.

    `noise` is a single frame's standard deviation. It counts the grid's own movement as well as
    the sensor's, so it errs on the high side.
    """

    mean: dict[str, Floats]
    noise: dict[str, Floats]
    count: dict[str, Floats]
    frames: int

    def error(self, kind: str) -> Floats:
        """The standard error of each mean."""
        quietest = _QUIETEST.get(kind, _QUIETEST_MW)
        noise = np.nan_to_num(self.noise[kind], nan=_UNKNOWN_NOISE * quietest).clip(quietest)
        return noise / np.sqrt(self.count[kind].clip(1))

    @property
    def dark(self) -> Mask:
        """Buses whose voltage is metered and gone."""
        return self.mean["Vm"] < DARK_PU

    @property
    def lit(self) -> Mask:
        """Buses whose voltage is metered and there."""
        return self.mean["Vm"] >= DARK_PU

    def differs_from(self, other: "WindowMeans", errors: float) -> bool:
        """Whether any mean is more than this many standard errors from the other window's."""
        for kind, mean in self.mean.items():
            error = np.hypot(self.error(kind), other.error(kind))
            if (np.abs(mean - other.mean[kind]) > errors * error).any():
                return True
        return False

    def shared_with(self, other: "WindowMeans") -> "WindowMeans":
        """Only the channels that both windows have."""
        mean = {k: np.where(np.isnan(other.mean[k]), np.nan, v) for k, v in self.mean.items()}
        return replace(self, mean=mean)


def window_of(recording: CleanRecording, start: int, stop: int) -> WindowMeans:
    """Summarise the frames from `start` up to `stop`."""
    values = recording.values[start:stop]
    count = np.isfinite(values).sum(axis=0)
    mean = np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)
    noise = _noise(recording.values, start, stop)
    return WindowMeans(
        mean={kind: recording.by_element(kind, mean) for kind in CHANNEL_KINDS},
        noise={kind: recording.by_element(kind, noise) for kind in CHANNEL_KINDS},
        count={kind: np.nan_to_num(recording.by_element(kind, count)) for kind in CHANNEL_KINDS},
        frames=len(values),
    )


def _noise(values: Floats, start: int, stop: int) -> Floats:
    """From frame-to-frame moves, steps left out. A short window borrows nearby frames."""
    first = max(min(start, stop - _NOISE_FRAMES), 0)
    moves = np.abs(np.diff(values[first : max(stop, _NOISE_FRAMES)], axis=0))
    if len(moves) < _MIN_MOVES:
        return np.full(moves.shape[1], np.nan)
    usual = known_median(moves)
    kept = moves <= np.where(usual > 0, _STEP_MOVE * usual, np.inf)
    count = kept.sum(axis=0)
    squares = np.sum(moves**2, axis=0, where=kept)
    return np.sqrt(squares / np.where(count >= _MIN_MOVES, 2 * count, np.nan))
