"""From signals to channels in MW, Mvar, p.u. and degrees."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from cases.errors import InputError, listing
from cases.tables.reading.units import unit_of
from sensitivities.measurements.files.channel_map import (
    split_connection,
)
from sensitivities.measurements.files.signals import PARTS, Signal, tag_key
from sensitivities.measurements.files.wiring import Feed, Wiring, metered_bus, refuse

_DIMENSIONS = {"vm": "voltage", "va": "angle", "im": "current", "ia": "angle", "": "power"}


@dataclass(frozen=True, eq=False)
class Conversion:
    """Each feed is gain * signal + offset. A power from phasors is Vm * Im * cos(Va - Ia)."""

    channels: tuple[str, ...]
    signals: np.ndarray  # (channels, 4): the feeds in the order of PARTS, or one feed and -1s
    gain: Floats
    offset: Floats
    notes: tuple[str, ...]

    def __call__(self, readings: Floats) -> Floats:
        """(frames, signals) to (frames, channels). The readings may be overwritten."""
        first, paired = self.signals[:, 0], np.flatnonzero(self.signals[:, 1] >= 0)
        same = not len(paired) and np.array_equal(first, np.arange(readings.shape[1]))
        values = readings if same else readings[:, first]
        with np.errstate(over="ignore", invalid="ignore"):
            values *= self.gain[:, 0]
            values += self.offset[:, 0]
            for k in paired:
                vm, va, im, ia = (readings[:, self.signals[k]] * self.gain[k] + self.offset[k]).T
                wave = np.sin if self.channels[k].startswith("Q") else np.cos
                values[:, k] = vm * im * wave(np.radians(va - ia))
        values[np.isinf(values)] = np.nan
        return values


def convert(
    wiring: Wiring, signals: Sequence[Signal], readings: Floats, case: Case | None
) -> Conversion:
    """Work out every gain. `readings` tell line-to-line voltages from line-to-neutral ones."""
    shape = (len(wiring), len(PARTS))
    source, gain, offset = np.full(shape, -1), np.ones(shape), np.zeros(shape)
    problems, neutral = list[str](), list[str]()
    for k, (channel, feeds) in enumerate(wiring.items()):
        gauge = _Gauge(channel, feeds, signals, readings, case)
        for slot, part in enumerate([""] if "" in feeds else PARTS):
            signal, rule = feeds[part]
            source[k, slot], offset[k, slot] = signal, rule.offset
            try:
                gain[k, slot] = rule.scale * gauge.gain(part)
            except InputError as error:
                problems.append(f"{rule.place}: {signals[signal].name} {error}.")
        neutral += gauge.neutral
    refuse(problems)
    told = f"Voltages read as line to neutral, by their size: {listing(dict.fromkeys(neutral), 6)}."
    return Conversion(tuple(wiring), source, gain, offset, (told,) if neutral else ())


class _Gauge:
    """The sizes of one channel's units. Phasors are three-phase: S = sqrt(3) * kV * kA."""

    def __init__(
        self,
        channel: str,
        feeds: dict[str, Feed],
        signals: Sequence[Signal],
        readings: Floats,
        case: Case | None,
    ) -> None:
        self.channel, self.feeds, self.case = channel, feeds, case
        self.signals, self.readings, self.neutral = signals, readings, list[str]()

    def gain(self, part: str) -> float:
        """From the signal's unit to the channel's; a phasor pair's gains multiply to MVA."""
        kind = self.channel.partition(":")[0].lower()
        wanted = _DIMENSIONS[kind if kind in PARTS else part]
        dimension, size, connection = self._unit(part, wanted)
        if wanted == "voltage":
            if dimension == "voltage":
                size *= self._to_line(part, size, connection)
            in_kv = bool(part) and self._unit("im", "current")[0] == "current"
            if in_kv == (dimension == "voltage"):
                return size
            return size * self._base("base_kv") if in_kv else size / self._base("base_kv")
        if dimension == "per unit":
            return self._base("base_mva")
        return size * math.sqrt(3) if wanted == "current" else size

    def _unit(self, part: str, wanted: str) -> tuple[str, float, str]:
        signal, rule = self.feeds[part]
        stated = [split_connection(unit) for unit in (*rule.units, self.signals[signal].unit)]
        known = [(*unit, connection) for text, connection in stated if (unit := unit_of(text))]
        fitting = {"voltage": ("per unit", "ratio"), "angle": ()}.get(wanted, ("per unit",))
        by_rule = known[: len(rule.units)]
        for choices in (by_rule, known):
            for dimension in (wanted, *fitting):
                if match := next((unit for unit in choices if unit[0] == dimension), None):
                    return match
        whole_terminal = tag_key(rule.tag) not in self.signals[signal].tags
        if known[len(rule.units) :] or (known and not whole_terminal):
            raise InputError(
                f"has a unit of {known[0][0]}, but {self.channel} needs one of {wanted}"
            )
        if part in ("vm", "im"):
            raise InputError(f"is a {wanted} with no unit; state it in the channel map")
        return "per unit" if wanted == "voltage" else wanted, 1.0, ""

    def _to_line(self, part: str, size: float, connection: str) -> float:
        if not connection:
            signal, rule = self.feeds[part]
            live = self.readings[:, signal][self.readings[:, signal] > 0]
            other_cure = ", or write its unit as kV LL or kV LN" if part else ""
            base = self._base("base_kv", other_cure)
            share = np.median(live) * abs(rule.scale) * size / base if len(live) else 1.0
            if 0.45 < share < 0.72:
                connection = "n"
                self.neutral.append(self.signals[signal].name)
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
