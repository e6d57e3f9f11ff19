"""Bad data taken out of a recording, channel by channel. Nothing here uses an impedance.

A bad value becomes NaN and is never replaced by a guess. Each repair leaves a note.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from cases.arrays import Floats, Ints, Mask
from cases.case import Case
from cases.errors import listing
from sensitivities.measurements.placement import PlacedRecording, place
from sensitivities.measurements.recording import CHANNEL_KINDS, Recording

_MAD_TO_SIGMA = 1.4826  # median absolute deviation to standard deviation, for normal noise
_MAX_SPIKE_FRAMES = 3  # what lasts longer is a step
_MIN_FREEZE_FRAMES = 5  # a sensor with coarse steps often repeats itself for fewer
_FREEZE_CHANCE = 1e-4  # that a sound channel would repeat itself as long, anywhere in the recording
_SPIKE_SIGMAS = 6  # normal noise goes this far once in 500 million readings
_MIN_FRAMES = 10  # below this, a channel's usual movement is not known
_NEARBY = 12  # frames on each side that say how lively a channel is at the time
_MIN_CROWD, _CROWD_SHARE = 4, 0.15  # of the channels; bad data seldom strikes so many at once
# No sensor is quieter than this, so the rounding in exact data is not taken for spikes.
_QUIETEST = {"Va": 1e-3, "Vm": 2e-5}
_QUIETEST_MW = 0.01


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CleanRecording(PlacedRecording):
    """A recording that `clean` has placed on a case and rid of bad data.

    Frozen stretches and spikes are NaN, and no channel is empty. Angles are unwrapped, and what
    each island's angles do in common is removed, so only their differences mean anything.
    """


def clean(case: Case, raw: Recording, *, keep_faults: bool = False) -> CleanRecording:
    """The same frames, placed on the case and cleaned, with a note on each repair.

    A fault on the grid is as brief as a spike. With `keep_faults`, readings are no spikes just
    after many channels have jumped together.
    """
    recording = place(case, raw)
    if not recording.values.size:
        return CleanRecording(**vars(recording))
    values = np.array(recording.values, dtype=float, order="F")  # the work goes down columns
    names, missing = np.array(recording.channels), ~np.isfinite(values)
    values[missing] = np.nan
    notes = _gaps(recording.time)
    notes += _count_note("were missing", missing, names)

    frozen = _frozen_stretches(values, _resting_values(recording))
    frozen |= _never_updated(recording, values) & ~missing
    values[frozen] = np.nan
    notes += _count_note("were frozen and are left out", frozen, names)
    resolution = _resolution(recording, values)
    notes += _steady_angles(recording, values)
    spikes = _spikes(values, resolution, recording.columns("Va")[1], keep_faults)
    values[spikes] = np.nan
    notes += _count_note("were spikes and are left out", spikes, names)

    kept = ~np.isnan(values).all(axis=0)
    return CleanRecording(
        time=recording.time,
        channels=recording.channels if kept.all() else tuple(names[kept].tolist()),
        values=values if kept.all() else values[:, kept],
        notes=tuple(dict.fromkeys((*recording.notes, *notes))),
        start=recording.start,
        source=recording.source,
        case=case,
        rows=recording.rows[kept],
    )


def known_median(values: Floats) -> Floats:
    """The median down each column, of what is not NaN. NaN for an empty column, with no warning."""
    ordered, count = np.sort(values, axis=0), len(values)
    if not np.isnan(ordered[-1]).any():  # NaN sorts last
        return np.asarray((ordered[(count - 1) // 2] + ordered[count // 2]) / 2)
    known = np.count_nonzero(~np.isnan(values), axis=0)
    middle = np.stack([(known - 1).clip(0) // 2, known // 2])
    return np.take_along_axis(ordered, middle, axis=0).mean(axis=0)


def _count_note(what: str, marked: Mask, names: np.ndarray) -> list[str]:
    if not marked.any():
        return []
    counts = marked.sum(axis=0)
    worst_first = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    return [f"Readings that {what}: {counts.sum():,}, in {listing(names[worst_first], 6)}."]


def _gaps(time: Floats) -> list[str]:
    steps = np.diff(time)
    if len(steps) < 2 or (usual := np.median(steps)) <= 0 or steps.max() < 1.5 * usual:
        return []
    lost = np.round(steps[steps >= 1.5 * usual] / usual - 1)
    return [
        f"Gaps in time: {len(lost):,}, with about {lost.sum():,.0f} frames lost. "
        f"The longest lasts {steps.max():.3g} s from {time[steps.argmax()]:.3f} s."
    ]


def _packed(values: Floats) -> tuple[Floats, Ints]:
    """Each column with its readings moved up past the NaNs, and the frames they came from."""
    if not (missing := np.isnan(values)).any():
        return values, np.broadcast_to(np.arange(len(values))[:, None], values.shape)
    frames = np.argsort(missing, axis=0, kind="stable")
    return np.take_along_axis(values, frames, axis=0), frames


def _resting_values(recording: PlacedRecording) -> Floats:
    """The reading that each channel may rightly hold for a while: 0, or a voltage set-point."""
    case = recording.case
    resting, set_point = np.zeros(len(recording.channels)), np.zeros(len(case.buses))
    set_point[case.topology.generator_bus] = case.generators.voltage_pu
    buses, columns = recording.places("Vm")
    resting[columns] = set_point[buses]
    return resting


def _frozen_stretches(values: Floats, resting: Floats) -> Mask:
    """Repeats of one reading for longer than the channel's resolution can explain."""
    frozen = np.zeros(values.shape, dtype=bool)
    packed, frames = _packed(values)
    repeats = (packed[1:] == packed[:-1]) & (packed[1:] != 0)
    for column in np.flatnonzero(repeats.sum(axis=0) >= _MIN_FREEZE_FRAMES - 1):
        readings = packed[~np.isnan(packed[:, column]), column]
        starts = np.flatnonzero(np.r_[True, readings[1:] != readings[:-1]])
        lengths = np.diff(starts, append=len(readings))
        # The chance of a repeat, judged from the rest of the channel.
        chance = 1 - (len(starts) - 1) / (len(readings) - lengths + 1)
        unlikely = chance ** (lengths - 1) * len(readings) < _FREEZE_CHANCE
        stuck = unlikely & (lengths >= _MIN_FREEZE_FRAMES) & (readings[starts] != 0)
        stuck &= readings[starts] != resting[column]
        if len(starts) >= _MIN_FREEZE_FRAMES:
            marked = np.repeat(stuck, lengths)
            marked[starts] = False  # the reading that got stuck was itself good
            frozen[frames[: len(readings), column], column] = marked
    return frozen


def _never_updated(recording: PlacedRecording, values: Floats) -> Mask:
    """Channels that hold one value throughout, though the grid around them moves.

    Zeros, schedules, voltage set-points and the reference angle may rightly stand still. So may
    the Mvar flow at the far end of a radial branch, which is its bus's Mvar load.
    """
    case = recording.case
    highest, lowest = np.fmax.reduce(values), np.fmin.reduce(values)
    still = (highest == lowest) & (np.isfinite(values).sum(axis=0) >= _MIN_FRAMES)
    frozen = np.zeros(len(still), dtype=bool)
    ends = {"Qf": case.topology.branch_from, "Qt": case.topology.branch_to}
    branches_at = np.bincount(np.concatenate(list(ends.values())), minlength=len(case.buses))
    for kind in ("P", "Pf", "Pt", "Qf", "Qt", "Va"):
        rows, columns = recording.places(kind)
        moving = (highest > lowest)[columns]
        suspect = still[columns] & (highest[columns] != 0)
        if kind in ends:
            suspect &= branches_at[ends[kind][rows]] > 1
        if kind == "Va" and moving.any():
            turning = np.median((highest - lowest)[columns[moving]]) > 90
            at_slack = np.isin(rows, case.topology.slack)
            suspect = still[columns] if turning else suspect & ~at_slack
        frozen[columns] = suspect & (moving.sum() >= suspect.sum())
    return frozen


def _resolution(recording: Recording, values: Floats) -> Floats:
    """The smallest move that each kind of channel usually shows."""
    moves = np.abs(np.diff(values[-100:], axis=0))
    least = np.fmin.reduce(np.where(moves > 0, moves, np.nan), initial=np.nan)
    # The only moves of a unit that stands still may be the spikes themselves.
    lively = np.count_nonzero(moves > 0, axis=0) > 2 * _MAX_SPIKE_FRAMES
    for kind in CHANNEL_KINDS:
        if len(columns := recording.columns(kind)[1]):
            usual = known_median(
                least[columns[lively[columns]] if lively[columns].any() else columns]
            )
            least[columns] = np.fmax(usual, _QUIETEST.get(kind, _QUIETEST_MW))
    return least


def _spikes(values: Floats, resolution: Floats, angles: Ints, keep_faults: bool) -> Mask:
    """Readings far from the running median, which follows a step but not a short excursion.

    `values` is (frames, channels), `resolution` has each channel's least move, and `angles` are
    the columns of the Va channels.
    """
    spikes = np.zeros(values.shape, dtype=bool)
    if len(values) < _MIN_FRAMES:
        return spikes
    packed, frames = _packed(values)
    count = np.isfinite(values).sum(axis=0)
    moves = np.diff(packed, axis=0)
    np.abs(moves, out=moves)
    # Few frames give a rough scale, so they need a wider margin.
    margin = (_SPIKE_SIGMAS + 40 / np.sqrt(count.clip(1))) * _MAD_TO_SIGMA / np.sqrt(2)
    usual = np.fmax(known_median(moves[:: len(moves) // 200 + 1]), resolution)
    if len(angles):  # one that lies close to the common angle only seems to be quiet
        usual[angles] = np.fmax(usual[angles], known_median(usual[angles]))
    limit = margin * usual

    # A reading is far from the running median only in a channel that spans as much.
    wide = np.fmax.reduce(values) - np.fmin.reduce(values) > limit
    suspects = np.flatnonzero(wide & (count >= _MIN_FRAMES))
    if not len(suspects):
        return spikes
    # Only the readings around a jump are tested, each once.
    jump, channel = np.nonzero(moves[:, suspects] > limit[suspects] / 2)
    channel = suspects[channel]
    around = jump[:, None] + np.arange(1 - _MAX_SPIKE_FRAMES, 1 + _MAX_SPIKE_FRAMES)
    around = around.clip(0, count[channel, None] - 1)
    cells = np.ravel_multi_index((around, channel[:, None]), values.shape)
    at, channel = np.unravel_index(np.unique(cells), values.shape)

    def mirrored(offsets: Ints, last: Ints) -> Ints:
        """The frames at these offsets from each tested one, reflected at 0 and at `last`."""
        return (last - np.abs(last - np.abs(at + offsets[:, None]))).clip(0)

    window = mirrored(np.arange(-_MAX_SPIKE_FRAMES, _MAX_SPIKE_FRAMES + 1), count[channel] - 1)
    excess = np.abs(packed[at, channel] - known_median(packed[window, channel]))
    far = excess > limit[channel]
    at, channel, excess = at[far], channel[far], excess[far]
    # A branch is livelier in service than open, so the frames nearby have a say too.
    before, after = (
        known_median(moves[mirrored(side, count[channel] - 2), channel])
        for side in (np.arange(-_NEARBY, 0), np.arange(_NEARBY))
    )
    far = excess > margin[channel] * np.maximum(before, after) / 2
    spikes[frames[at[far], channel[far]], channel[far]] = True

    if keep_faults:
        jumped = np.bincount(frames[1:][moves > limit], minlength=len(values))
        spikes[_fault_frames(jumped, channels=len(count))] = False

    # What many channels do together as the recording ends may be a step that has only just come.
    if spikes[-1].sum() > max(8, 0.02 * len(count)):
        spikes[-_MAX_SPIKE_FRAMES:] &= ~spikes[-1]
    return spikes


def _fault_frames(jumped: Ints, channels: int) -> Mask:
    """The frames just after many channels jump together. `jumped` counts those, by frame."""
    crowded = jumped >= max(_MIN_CROWD, _CROWD_SHARE * channels)
    sudden = crowded & (jumped > 1.5 * np.r_[0, jumped[:-1]])  # a swing keeps them all moving
    return np.convolve(sudden, np.ones(2 * _MAX_SPIKE_FRAMES))[: len(jumped)] > 0


def _steady_angles(recording: PlacedRecording, values: Floats) -> list[str]:
    """Unwrap the angles in `values`, and take out each island's common turning."""
    case = recording.case
    buses, columns = recording.places("Va")
    if not len(columns):
        return []
    with_voltage, voltages = recording.places("Vm")
    _, mine, theirs = np.intersect1d(buses, with_voltage, return_indices=True)
    dark = values[:, voltages[theirs]] == 0  # no voltage, so no angle
    values[:, columns[mine]] = np.where(dark, np.nan, values[:, columns[mine]])

    notes = []
    seen = np.isfinite(values[:, columns]).any(axis=0)
    for island, slack in enumerate(case.topology.slack):
        here = seen & (case.topology.island[buses] == island)
        if here.sum() < 2:
            continue
        raw = values[:, columns[here]]
        level, swing, common = _split_angles(raw)
        values[:, columns[here]] = _unwrapped_across(case, slack, buses[here], level) + swing
        if np.count_nonzero(np.abs(np.diff(raw, axis=0)) > 300):
            notes.append("Angles that wrapped around were unwrapped.")
        steadiest = np.min(known_median(np.abs(_wrapped(raw - known_median(raw)))))
        if steadiest > 0.1 + 3 * np.median(known_median(np.abs(swing))):
            turned = np.ptp(np.unwrap(common[np.isfinite(common)], period=360))
            notes.append(f"A drift of {turned:,.1f} degrees, common to all angles, was removed.")
    return notes


def _split_angles(angles: Floats) -> tuple[Floats, Floats, Floats]:
    """angles[t, n] = level[n] + swing[t, n] + common[t], to within whole turns."""
    anchor = angles[:, np.isfinite(angles).sum(axis=0).argmax()]
    common = anchor - anchor[np.isfinite(anchor)][0]
    for _ in range(2):  # the second pass reaches the frames in which the anchor is missing
        level = _circular_median(angles - common[:, None])
        common = _circular_median((angles - level).T)
    return level, _wrapped(angles - level - common[:, None]), common


def _circular_median(angles: Floats) -> Floats:
    radians = np.radians(angles, dtype=np.float32)  # only picks the side of the circle
    centre = np.degrees(np.arctan2(np.nansum(np.sin(radians), 0), np.nansum(np.cos(radians), 0)))
    return centre + known_median(_wrapped(angles - centre))


def _wrapped(angles: Floats) -> Floats:
    return angles - 360 * np.round(angles / 360)


def _unwrapped_across(case: Case, slack: int, buses: Ints, level: Floats) -> Floats:
    """Levels within half a turn of the nearest metered bus on the way to the slack."""
    if not np.fmax.reduce(level) - np.fmin.reduce(level) > 180:
        return level
    ends = abs(case.topology.incidence[np.flatnonzero(case.topology.live_branch)])
    order, parent = csgraph.breadth_first_order(ends.T @ ends, slack)
    angle = np.full(len(case.buses), np.nan)
    angle[buses] = level
    angle[slack] = next(value for value in angle[order] if np.isfinite(value))
    for bus in order[1:]:
        angle[bus] = angle[parent[bus]] + np.nan_to_num(_wrapped(angle[bus] - angle[parent[bus]]))
    return angle[buses]
