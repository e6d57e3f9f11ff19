"""A run of frames, boiled down to a mean and its standard error for each channel."""

from dataclasses import dataclass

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
_CHANCE = 1.5  # times the noise; white noise seldom scatters more
_UNKNOWN_NOISE = 25  # times the quietest, where there are too few frames to tell


@dataclass(frozen=True, eq=False)
class WindowMeans:
    """For each kind of channel, one entry per bus, branch or unit; NaN where it is not metered.

    `noise` is a single frame's standard deviation. It counts the grid's own movement as well as
    the sensor's, so it errs on the high side. `swing` is the frames' scatter beyond that, or 0.
    """

    mean: dict[str, Floats]
    noise: dict[str, Floats]
    swing: dict[str, Floats]
    count: dict[str, Floats]
    frames: int

    def error(self, kind: str) -> Floats:
        """The standard error of each mean."""
        return floored_noise(kind, self.noise[kind]) / np.sqrt(self.count[kind].clip(1))

    @property
    def dark(self) -> Mask:
        """Buses whose voltage is metered and gone."""
        return self.mean["Vm"] < DARK_PU

    @property
    def lit(self) -> Mask:
        """Buses whose voltage is metered and there."""
        return self.mean["Vm"] >= DARK_PU

    def differs_from(self, other: "WindowMeans", errors: float, share: float = 0.0) -> bool:
        """Whether any mean is more than this many standard errors from the other window's.

        It must also differ by this share of its own size and of the usual one for its kind.
        What all angles differ by does not count, since each cleaning chooses its own zero.
        """
        for kind, mean in self.mean.items():
            if not np.isfinite(difference := mean - other.mean[kind]).any():
                continue
            if kind == "Va":
                difference -= np.nanmedian(difference)
            least = errors * np.hypot(self.error(kind), other.error(kind))
            if share:
                size = np.abs(mean - np.nanmedian(mean) if kind in ("Va", "Vm") else mean)
                least = np.maximum(least, share * np.maximum(size, np.nanmean(size)))
            if (np.abs(difference) > least).any():
                return True
        return False


def window_of(recording: CleanRecording, start: int, stop: int) -> WindowMeans:
    """Summarise the frames from `start` up to `stop`."""
    values = recording.values[start:stop]
    count = np.isfinite(values).sum(axis=0)
    mean = np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)
    noise = frame_noise(recording.values, start, stop)
    variance = np.nansum((values - mean) ** 2, axis=0) / count.clip(1)
    swing = np.sqrt(np.nan_to_num(variance - (_CHANCE * noise) ** 2).clip(0))
    return WindowMeans(
        mean={kind: recording.by_element(kind, mean) for kind in CHANNEL_KINDS},
        noise={kind: recording.by_element(kind, noise) for kind in CHANNEL_KINDS},
        swing={kind: recording.by_element(kind, swing) for kind in CHANNEL_KINDS},
        count={kind: np.nan_to_num(recording.by_element(kind, count)) for kind in CHANNEL_KINDS},
        frames=len(values),
    )


def frame_noise(values: Floats, start: int, stop: int) -> Floats:
    """The standard deviation of one frame in each column; NaN if there are too few frames.

    It is taken from differences between frames, with steps left out. First differences suit white
    noise best, and third differences ignore a swing, so the latter count where they are far
    smaller. A short window borrows nearby frames.
    """
    near = values[max(min(start, stop - _NOISE_FRAMES), 0) : max(stop, _NOISE_FRAMES)]
    first = _rms_without_steps(np.diff(near, axis=0)) / np.sqrt(2)
    third = _rms_without_steps(np.diff(near, 3, axis=0)) / np.sqrt(20)
    return np.where(third < first / 2, third, first)


def _rms_without_steps(differences: Floats) -> Floats:
    moves = np.abs(differences)
    if len(moves) < _MIN_MOVES:
        return np.full(moves.shape[1], np.nan)
    usual = known_median(moves)
    kept = moves <= np.where(usual > 0, _STEP_MOVE * usual, np.inf)
    count = kept.sum(axis=0)
    squares = np.sum(moves**2, axis=0, where=kept)
    return np.sqrt(squares / np.where(count >= _MIN_MOVES, count, np.nan))


def floored_noise(kind: str, noise: Floats) -> Floats:
    """The noise of channels of one kind, where none may be unknown or implausibly small."""
    quietest = _QUIETEST.get(kind, _QUIETEST_MW)
    return np.nan_to_num(noise, nan=_UNKNOWN_NOISE * quietest).clip(quietest)
