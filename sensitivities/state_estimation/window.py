"""A run of frames, boiled down to a mean and its standard error for each channel."""

from dataclasses import dataclass, replace

import numpy as np

from cases.arrays import Floats, Ints, Mask
from cases.case import Case
from sensitivities.measurements.cleaning import known_median
from sensitivities.measurements.recording import CHANNEL_KINDS, Recording

DARK_PU = 0.3  # a bus below this voltage is not energised
# The least that a channel is taken to move from frame to frame.
_QUIETEST = {"Va": 0.002, "Vm": 5e-5}
_QUIETEST_MW = 0.02
_FEWEST_MOVES, _NOISE_FRAMES = 4, 30
_STEP_MOVE = 8  # times the median move
_UNKNOWN_NOISE = 25  # times the quietest, where there are too few frames to tell


@dataclass(frozen=True, eq=False)
class Window:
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

    def differs_from(self, other: "Window", errors: float) -> bool:
        """Whether any mean is more than this many standard errors from the other window's."""
        for kind, mean in self.mean.items():
            error = np.hypot(self.error(kind), other.error(kind))
            if (np.abs(mean - other.mean[kind]) > errors * error).any():
                return True
        return False

    def shared_with(self, other: "Window") -> "Window":
        """Only the channels that both windows have."""
        mean = {k: np.where(np.isnan(other.mean[k]), np.nan, v) for k, v in self.mean.items()}
        return replace(self, mean=mean)


class Meters:
    """Where the channels of a cleaned recording stand in a case."""

    def __init__(self, case: Case, recording: Recording) -> None:
        tables = {table.noun: table for table in (case.buses, case.branches, case.generators)}
        self.recording = recording
        self._places: dict[str, tuple[Ints, Ints, int]] = {}
        for kind, noun in CHANNEL_KINDS.items():
            labels, columns = recording.columns(kind)
            self._places[kind] = (tables[noun].positions(labels), columns, len(tables[noun]))

    def time(self, frame: int) -> float:
        """When a frame was taken, in seconds."""
        return float(self.recording.time[frame])

    def window(self, start: int, stop: int) -> Window:
        """Summarise these frames."""
        values = self.recording.values[start:stop]
        count = np.isfinite(values).sum(axis=0)
        mean = np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)
        return Window(
            mean=self._by_kind(mean),
            noise=self._by_kind(self._noise(start, stop)),
            count={kind: np.nan_to_num(v) for kind, v in self._by_kind(count).items()},
            frames=len(values),
        )

    def _noise(self, start: int, stop: int) -> Floats:
        """From frame-to-frame moves, steps left out. A short window borrows nearby frames."""
        first = max(min(start, stop - _NOISE_FRAMES), 0)
        moves = np.abs(np.diff(self.recording.values[first : max(stop, _NOISE_FRAMES)], axis=0))
        if len(moves) < _FEWEST_MOVES:
            return np.full(moves.shape[1], np.nan)
        usual = known_median(moves)
        kept = moves <= np.where(usual > 0, _STEP_MOVE * usual, np.inf)
        count = kept.sum(axis=0)
        squares = np.sum(moves**2, axis=0, where=kept)
        return np.sqrt(squares / np.where(count >= _FEWEST_MOVES, 2 * count, np.nan))

    def _by_kind(self, per_channel: np.ndarray) -> dict[str, Floats]:
        spread = {}
        for kind, (rows, columns, size) in self._places.items():
            spread[kind] = np.full(size, np.nan)
            spread[kind][rows] = per_channel[columns]
        return spread
