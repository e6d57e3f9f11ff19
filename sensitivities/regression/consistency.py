"""Which frames of a window come from one and the same network."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from cases.arrays import Floats, Ints
from sensitivities.regression.design import movement
from sensitivities.regression.observations import either, known_mean
from sensitivities.regression.recursive import QUIET_MW, SURPRISE, RecursiveLeastSquares
from sensitivities.regression.regression import Regression

LASTING = 4  # frames in a row that make a change, and no longer a spike
_HISTORY = 15  # frames that say what error is usual
_WATCHED = 8  # outputs; a change shows in those that fit worst
_STEP = 8.0  # times a channel's movement from frame to frame, which no fluctuation reaches


@dataclass(frozen=True)
class ConsistentFrames:
    """The frames to use, and the first frame since the last change (0 if there was none)."""

    frames: Ints
    since: int


def consistent_frames(regression: Regression) -> ConsistentFrames:
    """The frames since the last change of network, less those that fit no linear relation.

    A step in load is no change, as the same factors explain it.
    """
    everything = np.arange(len(regression))
    if regression.overdetermined and _squared_errors(regression).max() < SURPRISE * QUIET_MW**2:
        return ConsistentFrames(everything, 0)
    regression = replace(regression, forgetting=1.0)
    since = 0
    while True:
        frames = everything[since:]
        if len(frames) < regression.unknowns + _HISTORY:
            change = _last_step(regression.outputs[frames])
        else:
            frames = frames[_fitting(regression[frames])]
            if _ends_otherwise(regression.outputs, frames):
                since = frames[-1] + 1
                continue
            change = _last_change(regression[frames])
        if not change:
            # Frames before a change that comes early in the window look like outliers.
            return ConsistentFrames(frames, frames[0] if frames[0] - since >= LASTING else since)
        since = frames[change]


def _ends_otherwise(outputs: Floats, fitting: Ints) -> bool:
    """Whether the frames after the last that fits are too many, or too far off, for bad data."""
    jumps = np.abs(outputs[-1] - outputs[fitting[-1]]) > _STEP * _scale(outputs[fitting])
    return bool(len(outputs) - 1 - fitting[-1] >= LASTING or jumps.sum() > 1)


def _scale(outputs: Floats) -> Floats:
    """The MW by which each output usually moves from frame to frame."""
    # A branch that was open for most of the window seems still, though it moves now.
    return np.fmax(np.fmax(movement(outputs), movement(outputs[-2 * _HISTORY :])), QUIET_MW)


def _squared_errors(regression: Regression) -> Floats:
    """Each frame's squared residual over all outputs, scaled up for its leverage."""
    squared = np.einsum("tq,tq->t", regression.residuals, regression.residuals)
    return np.asarray(squared / (1 - regression.leverage).clip(1e-6))


def _fitting(regression: Regression) -> Ints:
    """The frames that are left once the worst outliers have been dropped, round by round."""
    frames = np.arange(len(regression))
    while True:
        errors = _squared_errors(regression[frames])
        limit = max(SURPRISE * max(np.median(errors), QUIET_MW**2), errors.max() / SURPRISE)
        kept = frames[errors <= limit]
        if len(kept) == len(frames) or len(kept) < regression.unknowns + _HISTORY:
            return frames
        frames = kept


def _last_change(regression: Regression) -> int:
    """The first frame that the frames before it cannot predict, or the reverse; 0 if none.

    Each direction is blind until it has frames enough for a fit, so both are tried.
    """
    worst = regression.complete[:, np.argsort(regression.variance)[-_WATCHED:]]
    if back := _first_surprise(regression.free[::-1], worst[::-1]):
        return len(regression) - back
    return _first_surprise(regression.free, worst)


def _first_surprise(inputs: Floats, outputs: Floats) -> int:
    """The first frame from which the errors of a running fit stay far above before; 0 if none."""
    state = RecursiveLeastSquares(inputs.shape[1], outputs.shape[1], forgetting=1.0)
    errors = np.array([state.update(*frame) for frame in zip(inputs, outputs, strict=True)])
    for frame in range(inputs.shape[1] + 1 + LASTING, len(errors) - LASTING + 1):
        if errors[frame] > SURPRISE * QUIET_MW**2:
            earlier = errors[max(frame - _HISTORY, inputs.shape[1] + 1) : frame]
            limit = SURPRISE * max(earlier.mean(), QUIET_MW**2)
            if min(errors[frame], np.median(errors[frame : frame + LASTING])) > limit:
                return frame
    return 0


def _last_step(outputs: Floats) -> int:
    """With too few frames for a fit, the frame after the last lasting jump; 0 if none."""
    if len(outputs) < 2 * LASTING:
        return 0
    level = ndimage.median_filter(either(outputs, either(known_mean(outputs), 0)), (3, 1))
    moves = np.abs(np.diff(level, axis=0)) * np.isfinite(np.diff(outputs, axis=0))
    jumps = np.any(moves > _STEP * _scale(outputs), axis=1)
    return int(np.flatnonzero(jumps).max(initial=-1) + 1)
