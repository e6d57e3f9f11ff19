"""What a stream says that its data frames hold."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from cases.errors import listing

_CHANGE_BIT = 0x04  # bit 10 of STAT, in its first byte


@dataclass(frozen=True)
class Phasor:
    """A phasor channel. In integer form, a count is `scale` volts or amperes.

    Only CFG-3 states `angle_adjustment` (radians) and `component`: 0, 1 and 2 are zero, positive
    and negative sequence, and 4 to 6 are phases A to C.
    """

    name: str
    is_current: bool = False
    scale: float = 1.0
    angle_adjustment: float = 0.0
    component: int = 1


@dataclass(frozen=True)
class Analog:
    """An analog channel. In integer form, its value is `scale` * count + `offset`."""

    name: str
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Pmu:
    """One PMU's block of a data frame. `digitals` has 16 names for each digital word."""

    station: str
    idcode: int
    phasors: tuple[Phasor, ...] = ()
    analogs: tuple[Analog, ...] = ()
    digitals: tuple[str, ...] = ()
    polar: bool = True
    float_phasors: bool = True
    float_analogs: bool = True
    float_frequency: bool = True
    nominal_hz: int = 60
    change_count: int = 0

    @property
    def data_size(self) -> int:
        """Bytes of its STAT, phasors, frequency and its rate of change, analogs and digitals."""
        return (
            2
            + len(self.phasors) * (8 if self.float_phasors else 4)
            + (8 if self.float_frequency else 4)
            + len(self.analogs) * (4 if self.float_analogs else 2)
            + len(self.digitals) // 16 * 2
        )


@dataclass(frozen=True)
class Configuration:
    """A stream's PMUs, in the order of a data frame.

    `data_rate` is frames a second, or minus the seconds a frame. `time_base` is the number of
    parts in a second. `is_cfg3` says which kind of frame it was read from.
    """

    pmus: tuple[Pmu, ...]
    data_rate: int = 30
    time_base: int = 1_000_000
    is_cfg3: bool = False

    @cached_property
    def block_starts(self) -> tuple[int, ...]:
        """The byte of a data frame's body at which each PMU starts, and then the body's size."""
        return tuple(accumulate((pmu.data_size for pmu in self.pmus), initial=0))

    @property
    def data_size(self) -> int:
        """Bytes in the body of a data frame."""
        return self.block_starts[-1]

    @property
    def period(self) -> float:
        """Seconds from one frame to the next; NaN if the stream does not say."""
        return 1 / self.data_rate if self.data_rate > 0 else -self.data_rate or math.nan

    def time_of(self, second: int, fraction: int) -> float:
        """Unix seconds, on the nearest whole frame if only the time base's rounding differs."""
        part = fraction / self.time_base
        if self.data_rate > 0:
            nearest = round(part * self.data_rate) / self.data_rate
            if abs(nearest - part) <= 1 / self.time_base + 1e-6:  # many clocks count microseconds
                part = nearest
        return second + part

    def flagging_change(self, body: bytes) -> list[int]:
        """The positions of the PMUs that flag a change of configuration in a data frame."""
        return [k for k, start in enumerate(self.block_starts[:-1]) if body[start] & _CHANGE_BIT]

    def doubts(self) -> list[str]:
        """A sentence for each scaling that other programs would read in another way."""
        adjusted, scaled, analogs = [], [], []
        for pmu in self.pmus:
            adjusted += [phasor.name for phasor in pmu.phasors if phasor.angle_adjustment != 0]
            if self.is_cfg3 and pmu.float_phasors:
                scaled += [phasor.name for phasor in pmu.phasors if phasor.scale != 1]
            if self.is_cfg3 == pmu.float_analogs:  # floats in CFG-3, or integers in CFG-2
                analogs += [a.name for a in pmu.analogs if (a.scale, a.offset) != (1, 0)]
        sentences = {
            "Programs disagree on the angle adjustment of {}. It is subtracted from integer "
            "phasors, and not applied to floats": adjusted,
            "The scale of {} is not applied, since the phasors are floats": scaled,
            "Programs disagree on the scale of the analogs {}. It multiplies integers, and is not "
            "applied to floats": analogs,
        }
        return [
            f"{sentence.format(listing(names, 4))}; a channel map can correct that."
            for sentence, names in sentences.items()
            if names
        ]
