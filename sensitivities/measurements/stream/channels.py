"""A stream's phasors and analogs as a case's channels, in MW, Mvar, p.u. and degrees."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from cases.errors import InputError, listing
from sensitivities.measurements.files.channel_map import IGNORE, STATUS, TIME, ChannelMap, Rule
from sensitivities.measurements.files.conversion import conversion_of
from sensitivities.measurements.files.signals import channels_of_phasor, named_signal, tag_key
from sensitivities.measurements.files.wiring import metered_bus
from sensitivities.measurements.placement import element_rows
from sensitivities.measurements.recording import Recording
from sensitivities.measurements.stream.columns import DeadChannels, StreamColumns
from sensitivities.measurements.stream.configuration import Configuration
from sensitivities.measurements.stream.health import Notices

_PLAUSIBLE_PU = (0.7, 1.3)  # a voltage between lines, taken for one to neutral, reads 1.73


class StreamChannels:
    """Turns the data frames of one configuration into channels.

    What the case has no place for, and a current whose bus has no voltage, are left out with a
    notice. So is a row of the map whose tag the stream lacks, unless `strict`, which suits a
    stream's first configuration. Raises `InputError` if the map is wrong or no channel is left.
    """

    def __init__(
        self,
        name: str,
        configuration: Configuration,
        bodies: Sequence[bytes],
        case: Case,
        channel_map: ChannelMap,
        notices: Notices,
        *,
        strict: bool = True,
    ) -> None:
        self.configuration, self._columns = configuration, StreamColumns(configuration)
        columns, self._notices = self._columns, notices
        rules = _usable_rules(columns, case, channel_map, notices, strict)
        sample = columns.values(columns.decode(bodies))
        self._conversion = conversion_of(name, columns.titles, sample, ChannelMap(rules), case)
        self.channels = self._conversion.channels
        placed = element_rows(case, _empty(self.channels)) >= 0
        if not placed.all():
            strangers = listing(np.array(self.channels)[~placed], 6)
            raise InputError(
                f"The channel map has {strangers}, which {case.name} has no place for."
            )
        for note in self._conversion.notes:
            notices.add(note)
        used = self._conversion.signals
        self.dead = DeadChannels(columns, np.unique(used[used >= 0]), notices)
        self._check_voltages(self._conversion(sample))

    def values(self, bodies: Sequence[bytes]) -> Floats:
        """(frames, channels), with NaN where a reading is missing."""
        readings = self._columns.values(self._columns.decode(bodies))
        self.dead.observe(readings)
        return self._conversion(readings)

    def _check_voltages(self, values: Floats) -> None:
        columns = _empty(self.channels).columns("Vm")[1]
        highest, (low, high) = np.fmax.reduce(values[:, columns]), _PLAUSIBLE_PU
        is_odd = (highest > high) | ((highest < low) & (highest > 0.05))  # less is de-energised
        if is_odd.any():
            odd = zip(columns[is_odd], highest[is_odd], strict=True)
            shown = listing((f"{self.channels[k]} at {pu:.3g} p.u." for k, pu in odd), 4)
            self._notices.add(
                f"Voltages are far from their base: {shown}. Phasors are taken as volts to "
                "neutral; give any other unit in a channel map, such as V LL."
            )


def _usable_rules(
    columns: StreamColumns, case: Case, channel_map: ChannelMap, notices: Notices, strict: bool
) -> tuple[Rule, ...]:
    """The map's rules under the stream's names, and a rule to ignore what cannot be used."""
    signals = [named_signal(title) for title in columns.titles]
    names = [columns.names[k] for k in columns.owner]
    name_of = {tag: name for s, name in zip(signals, names, strict=True) for tag in s.tags}
    name_of |= {tag_key(name): name for name in names}
    rules = [
        replace(rule, tag=columns.aliases.get(tag_key(rule.tag), rule.tag))
        for rule in channel_map.rules
        if rule.channel not in (TIME, STATUS)  # a stream has its own
    ]
    if not strict:
        gone = [r.tag for r in rules if tag_key(r.tag) not in name_of and r.channel != IGNORE]
        rules = [rule for rule in rules if tag_key(rule.tag) in name_of]
        if gone:
            notices.add(f"The stream no longer has {listing(dict.fromkeys(gone), 6)}.")

    # Each channel, with the names of the phasors and analogs that would feed it.
    sources: dict[str, set[str]] = {}
    for rule in rules:
        sources.setdefault(rule.channel, set()).add(name_of.get(tag_key(rule.tag), rule.tag))
    mapped = set().union(*sources.values())
    sources.pop(IGNORE, None)
    by_map = set(sources)
    for signal, name in zip(signals, names, strict=True):
        for channel in [signal.channel] if signal.channel else channels_of_phasor(signal.terminal):
            if name not in mapped and channel not in by_map:
                sources.setdefault(channel, set()).add(name)

    channels = np.array(list(sources), dtype=object)
    strangers = set(channels[element_rows(case, _empty(tuple(sources))) < 0]) - by_map
    currents = set(np.array(columns.names[: len(columns.is_current)])[columns.is_current])
    unpaired = {
        channel
        for channel, fed_by in sources.items()
        if fed_by <= currents
        and not (strict and channel in by_map)
        and (bus := metered_bus(channel, case)) is not None
        and not {f"{kind}:{case.buses.number[bus]}" for kind in ("Vm", "Va")} <= sources.keys()
    }
    reasons = (
        (strangers, f"{case.name} has no place for them"),
        (unpaired, "the stream has no voltage at the bus of these currents"),
    )
    for unusable, reason in reasons:
        if left_out := sorted({name for channel in unusable for name in sources[channel]}):
            notices.add(f"Left out, since {reason}: {listing(left_out, 6)}.")
            rules = [rule for rule in rules if rule.channel not in unusable]
            rules += [Rule(name, IGNORE, "") for name in left_out]
    return tuple(rules)


def _empty(channels: tuple[str, ...]) -> Recording:
    return Recording(np.empty(0), channels, np.empty((0, len(channels))))
