"""From signals to channels in MW, Mvar, p.u. and degrees."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cases.arrays import Floats, Ints, Mask
from cases.case import Case
from cases.errors import InputError, listing
from cases.tables.reading.cells import PLACEHOLDERS, shown
from cases.tables.reading.units import unit_of
from sensitivities.measurements.files.channel_map import ChannelMap, split_connection
from sensitivities.measurements.files.signals import Signal, named_signal, tag_key
from sensitivities.measurements.files.wiring import (
    WiredSignal,
    Wiring,
    metered_bus,
    refuse,
    unused_note,
    unused_signals,
    wire,
)
from sensitivities.power_flow.admittance import Phasors

log = logging.getLogger("gridclear.measurements")

# The order of a channel's four feeds: the voltage's two numbers, then the current's.
_SLOTS = {"": 0, "vm": 0, "va": 1, "im": 2, "ia": 3, "vr": 0, "vi": 1, "ir": 2, "ii": 3}
_MAX_VOLTAGE_PU = 2.0  # no bus stands this high, so a higher reading is in another unit


@dataclass(frozen=True, eq=False)
class Conversion:
    """Makes channels of signals. Each feed is gain * signal + offset.

    A channel has one feed, or two that make a voltage V, or four that make S = V * conj(I).
    """

    channels: tuple[str, ...]
    signals: Ints  # (channels, 4): the signal in each slot, or -1
    gain: Floats
    offset: Floats
    rectangular: Mask  # (channels, 2): whether V and I are given by real and imaginary parts
    notes: tuple[str, ...]

    def __call__(self, readings: Floats) -> Floats:
        """(frames, signals) to (frames, channels). The readings may be overwritten."""
        first, kinds = self.signals[:, 0], self._kinds
        voltages = np.flatnonzero((self.signals[:, 1] >= 0) & (self.signals[:, 2] < 0))
        powers = np.flatnonzero(self.signals[:, 2] >= 0)
        with np.errstate(over="ignore", invalid="ignore"):
            voltage = self._phasors(readings, voltages, 0)
            power = self._phasors(readings, powers, 0) * self._phasors(readings, powers, 1).conj()
            same = np.array_equal(first, np.arange(readings.shape[1]))
            values = readings if same else readings[:, first]
            values *= self.gain[:, 0]
            values += self.offset[:, 0]
            angle = np.where(voltage == 0, np.nan, np.angle(voltage, deg=True))
            values[:, voltages] = np.where(kinds[voltages] == "Va", angle, np.abs(voltage))
            reactive = np.char.startswith(kinds[powers], "Q")
            values[:, powers] = np.where(reactive, power.imag, power.real)
        values[np.isinf(values)] = np.nan
        return values

    @cached_property
    def _kinds(self) -> np.ndarray:
        return np.array([channel.partition(":")[0] for channel in self.channels])

    def _phasors(self, readings: Floats, channels: Ints, which: int) -> Phasors:
        """The voltages (0) or currents (1) that feed these channels: (frames, channels)."""
        first, second = (
            readings[:, self.signals[channels, slot]] * self.gain[channels, slot]
            + self.offset[channels, slot]
            for slot in (2 * which, 2 * which + 1)
        )
        polar = first * np.exp(1j * np.radians(second))
        return np.where(self.rectangular[channels, which], first + 1j * second, polar)


def conversion_of(
    name: str, titles: Sequence[str], sample: Floats, channel_map: ChannelMap, case: Case | None
) -> Conversion:
    """The conversion for readings that come from no file, such as a stream's.

    `titles` name the columns as a file's would: "V:12.VPM (V LN)", "If:3.IPA (deg)" or "Pf:98".
    `sample` is some (frames, titles) of readings, and `name` stands for them in messages. Raises
    `InputError` if the titles give no channel, or a unit, a base or a part of a phasor is missing.
    """
    signals = [named_signal(title) for title in titles]
    wiring = wire(name, signals, channel_map, case)
    conversion = convert(wiring, signals, sample, case)
    unused = unused_note(unused_signals(signals, wiring, channel_map))
    return replace(conversion, notes=(*conversion.notes, *unused))


def convert(
    wiring: Wiring, signals: Sequence[Signal], readings: Floats, case: Case | None
) -> Conversion:
    """Work out every gain. `readings` tell line-to-line voltages from line-to-neutral ones."""
    shape = (len(wiring), 4)
    source, gain, offset = np.full(shape, -1), np.ones(shape), np.zeros(shape)
    problems, neutral, unknown = list[str](), list[str](), list[str]()
    for k, (channel, feeds) in enumerate(wiring.items()):
        gauge = _Gauge(channel, feeds, signals, readings, case)
        for part, (signal, rule) in feeds.items():
            slot = _SLOTS[part]
            source[k, slot], offset[k, slot] = signal, rule.offset
            try:
                gain[k, slot] = rule.scale * gauge.gain(part)
            except InputError as error:
                problems.append(f"{rule.place}: {signals[signal].name} {error}.")
        neutral += gauge.neutral
        unknown += gauge.unknown_units
    refuse(problems)
    notes = []
    if neutral:
        names = listing(dict.fromkeys(neutral), 6)
        notes.append(f"Voltages read as line to neutral, by their size: {names}.")
    if unknown:
        notes.append(
            "Units that are not known, and are taken for MW, Mvar, p.u. or degrees: "
            f"{listing(dict.fromkeys(unknown), 6)}. State them in a channel map."
        )
        log.warning("%s", notes[-1])
    rectangular = np.array([("vr" in feeds, "ir" in feeds) for feeds in wiring.values()])
    return Conversion(tuple(wiring), source, gain, offset, rectangular, tuple(notes))


class _Gauge:
    """The sizes of one channel's units. Phasors are three-phase: S = sqrt(3) * kV * kA."""

    def __init__(
        self,
        channel: str,
        feeds: dict[str, WiredSignal],
        signals: Sequence[Signal],
        readings: Floats,
        case: Case | None,
    ) -> None:
        self.channel, self.feeds, self.case = channel, feeds, case
        self.signals, self.readings = signals, readings
        self.neutral, self.unknown_units = list[str](), list[str]()

    def gain(self, part: str) -> float:
        """From the signal's unit to the channel's; a phasor pair's gains multiply to MVA."""
        kind = self.channel.partition(":")[0]
        wanted = _dimension(part or kind.lower())
        dimension, size, connection = self._unit(part, wanted)
        if wanted == "voltage":
            if kind == "Va":  # an angle needs no base
                return size
            if dimension == "voltage":
                size *= self._to_line(part, size, connection)
            current = next((name for name in ("im", "ir") if name in self.feeds), "")
            in_kv = bool(current) and self._unit(current, "current")[0] == "current"
            if in_kv == (dimension == "voltage"):
                return size
            return size * self._base("base_kv") if in_kv else size / self._base("base_kv")
        if dimension == "per unit":
            return self._base("base_mva")
        return size * math.sqrt(3) if wanted == "current" else size

    def _unit(self, part: str, wanted: str) -> tuple[str, float, str]:
        """A feed's dimension, its size, and its connection if it is a voltage."""
        position, rule = self.feeds[part]
        signal = self.signals[position]
        stated = [split_connection(unit) for unit in (*rule.units, signal.unit)]
        known = [(*unit, connection) for text, connection in stated if (unit := unit_of(text))]
        fitting = {"voltage": ("per unit", "ratio"), "angle": ()}.get(wanted, ("per unit",))
        by_rule = known[: len(rule.units)]
        for choices in (by_rule, known):
            for dimension in (wanted, *fitting):
                if match := next((unit for unit in choices if unit[0] == dimension), None):
                    return match
        whole_terminal = tag_key(rule.tag) not in signal.tags
        if known[len(rule.units) :] or (known and not whole_terminal):
            raise InputError(
                f"has a unit of {known[0][0]}, but {self.channel} needs one of {wanted}"
            )
        # A voltage that is a channel of its own is in p.u. unless it says otherwise.
        has_default = wanted in ("angle", "power") or rule.channel.startswith("V")
        if signal.unit.lower() not in PLACEHOLDERS:
            if not has_default or (wanted == "voltage" and self._level(part) > _MAX_VOLTAGE_PU):
                raise InputError(
                    f"has the unit {shown(signal.unit)}, which is not known; "
                    "state it in the channel map"
                )
            self.unknown_units.append(f"{shown(signal.unit)} of {signal.name}")
        elif not has_default:
            raise InputError(f"is a {wanted} with no unit; state it in the channel map")
        return "per unit" if wanted == "voltage" else wanted, 1.0, ""

    def _level(self, part: str) -> float:
        """The usual magnitude of a voltage, in its signal's unit; NaN if it is never live."""
        parts = ("vr", "vi") if part in ("vr", "vi") else (part,)
        numbers = [self.readings[:, self.feeds[p].signal] * self.feeds[p].rule.scale for p in parts]
        magnitude = np.linalg.norm(numbers, axis=0)
        live = magnitude[magnitude > 0]
        return float(np.median(live)) if len(live) else np.nan

    def _to_line(self, part: str, size: float, connection: str) -> float:
        if not connection:
            other_cure = "" if self.channel[0] == "V" else ", or write its unit as kV LL or kV LN"
            if 0.45 < self._level(part) * size / self._base("base_kv", other_cure) < 0.72:
                connection = "n"
                self.neutral.append(self.signals[self.feeds[part].signal].name)
        return math.sqrt(3) if connection == "n" else 1.0

    def _base(self, name: str, otherwise: str = "") -> float:
        bases = [getattr(feed.rule, name) for feed in self.feeds.values()]
        if self.case is not None and name == "base_mva":
            bases.append(self.case.base_mva)
        elif self.case is not None and (bus := metered_bus(self.channel, self.case)) is not None:
            bases.append(self.case.buses.base_kv[bus])
        if base := next((base for base in bases if base > 0), 0):
            return float(base)
        raise InputError(f"needs {name}; give it in the channel map or the case{otherwise}")


def _dimension(quantity: str) -> str:
    """Of a part of a phasor, or of a kind of channel in lower case."""
    if quantity in ("va", "ia"):
        return "angle"
    return {"v": "voltage", "i": "current"}.get(quantity[0], "power")
