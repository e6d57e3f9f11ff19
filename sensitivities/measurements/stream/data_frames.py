"""The bodies of data frames, to and from arrays, many frames at a time.

Every field starts at an even byte, so a body is a row of 16-bit words, and a float is two of them.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sensitivities.measurements.stream.configuration import Configuration

_Floats = NDArray[np.float64]  # cases.arrays would import SciPy, which delays a stream's start

_ABSENT = -0x8000  # in an integer field
_ANGLE_STEP = 1e-4  # radians in a count
_FREQUENCY_STEP, _ROCOF_STEP = 1e-3, 1e-2  # Hz and Hz/s in a count


@dataclass(frozen=True, eq=False)
class Readings:
    """What data frames hold: a row for each frame, and channels in the configuration's order.

    `status` (the STAT word), `frequency_hz` and `rocof_hz_per_s` have a column for each PMU.
    `magnitude` is rms volts or amperes, and `angle` is radians. NaN is a value that is absent.
    """

    status: NDArray[np.uint16]
    magnitude: _Floats
    angle: _Floats
    frequency_hz: _Floats
    rocof_hz_per_s: _Floats
    analogs: _Floats
    digitals: NDArray[np.uint16]


class _Fields:
    """One quantity's fields: a float each, or an integer that stands for scale * count + offset."""

    def __init__(self, rows: list[tuple[int, bool, float, float, bool]]) -> None:
        word, is_float, scale, offset, unsigned = np.array(rows, dtype=float).reshape(-1, 5).T
        self._floats, self._integers = np.flatnonzero(is_float), np.flatnonzero(is_float == 0)
        self._word = word.astype(int)
        self._scale, self._offset = scale[self._integers], offset[self._integers]
        self._unsigned = unsigned[self._integers] > 0

    def read(self, words: NDArray[np.uint16]) -> _Floats:
        values = np.empty((len(words), len(self._word)))
        at = self._word[self._floats]
        bits = words[:, at].astype(np.uint32) << 16 | words[:, at + 1]
        values[:, self._floats] = bits.view(np.float32)
        raw = words[:, self._word[self._integers]]
        counts = np.where(self._unsigned, raw, raw.view(np.int16))
        scaled = counts * self._scale + self._offset
        values[:, self._integers] = np.where(counts == _ABSENT, np.nan, scaled)
        values[np.isinf(values)] = np.nan
        return values

    def write(self, words: NDArray[np.uint16], values: _Floats) -> None:
        at = self._word[self._floats]
        bits = values[:, self._floats].astype(np.float32).view(np.uint32)
        words[:, at], words[:, at + 1] = bits >> 16, bits & 0xFFFF
        counts = np.round((values[:, self._integers] - self._offset) / self._scale)
        low, high = np.where(self._unsigned, 0, -0x7FFF), np.where(self._unsigned, 0xFFFF, 0x7FFF)
        counts = np.where(np.isnan(counts), _ABSENT, counts.clip(low, high))
        words[:, self._word[self._integers]] = counts.astype(int) & 0xFFFF


class DataLayout:
    """Where each field of a configuration's data frames stands.

    `phasor_pmu` and `analog_pmu` have the position of each channel's PMU.
    """

    def __init__(self, configuration: Configuration) -> None:
        pmus = configuration.pmus
        self._size = configuration.data_size // 2
        self._status = np.array(configuration.block_starts[:-1]) // 2
        self.phasor_pmu = np.repeat(np.arange(len(pmus)), [len(pmu.phasors) for pmu in pmus])
        self.analog_pmu = np.repeat(np.arange(len(pmus)), [len(pmu.analogs) for pmu in pmus])
        self._polar = np.array([pmu.polar for pmu in pmus])[self.phasor_pmu]
        self._adjustment = np.array(
            [0 if pmu.float_phasors else p.angle_adjustment for pmu in pmus for p in pmu.phasors]
        )
        rows: dict[str, list[tuple[int, bool, float, float, bool]]] = defaultdict(list)
        word, digitals = 0, list[int]()

        def add(
            name: str, is_float: bool, scale: float, offset: float = 0, unsigned: bool = False
        ) -> None:
            nonlocal word
            rows[name].append((word, is_float, scale, offset, unsigned))
            word += 2 if is_float else 1

        for pmu in pmus:
            word += 1  # STAT
            for phasor in pmu.phasors:  # a magnitude and an angle, or a real and an imaginary part
                add("first", pmu.float_phasors, phasor.scale, unsigned=pmu.polar)
                add("second", pmu.float_phasors, _ANGLE_STEP if pmu.polar else phasor.scale)
            add("frequency", pmu.float_frequency, _FREQUENCY_STEP, pmu.nominal_hz)
            add("rocof", pmu.float_frequency, _ROCOF_STEP)
            for analog in pmu.analogs:
                add("analogs", pmu.float_analogs, analog.scale, analog.offset)
            digitals += range(word, word + len(pmu.digitals) // 16)
            word += len(pmu.digitals) // 16
        self._first, self._second = _Fields(rows["first"]), _Fields(rows["second"])
        self._frequency, self._rocof = _Fields(rows["frequency"]), _Fields(rows["rocof"])
        self._analogs, self._digitals = _Fields(rows["analogs"]), np.array(digitals, dtype=int)

    def decode(self, bodies: Sequence[bytes]) -> Readings:
        """Read bodies, each of the configuration's `data_size`."""
        words = np.frombuffer(b"".join(bodies), ">u2").reshape(-1, self._size).astype(np.uint16)
        with np.errstate(invalid="ignore", over="ignore"):  # any bits may come
            first, second = self._first.read(words), self._second.read(words)
            absent = np.isnan(first + second)
            magnitude = np.where(self._polar, first, np.hypot(first, second))
            angle = np.where(self._polar, second, np.arctan2(second, first)) - self._adjustment
            return Readings(
                status=words[:, self._status],
                magnitude=np.where(absent, np.nan, magnitude),
                angle=np.where(absent, np.nan, angle),
                frequency_hz=self._frequency.read(words),
                rocof_hz_per_s=self._rocof.read(words),
                analogs=self._analogs.read(words),
                digitals=words[:, self._digitals],
            )

    def encode(self, readings: Readings) -> list[bytes]:
        """A body for each frame. An integer that would overflow is held at its largest value."""
        words = np.zeros((len(readings.status), self._size), np.uint16)
        words[:, self._status], words[:, self._digitals] = readings.status, readings.digitals
        magnitude = readings.magnitude
        angle = np.where(np.isnan(magnitude), np.nan, readings.angle + self._adjustment)
        wrapped = (angle + np.pi) % (2 * np.pi) - np.pi
        self._first.write(words, np.where(self._polar, magnitude, magnitude * np.cos(angle)))
        self._second.write(words, np.where(self._polar, wrapped, magnitude * np.sin(angle)))
        self._frequency.write(words, readings.frequency_hz)
        self._rocof.write(words, readings.rocof_hz_per_s)
        self._analogs.write(words, readings.analogs)
        return [row.tobytes() for row in words.astype(">u2")]
