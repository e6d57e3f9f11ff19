"""A stream's data frames as the columns of a table, under the stream's own names.

A phasor NAME gives "NAME.VPM (V LN)" and "NAME.VPA (deg)", or "NAME.IPM (A)" and "NAME.IPA (deg)".
An analog keeps its name. A name that several PMUs use becomes "STATION.NAME".
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from cases.arrays import Floats, Ints, Mask
from cases.errors import listing
from sensitivities.measurements.files.signals import channel_of, channels_of_phasor, tag_key
from sensitivities.measurements.files.status import STAT_UNUSABLE
from sensitivities.measurements.stream.configuration import Configuration
from sensitivities.measurements.stream.data_frames import DataLayout, Readings
from sensitivities.measurements.stream.health import Notices
from sensitivities.measurements.stream.ordering import Sample

_MAX_DEVIATION_HZ = 5.0  # from nominal; no grid runs further off
_DEAD_SECONDS = 0.5  # without a reading; a shorter lapse is only a missing value
_NO_BRACKETS = str.maketrans("()[]", "{}{}")  # in a title, brackets hold the unit
_RESERVED = ("time", "date", "status", "stat", "quality", "flag")  # titles that mean something


def runs(samples: Sequence[Sample]) -> Iterator[tuple[Configuration, Floats, list[bytes]]]:
    """Each run of frames with one configuration: that, their Unix times and their bodies."""
    for configuration, group in groupby(samples, lambda sample: sample.configuration):
        run = list(group)
        yield configuration, np.array([each.time for each in run]), [each.body for each in run]


class StreamColumns:
    """The phasors and analogs of one configuration.

    `names` has the phasors, then the analogs, and `is_current` says which phasors are currents.
    `titles` has two columns for each phasor, then the analogs, and `owner` the name of each.
    `aliases` gives the name for other tags that a channel map may use, by their `tag_key`.
    """

    def __init__(self, configuration: Configuration) -> None:
        self.configuration, self._layout = configuration, DataLayout(configuration)
        pmus = configuration.pmus
        phasors = [phasor for pmu in pmus for phasor in pmu.phasors]
        own = [p.name for p in phasors] + [a.name for pmu in pmus for a in pmu.analogs]
        self._pmu = np.r_[self._layout.phasor_pmu, self._layout.analog_pmu]
        self.stations = _numbered([pmu.station or f"PMU {pmu.idcode}" for pmu in pmus])
        in_full = [f"{self.stations[k]}.{name}" for k, name in zip(self._pmu, own, strict=True)]
        chosen = _short_where_clear(own, in_full)
        count = len(phasors)
        self.names = _numbered([n.translate(_NO_BRACKETS) for n in chosen[:count]] + chosen[count:])
        self.aliases = {
            tag_key(tag): name
            for tags in (in_full, chosen, self.names)
            for tag, name in reversed(list(zip(tags, self.names, strict=True)))
        }
        # A name such as If:3 says what it is more surely than a flag that may never have been set.
        self.is_current = np.array(
            [
                phasor.name[0] in "Ii" if channels_of_phasor(phasor.name) else phasor.is_current
                for phasor in phasors
            ],
            dtype=bool,
        )
        parts = {False: ("VPM (V LN)", "VPA (deg)"), True: ("IPM (A)", "IPA (deg)")}
        self.titles = [
            f"{name}.{part}"
            for name, is_current in zip(self.names, self.is_current.tolist(), strict=False)
            for part in parts[is_current]
        ] + self.names[count:]
        self.owner: Ints = np.r_[np.repeat(np.arange(count), 2), np.arange(count, len(own))]

    def decode(self, bodies: Sequence[bytes]) -> Readings:
        """What these data frames hold, as it was sent."""
        return self._layout.decode(bodies)

    def values(self, readings: Readings) -> Floats:
        """(frames, titles), with NaN for what is absent, flagged or dead."""
        # Even a de-energised bus shows noise. A current of 0 is an open breaker, and is kept.
        unwired = (readings.magnitude == 0) & ~self.is_current
        phasors = np.stack([readings.magnitude, np.degrees(readings.angle)], axis=2)
        phasors[unwired] = np.nan
        values = np.c_[phasors.reshape(len(phasors), -1), readings.analogs]
        values[self.unusable(readings)[:, self._pmu[self.owner]]] = np.nan
        return values

    def unusable(self, readings: Readings) -> Mask:
        """(frames, PMUs): where STAT says so, or where a PMU with no input sends only zeros."""
        pmus, of_phasor = self.configuration.pmus, self._layout.phasor_pmu
        alive = np.zeros(readings.status.shape, dtype=bool)
        frames, phasors = np.nonzero(readings.magnitude != 0)
        alive[frames, of_phasor[phasors]] = True
        has_voltage = np.isin(np.arange(len(pmus)), of_phasor[~self.is_current])
        has_phasor = np.isin(np.arange(len(pmus)), of_phasor)
        deviation = np.abs(readings.frequency_hz - [pmu.nominal_hz for pmu in pmus])
        no_input = ~alive & (has_voltage | (has_phasor & (deviation > _MAX_DEVIATION_HZ)))
        return np.asarray((readings.status & STAT_UNUSABLE != 0) | no_input)


class DeadChannels:
    """Says when phasors and analogs stop giving readings, and when they come back.

    `names` are those that are dead now, among the ones whose `watched` columns matter.
    """

    def __init__(self, columns: StreamColumns, watched: Ints, notices: Notices) -> None:
        self.names: tuple[str, ...] = ()
        self._watched, self._notices = watched, notices
        self._owners = np.array(columns.names, dtype=object)[columns.owner[watched]]
        self._silent_frames = np.zeros(len(watched), dtype=int)
        self._max_silent = np.fmax(_DEAD_SECONDS / columns.configuration.period, 1)

    def observe(self, values: Floats) -> None:
        """Take the next (frames, titles) of readings."""
        is_dead = np.zeros(len(self._watched), dtype=bool)
        was_dead = is_dead.copy()
        for is_missing in np.isnan(values[:, self._watched]):
            self._silent_frames = np.where(is_missing, self._silent_frames + 1, 0)
            is_dead = self._silent_frames > self._max_silent
            was_dead |= is_dead
        before, meanwhile = dict.fromkeys(self.names), dict.fromkeys(self._owners[was_dead])
        now = dict.fromkeys(self._owners[is_dead])
        if died := [name for name in meanwhile if name not in before]:
            self._notices.add(
                f"Dead channels, which are zero, absent or flagged as bad: {listing(died, 6)}."
            )
        if revived := [name for name in before | meanwhile if name not in now]:
            self._notices.add(f"Channels that have come back: {listing(revived, 6)}.")
        self.names = tuple(now)


def _short_where_clear(own: list[str], in_full: list[str]) -> list[str]:
    """Each name alone if it is unique. Of several that spell one channel, the first is that one."""
    counts, seen, chosen = Counter(map(tag_key, own)), set[str](), []
    for name, full in zip(own, in_full, strict=True):
        key = tag_key(name)
        names_channel = bool(channel_of(name) or channels_of_phasor(name))
        is_clear = key not in seen if names_channel else counts[key] == 1
        chosen.append(name if is_clear and key and key not in _RESERVED else full)
        seen.add(key)
    return chosen


def _numbered(names: list[str]) -> list[str]:
    """The names, with "#2", "#3" and so on after any that repeats."""
    counts, distinct = Counter[str](), []
    for name in names:
        counts[tag_key(name)] += 1
        while counts[tag_key(name)] > 1:
            name = f"{name}#{counts[tag_key(name)]}"
            counts[tag_key(name)] += 1
        distinct.append(name)
    return distinct
