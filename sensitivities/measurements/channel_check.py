"""Unit and sign errors in channels, found by comparison with the case.

A channel is named only when one of the usual mistakes, undone, mends relations that were far off
and spoils none. An outage or another dispatch breaks nothing that such a factor would mend.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cases.arrays import Floats, Ints, Mask
from cases.case import Case
from cases.errors import InputError, listing
from sensitivities.measurements.channel_relations import (
    CONCLUSIVE,
    POWER_KINDS,
    SUGGESTIVE,
    Relations,
    Verdict,
)
from sensitivities.measurements.recording import CHANNEL_KINDS, Recording

_FRAMES = 15  # spread over the recording
_MAX_SUSPECTS = 60  # single channels that are tried; each costs several passes over the relations
_GROUP_HARM = 0.1  # of what correcting a whole kind mends; a few of its channels may be right
_SPELLED = {"pu": "per unit", "rad": "radians"}
_GROUPS = {
    "the power channels": POWER_KINDS,
    "the MW channels": ("P", "Pd", "Pg", "Pf", "Pt"),
    "the Pf and Pt channels": ("Pf", "Pt"),
    **{f"the {kind} channels": (kind,) for kind in CHANNEL_KINDS},
    "the Qf and Qt channels": ("Qf", "Qt"),
    "the Mvar channels": ("Q", "Qd", "Qf", "Qt"),
    "the flow channels": ("Pf", "Pt", "Qf", "Qt"),
    "the Pt and Qt channels": ("Pt", "Qt"),
    "the Pf and Qf channels": ("Pf", "Qf"),
}
# One mistake often spoils several channels of a branch: both of its ends if it is drawn the other
# way round, and both powers at an end whose current transformer is reversed.
_SPOILED_TOGETHER = (
    ("Pf", "Pt"),
    ("Qf", "Qt"),
    ("Pf", "Qf"),
    ("Pt", "Qt"),
    ("Pf", "Pt", "Qf", "Qt"),
)


@dataclass(frozen=True)
class ChannelError:
    """Channels that agree with the rest once multiplied by `factor`.

    `alternatives` would explain the same disagreement. Unless it is `certain`, a real departure
    from the case could also be the cause.
    """

    channels: tuple[str, ...]
    factor: float
    certain: bool
    message: str
    alternatives: tuple[str, ...] = ()


class _Mistake(NamedTuple):
    factor: Floats | float  # that undoes it
    words: str
    cure: str


class _Correction(NamedTuple):
    """A mistake undone in some columns, with the weights of the relations it mends and spoils."""

    columns: Ints
    mistake: _Mistake
    gain: float
    harm: float
    mended: Mask


def check_channels(case: Case, recording: Recording) -> Recording:
    """Refuse a recording with a certain unit or sign error. A possible one joins its notes."""
    errors = find_channel_errors(case, recording)
    if certain := [error.message for error in errors if error.certain]:
        place = f"{recording.source}: " if recording.source else ""
        raise InputError("\n".join(place + message for message in certain))
    notes = dict.fromkeys((*recording.notes, *(error.message for error in errors)))
    return replace(recording, notes=tuple(notes)) if errors else recording


def find_channel_errors(case: Case, recording: Recording) -> list[ChannelError]:
    """Whole kinds of channel with one mistake, then single channels."""
    if not recording.values.size:
        return []
    search, errors = _MistakeSearch(case, recording), list[ChannelError]()
    while search.now.broken.any() and len(errors) < len(_GROUPS):
        trials = {name: search.best_of_group(kinds) for name, kinds in _GROUPS.items()}
        name = max(trials, key=lambda name: _rank(trials[name]))
        if (trial := trials[name]) is None:
            break
        errors.append(search.accept(trial, name))
    singles = sorted(filter(None, map(search.best_of, search.suspects())), key=_rank, reverse=True)
    for first in singles:
        if (trial := search.best_of(first.columns)) is not None:
            rivals = [
                search.names(other.columns)
                for other in singles
                if other is not first
                and other.gain >= trial.gain
                and (other.mended & trial.mended).any()
                and not np.isin(other.columns, trial.columns).any()
            ]
            errors.append(search.accept(trial, search.names(trial.columns), tuple(rivals)))
    return errors


def _rank(trial: _Correction | None) -> tuple[float, int]:
    """Higher for what mends more, and then for what changes fewer channels."""
    return (0, 0) if trial is None else (trial.gain - trial.harm, -len(trial.columns))


class _MistakeSearch:
    """A few frames, with the mistakes found so far undone."""

    def __init__(self, case: Case, recording: Recording) -> None:
        self.case, self.recording, self.relations = case, recording, Relations(case, recording)
        frames = np.unique(np.linspace(0, len(recording) - 1, _FRAMES).astype(int))
        sample = np.asarray(recording.values[frames], dtype=float)
        self.values = np.where(np.abs(sample) < 1e100, sample, np.nan)
        self.now: Verdict = self.relations.judge(self.values)

    def names(self, columns: Ints) -> str:
        return " and ".join(self.recording.channels[column] for column in columns)

    def best_of_group(self, kinds: tuple[str, ...]) -> _Correction | None:
        columns = np.concatenate([self.recording.columns(kind)[1] for kind in kinds])
        if len(columns) < 2 or (trial := self.best_of(columns, max_harm=_GROUP_HARM)) is None:
            return None
        if trial.mended.sum() < max(2, 0.05 * len(columns)):
            return None
        # With few meters, one wrong channel can be all that a whole kind is judged by.
        few = columns if len(columns) <= 200 and trial.mended.sum() <= 8 else columns[:0]
        alone = (self._tried(np.array([column]), trial.mistake) for column in few)
        one_factor = np.ndim(trial.mistake.factor) == 0
        return None if one_factor and any(one.gain >= trial.gain for one in alone) else trial

    def best_of(self, columns: Ints, max_harm: float = 0.0) -> _Correction | None:
        """The mistake that explains most, while harming at most this share of what it mends."""
        trials = [self._tried(columns, mistake) for mistake in self._mistakes(columns)]
        useful = [
            trial
            for trial in trials
            if trial.gain >= SUGGESTIVE and trial.harm <= max_harm * trial.gain
        ]
        return max(useful, key=_rank, default=None)

    def suspects(self) -> Iterator[Ints]:
        """Channels that broken relations depend on, found by blanking halves; and branch pairs."""
        if not self.now.broken.any():
            return
        everything = np.arange(len(self.recording.channels))
        pending, found = [everything], list[int]()
        while pending and len(found) < _MAX_SUSPECTS:
            columns, blanked = pending.pop(), self.values.copy()
            blanked[:, columns] = np.nan
            if (self.now.broken & ~self.relations.judge(blanked).broken).any():
                if len(columns) == 1:
                    found += columns.tolist()
                else:
                    pending += np.array_split(columns, 2)[::-1]
        by_name = {name: column for column, name in enumerate(self.recording.channels)}
        for column in found:
            yield np.array([column])
            kind, _, number = self.recording.channels[column].partition(":")
            for kinds in _SPOILED_TOGETHER:
                names = [f"{other}:{number}" for other in kinds]
                if kind == kinds[0] and all(name in by_name for name in names):
                    yield np.array([by_name[name] for name in names])

    def accept(self, trial: _Correction, name: str, rivals: tuple[str, ...] = ()) -> ChannelError:
        """Undo a mistake, and put it into words."""
        self.values[:, trial.columns] *= trial.mistake.factor
        self.now = self.relations.judge(self.values)
        channels = tuple(self.recording.channels[column] for column in trial.columns)
        # A case's Mvar loads are too rough a guide to refuse a recording by.
        rough = channels[0].startswith(("Q:", "Qd:")) and trial.mistake.factor == -1
        certain = trial.gain >= CONCLUSIVE and not rough
        seems = "seems to" if len(channels) == 1 else "seem to"
        verb = seems if certain else "may"
        otherwise = f" (or {listing(rivals, 4)} is wrong instead)" if rivals else ""
        message = (
            f"{name[0].upper()}{name[1:]} {verb} {trial.mistake.words}{otherwise}, judging "
            f"by the case and the other channels. Give {trial.mistake.cure} in a channel map."
        )
        factor = float(np.median(trial.mistake.factor))
        return ChannelError(channels, factor, certain, message, rivals)

    def _tried(self, columns: Ints, mistake: _Mistake) -> _Correction:
        changed, now = self.values.copy(), self.now
        changed[:, columns] *= mistake.factor
        then = self.relations.judge(changed)
        mended = now.broken & then.holds & then.decisive
        harmed = (now.holds & now.decisive & ~(then.holds & then.decisive)) | (
            then.broken & ~now.broken
        )
        return _Correction(
            columns, mistake, float(now.weight @ mended), float(now.weight @ harmed), mended
        )

    def _mistakes(self, columns: Ints) -> list[_Mistake]:
        names = [self.recording.channels[column].partition(":") for column in columns]
        kind = names[0][0]
        if kind == "Vm":
            rows = self.case.buses.index.get_indexer([int(number) for *_, number in names])
            return _voltage_mistakes(self.case.buses.base_kv[rows], self.values[:, columns])
        watt = "var" if kind.startswith("Q") else "W"
        sizes = {f"k{watt}": 1e-3, watt: 1e-6, "pu": self.case.base_mva}
        mistakes = [_Mistake(-1.0, "have the wrong sign", "sign -1")]
        for unit, size in ({"rad": 180 / math.pi} if kind == "Va" else sizes).items():
            words = f"be in {_SPELLED.get(unit, unit)}"
            mistakes.append(_Mistake(size, words, f"the unit {unit}"))
            both = f"{words} and have the wrong sign"
            mistakes.append(_Mistake(-size, both, f"the unit {unit} and sign -1"))
        return mistakes


def _voltage_mistakes(base_kv: Floats, values: Floats) -> list[_Mistake]:
    # Where the case has no base, or a wrong one, each channel's own level stands in for it.
    level = np.nan_to_num(np.abs(np.fmax.reduce(values, axis=0))).clip(2)
    base = np.where(base_kv > 0, base_kv, np.inf)
    return [
        *(
            _Mistake(size / base, f"be in {words}", f"the unit {unit}")
            for size, words, unit in (
                (1.0, "kV", "kV"),
                (math.sqrt(3), "kV from line to neutral", "kV LN"),
                (1e-3, "volts", "V"),
                (1e-3 * math.sqrt(3), "volts from line to neutral", "V LN"),
            )
        ),
        _Mistake(-1.0, "have the wrong sign", "sign -1"),
        _Mistake(math.sqrt(3), "be line-to-neutral on a line-to-line base", "scale 1.732"),
        _Mistake(1 / level, "be in kV, V or % instead of per unit", "the unit and base_kv"),
    ]
