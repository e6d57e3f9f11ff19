"""The frames at which a cleaned recording steps. No model is used; the fit says what a step was."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cases.arrays import Floats
from sensitivities.measurements.cleaning import known_median
from sensitivities.measurements.recording import Recording

SIDE = 30  # frames on each side of a step that are compared
MIN_FRAMES = 6  # in fewer, a step cannot be told from noise
_JUMP, _SHIFT = 8.0, 6.5  # standard deviations
_BETTER_THAN_RAMP = 8.0  # variances
_TRANSITION = 3  # frames that one switching may take to show in full
_QUIETEST = {"P": 0.02, "Pf": 0.02, "Pt": 0.02, "Pg": 0.02, "Va": 0.002, "Vm": 2e-4}
_NEARBY = np.arange(1, 13)  # frames on one side that say how lively a channel is at the time
_BLOCK_ENTRIES = 200_000  # readings worked on at once, which bounds the memory


@dataclass(frozen=True, order=True)
class Transition:
    """Frames before `start` show the old state, and frames from `settled` on show the new one."""

    start: int
    settled: int


def find_changes(recording: Recording) -> list[Transition]:
    """Jumps from one frame to the next, then fainter shifts of the mean between the jumps."""
    places = [(recording.columns(kind)[1], least) for kind, least in _QUIETEST.items()]
    columns = np.concatenate([at for at, _ in places])
    quietest = np.concatenate([np.full(len(at), least) for at, least in places])
    frames = len(recording)
    if frames < MIN_FRAMES or not len(columns):
        return []
    width = max(_BLOCK_ENTRIES // frames, 1)
    blocks = [slice(start, start + width) for start in range(0, len(columns), width)]

    jump = sum(_jumps(recording.values[:, columns[b]], quietest[b]) for b in blocks)
    changes = _transitions(np.asarray(jump))
    edges = [Transition(0, 0), *changes, Transition(frames, frames)]
    for first, last in pairwise(edges):
        run = recording.values[first.settled : last.start]
        if len(run) >= 4 * _TRANSITION:
            shift = sum(_shifts(run[:, columns[b]], quietest[b]) for b in blocks)
            changes += [
                Transition(first.settled + t, first.settled + t) for t in _peaks(np.asarray(shift))
            ]
    return sorted(changes)


def _jumps(values: Floats, quietest: Floats) -> Floats:
    """For each frame, the summed squares of the moves into it that are far beyond the usual."""
    size = np.abs(np.diff(values, axis=0))
    # An open branch is much quieter than a closed one, so the livelier frames set the scale.
    ordered, count = np.sort(size, axis=0), np.isfinite(size).sum(axis=0)
    usual = np.take_along_axis(ordered, ((count - 1).clip(0) * 3 // 4)[None], axis=0)[0] / 1.15
    score = size / np.fmax(usual, quietest) / (1 + 3 / np.sqrt(count.clip(1)))
    at, channel = np.nonzero(score > _JUMP)
    # A branch that has closed, or a unit left alone in an island, stays livelier from then on.
    far = np.ones(len(at), dtype=bool)
    for side in (-_NEARBY, _NEARBY):
        moves = at + side[:, None]
        nearby = np.where(
            (moves >= 0) & (moves < len(size)), size[moves % len(size), channel], np.nan
        )
        far &= ~(size[at, channel] < _JUMP * known_median(nearby)) | (
            np.isfinite(nearby).sum(axis=0) < 4
        )
    return np.bincount(at[far] + 1, score[at, channel][far] ** 2, len(values)).astype(float)


def _transitions(jump: Floats) -> list[Transition]:
    frames = np.flatnonzero(jump)
    runs = np.split(frames, np.flatnonzero(np.diff(frames) >= _TRANSITION) + 1)
    strong = (run[jump[run] > 0.02 * jump[run].max()] for run in runs if len(run))
    return [Transition(int(run[0]), int(run[-1])) for run in strong]


def _shifts(values: Floats, quietest: Floats) -> Floats:
    """For each frame, the summed squares of the significant shifts in the mean across it.

    Two means of n frames differ with variance 2 s^2 / n in white noise. Where a channel wanders
    or ramps, its scatter s^2 exceeds what its frame-to-frame moves give, and four times that
    excess is added: the figure for a random walk.
    """
    centred = values - known_median(values[:: len(values) // 16 + 1])
    seen, centred = np.isfinite(centred), np.nan_to_num(centred)
    paired = seen[1:] & seen[:-1]
    frame = np.arange(1, len(values))
    first, last = (frame - SIDE).clip(0), (frame + SIDE).clip(None, len(values))

    def sides(terms: np.ndarray, skip: int = 0) -> tuple[Floats, Floats]:
        total = np.zeros((len(terms) + 1, terms.shape[1]))
        np.cumsum(terms, axis=0, out=total[1:])
        return total[frame - skip] - total[first], total[last - skip] - total[frame]

    def around(terms: np.ndarray, skip: int = 0) -> Floats:
        return np.add(*sides(terms, skip))

    early, late = sides(seen)
    enough = (early > 0) & (late > 0) & (early + late >= 4 * _TRANSITION)
    early, late = early.clip(1), late.clip(1)
    before, after = sides(centred)
    freedom = (early + late - 2).clip(1)
    scatter = (around(centred**2) - before**2 / early - after**2 / late) / freedom
    white = around(np.diff(centred, axis=0) ** 2 * paired, 1) / (2 * around(paired, 1).clip(1))
    variance = np.maximum(scatter, quietest**2) * (1 / early + 1 / late)
    variance += 4 * (scatter - white).clip(0)
    score = (after / late - before / early) ** 2 / variance
    significant = enough & (score > _SHIFT**2 * (1 + 25 / freedom))
    if significant.any():  # a gentle ramp passes too, unless a step must fit better than a line
        clock, count = np.arange(len(values))[:, None] * seen, early + late
        ticks = around(clock)
        along = around(clock * centred) - ticks * (before + after) / count
        by_line = along**2 / (around(clock**2) - ticks**2 / count).clip(1)
        by_step = (after / late - before / early) ** 2 * early * late / count
        significant &= by_step - by_line > _BETTER_THAN_RAMP * scatter
    return np.r_[0, np.where(significant, score, 0).sum(axis=1)]


def _peaks(score: Floats) -> list[int]:
    peaks = []
    while score.any():
        peaks.append(peak := int(score.argmax()))
        score[max(peak - SIDE, 0) : peak + SIDE] = 0
    return peaks
