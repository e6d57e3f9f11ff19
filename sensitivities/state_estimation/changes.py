"""The frames at which a cleaned recording steps. No model is used; a fit says what a step was."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cases.arrays import Floats, Ints
from sensitivities.measurements.cleaning import known_median
from sensitivities.measurements.recording import Recording

SIDE_FRAMES = 30  # frames on each side of a step that are compared
MIN_FRAMES = 6  # in fewer, a step cannot be told from noise
_JUMP, _SHIFT = 8.0, 6.5  # standard deviations
_FAINT_JUMP, _MIN_FAINT = 4.0, 3  # standard deviations that will do, in this many channels
_BETTER_THAN_RAMP = 8.0  # variances
_DRIFTING = 1.6  # scatter over white noise, in variance; chance seldom takes a channel so far
_DRIFTING_SHARE = 0.03  # of the channels, from which the grid as a whole is drifting
_TRANSITION = 3  # frames that one switching may take to show in full
_LONGEST_FAULT_S = 0.27  # 16 cycles, by when even back-up protection has acted
_DEAD_TIME_S = (0.25, 2.0)  # of high-speed reclosing
_FAULT_DIP_PU = 0.002  # of the mean voltage, below both its earlier and its later value
_DEEP_DIP_PU = 0.05  # of the mean voltage; no switching moves it this far
_AFTERSHOCK = 0.02  # of a jump's score; what follows it closely and is weaker is its own decay
_LULL = 0.5  # of the weaker of two jumps' scores
_SMEAR = 0.1  # of a jump's score; a frame beside it with more is part of the jump
# The least that a channel is taken to move in a frame, so that rounding in exact data is no jump.
_QUIETEST = {
    **dict.fromkeys(("P", "Pf", "Pt", "Pg"), 0.02),
    **dict.fromkeys(("Qf", "Qt"), 0.05),
    "Va": 0.002,
    "Vm": 2e-4,
}
_UPPER_QUARTILE = 1.15  # of the size of a standard normal
_MEDIAN_MARGIN = 1.2  # on the median of a few moves, which may be small by chance
_NEARBY = np.arange(2, 14)  # frames on one side that say how lively a channel is at the time
_BLOCK_ENTRIES = 200_000  # readings worked on at once, which bounds the memory


@dataclass(frozen=True, order=True)
class Transition:
    """Frames before `start` show the old state, and frames from `settled` on show the new one.

    With `fault`, the frames between show a fault. One that lasts as the recording ends has
    `settled` at the recording's length.
    """

    start: int
    settled: int
    fault: bool = False


def find_changes(recording: Recording) -> list[Transition]:
    """Jumps from one frame to the next, then fainter shifts of the mean between the jumps."""
    places = [(recording.columns(kind)[1], least) for kind, least in _QUIETEST.items()]
    columns = np.concatenate([at for at, _ in places])
    quietest = np.concatenate([np.full(len(at), least) for at, least in places])
    frames = len(recording)
    if frames < MIN_FRAMES or not len(columns):
        return []
    values = _with_mean_angle_held(recording)
    width = max(_BLOCK_ENTRIES // frames, 1)
    blocks = [slice(start, start + width) for start in range(0, len(columns), width)]

    jump, clear, faint = np.sum([_jumps(values[:, columns[b]], quietest[b]) for b in blocks], 0)
    faint[:_TRANSITION] = faint[-_TRANSITION:] = 0  # the trend is known on one side only
    changes = _transitions(recording, jump * ((clear > 0) | (faint >= _MIN_FAINT)))
    reclosing = np.zeros(frames, dtype=bool)  # a branch may close again, amid the widest swings
    for change in changes:
        if change.fault and change.settled < frames:
            since = recording.time - recording.time[change.settled]
            reclosing |= (since > _DEAD_TIME_S[0]) & (since < _DEAD_TIME_S[1])
    if reclosing.any():
        needed = np.where(reclosing, _MIN_FAINT - 1, _MIN_FAINT)
        changes = _transitions(recording, jump * ((clear > 0) | (faint >= needed)))
    edges = [Transition(0, 0), *changes, Transition(frames, frames)]
    for first, last in pairwise(edges):
        run = values[first.settled : last.start]
        if len(run) >= 4 * _TRANSITION:
            shift, drifting = np.sum([_shifts(run[:, columns[b]], quietest[b]) for b in blocks], 0)
            # Only in white noise do long means show a faint step. A drift would pass for one.
            found = _peaks(shift * (drifting <= _DRIFTING_SHARE * len(columns)))
            changes += [Transition(first.settled + t, first.settled + t) for t in found]
    return sorted(changes)


def _with_mean_angle_held(recording: Recording) -> Floats:
    """Cleaning holds the median angle still, which changes hands in a swing and so makes kinks."""
    angles = recording.columns("Va")[1]
    moves = np.diff(recording.values[:, angles], axis=0)
    common = np.nansum(moves, axis=1) / np.isfinite(moves).sum(axis=1).clip(1)
    values = recording.values.copy(order="F")
    values[1:, angles] -= common.cumsum()[:, None]
    return values


def _jumps(values: Floats, quietest: Floats) -> Floats:
    """Three rows, by frame: its jump's score, and how many channels jump clearly, and faintly.

    The score sums the squares of the moves into the frame that are far beyond the usual. `values`
    is (frames, channels), and `quietest` the least that each channel is taken to move.

    A swing moves a channel fast but smoothly. So a move is set against the median of the moves
    around it, and the usual size comes from how much one move differs from the next.
    """
    moves = np.diff(values, axis=0)
    roughness = np.abs(np.diff(moves, axis=0)) / np.sqrt(3)  # in white noise, a move's size
    # An open branch is much quieter than a closed one, so the livelier frames set the scale.
    ordered, count = np.sort(roughness, axis=0), np.isfinite(roughness).sum(axis=0)
    quartile = np.take_along_axis(ordered, ((count - 1).clip(0) * 3 // 4)[None], axis=0)[0]
    few_frames = 1 + 3 / np.sqrt(count.clip(1))  # a margin for the error in that quartile
    usual = np.fmax(quartile / _UPPER_QUARTILE, quietest) * few_frames
    at, channel = np.nonzero(np.abs(moves) > _FAINT_JUMP * usual)

    def nearby(table: Floats, offsets: Ints) -> Floats:
        rows = at + offsets[:, None]
        inside = (rows >= 0) & (rows < len(table))
        return np.where(inside, table[rows % len(table), channel], np.nan)

    trend = known_median(nearby(moves, np.arange(-_TRANSITION, _TRANSITION + 1)))
    size = np.abs(moves[at, channel] - trend)
    # Near an end that median lags behind a swing, and the next move inwards is the better guide.
    inward = (at < _TRANSITION) * 1 - (at >= len(moves) - _TRANSITION)
    beside = np.where(inward != 0, moves[at + inward, channel], np.nan)
    size = np.fmin(size, np.abs(moves[at, channel] - beside))
    far = size > _FAINT_JUMP * usual[channel]
    at, channel, size = at[far], channel[far], size[far]
    # A branch that has closed, or a unit left alone in an island, stays livelier from then on.
    score = size / usual[channel]
    surprise = score.copy()
    for side in (-_NEARBY, _NEARBY - 1):
        around = nearby(roughness, side)
        local = size / np.fmax(_MEDIAN_MARGIN * known_median(around), 1e-12)
        surprise = np.where(np.isfinite(around).sum(axis=0) < 4, surprise, np.fmin(surprise, local))
    faint = surprise > _FAINT_JUMP
    weights = (score**2 * faint, (surprise > _JUMP / _MEDIAN_MARGIN) & (score > _JUMP), faint)
    return np.array([np.bincount(at + 1, weight, len(values)) for weight in weights], dtype=float)


def _transitions(recording: Recording, jump: Floats) -> list[Transition]:
    """Jumps grouped into switchings, and into faults from their onset to their clearing."""
    frames, time = np.flatnonzero(jump), recording.time
    voltages = recording.values[:, recording.columns("Vm")[1]]
    changes: list[Transition] = []
    while len(frames):
        close = (time[frames] <= time[frames[0]] + _LONGEST_FAULT_S) | (
            frames < frames[0] + _TRANSITION
        )
        strong = frames[close][jump[frames[close]] > _AFTERSHOCK * jump[frames[close]].max()]
        if strong[0] != frames[0]:  # a forerunner, too weak to matter beside what follows
            frames = frames[frames >= strong[0]]
            continue
        run = np.split(strong, np.flatnonzero(np.diff(strong) >= _TRANSITION) + 1)[0]
        start = int(strong[0])
        clearings = [
            int(t) for t in strong[::-1] if _is_fault(recording.values, voltages, start, t)
        ]
        if _is_faulted_to_the_end(time, voltages, start):
            change = Transition(start, len(time), fault=True)
        elif clearings:
            change = Transition(start, clearings[0], fault=True)
        elif _is_distant_fault(jump, voltages, start, int(run[-1])):
            change = Transition(start, int(run[-1]), fault=True)
        else:
            change = Transition(start, int(run[jump[run] > _SMEAR * jump[run].max()][-1]))
        changes.append(change)
        decay = (time[frames] <= time[min(change.settled, len(time) - 1)] + _LONGEST_FAULT_S) & (
            jump[frames] <= _AFTERSHOCK * jump[strong].max()
        )
        frames = frames[~decay & (frames > max(change.settled, run[-1]))]
    return changes


def _falls(voltages: Floats, normal: int, low: int) -> Floats:
    """How far each energised bus's voltage is lower in one frame than in another, or just a 0."""
    lit = (voltages[normal] > 0) & (voltages[low] > 0)
    return voltages[normal, lit] - voltages[low, lit] if lit.any() else np.zeros(1)


def _dip(voltages: Floats, normal: int, low: int) -> float:
    return float(np.mean(_falls(voltages, normal, low)))


def _rms_change(voltages: Floats, frame: int, other: int) -> float:
    return float(np.sqrt(np.mean(_falls(voltages, frame, other) ** 2)))


def _is_faulted_to_the_end(time: Floats, voltages: Floats, start: int) -> bool:
    """Whether the mean voltage moved far at once, a moment ago, and has not come back."""
    last = len(time) - 1
    moves = (_dip(voltages, start - 1, frame) for frame in (min(start + _TRANSITION, last), last))
    return time[last] - time[start] < _LONGEST_FAULT_S and min(map(abs, moves)) > _DEEP_DIP_PU


def _is_fault(values: Floats, voltages: Floats, start: int, settled: int) -> bool:
    """Whether the voltages dipped in between. Without any, whether most readings went and came."""
    if settled == start:
        return False
    middle = (start + settled - 1) // 2
    if voltages.size:
        lowest = max(range(start, settled), key=lambda frame: _dip(voltages, start - 1, frame))
        dips = _dip(voltages, start - 1, lowest), _dip(voltages, settled, lowest)
        dipped = min(dips) > max(_FAULT_DIP_PU, max(dips) / 6)
        # Behind a series capacitor a fault can resonate, and raise more voltages than it lowers.
        excursion = min(_rms_change(voltages, sound, middle) for sound in (start - 1, settled))
        came_back = _rms_change(voltages, start - 1, settled) < excursion / 2
        return dipped or (excursion > _DEEP_DIP_PU and came_back)
    away, back = values[middle] - values[start - 1], values[settled] - values[middle]
    return bool(np.nansum(away * back) < -0.5 * np.nansum(away**2))


def _is_distant_fault(jump: Floats, voltages: Floats, start: int, settled: int) -> bool:
    """Whether two jumps have a lull between them, in which the voltages are lower.

    Far from every PMU, a fault's dip is too shallow for `_is_fault`. But one switching, even
    through a PMU's filter, makes a single hump.
    """
    if settled < start + 2 or not voltages.size:
        return False
    has_lull = jump[start + 1 : settled].min() < _LULL * min(jump[start], jump[settled])
    return bool(has_lull) and _dip(voltages, start - 1, (start + settled) // 2) > 0


def _shifts(values: Floats, quietest: Floats) -> Floats:
    """For each frame: the summed squares of significant shifts in the mean, and channels adrift.

    Two means of n frames differ with variance 2 s^2 / n in white noise. Where a channel wanders
    or ramps, its scatter s^2 exceeds what its frame-to-frame moves give, and four times that
    excess is added: the figure for a random walk.
    """
    centred = values - known_median(values[:: len(values) // 16 + 1])
    seen, centred = np.isfinite(centred), np.nan_to_num(centred)
    paired = seen[1:] & seen[:-1]
    frame = np.arange(1, len(values))
    first, last = (frame - SIDE_FRAMES).clip(0), (frame + SIDE_FRAMES).clip(None, len(values))

    def sides(terms: np.ndarray, skip: int = 0) -> tuple[Floats, Floats]:
        """The sums before and after each frame. Moves skip 1: the one into the frame."""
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
    drifts = scatter > _DRIFTING * np.maximum(white, quietest**2)
    by_frame = np.array([np.where(significant, score, 0).sum(axis=1), drifts.sum(axis=1)])
    return np.pad(by_frame, ((0, 0), (1, 0)))  # nothing shifts into the first frame


def _peaks(score: Floats) -> list[int]:
    """The frames with the highest score, at least `SIDE_FRAMES` apart."""
    peaks = []
    while score.any():
        peaks.append(peak := int(score.argmax()))
        score[max(peak - SIDE_FRAMES, 0) : peak + SIDE_FRAMES] = 0
    return peaks
