"""Configurations to and from the bodies of CFG-1, CFG-2 and CFG-3 frames.

CFG-1 and CFG-2 have one layout, with names of 16 bytes, and must fit one frame. CFG-3 has names
of up to 255 bytes and float scales, and may come in fragments.
"""

import math
import struct

from sensitivities.measurements.stream.configuration import Analog, Configuration, Phasor, Pmu
from sensitivities.measurements.stream.frames import MAX_DATAGRAM, MAX_FRAME, OVERHEAD, FrameError

MAX_CONFIGURATION = 8_000_000  # bytes of a joined CFG-3: a full data frame with 200-byte names
NAME_BYTES = 16  # in CFG-1 and CFG-2
_WHOLE, _FIRST, _LAST = 0, 1, 0xFFFF  # CONT_IDX of a CFG-3 fragment
_CFG2_SCALE = 1e-5  # volts or amperes, the unit of a phasor's scale in CFG-2
_LOW_24 = 0xFFFFFF
_CURRENT_BIT = 0x08  # of a phasor's kind in CFG-3
_FORMAT_BITS = ("polar", "float_phasors", "float_analogs", "float_frequency")  # bits 0 to 3
_SITE = ">fffcii"  # CFG-3: latitude, longitude, elevation, class, window and group delay


class FragmentJoiner:
    """Joins the fragments of a CFG-3."""

    def __init__(self) -> None:
        self._joined, self._count = bytearray(), 0

    def add(self, body: bytes) -> bytes | None:
        """The whole configuration, if this frame's body completes one.

        Raises `FrameError` if a fragment is missing, or the whole would be too large.
        """
        index, part = int.from_bytes(body[:2]), body[2:]
        joined, count = self._joined, self._count
        self._joined, self._count = bytearray(), 0
        if index in (_WHOLE, _FIRST):
            joined, count = bytearray(), 0
        elif not count or index not in (count + 1, _LAST):
            raise FrameError("a fragment of it is missing")
        joined += part
        if len(joined) > MAX_CONFIGURATION:
            raise FrameError(f"it is larger than the limit of {MAX_CONFIGURATION:,} bytes")
        if index in (_WHOLE, _LAST):
            return bytes(joined)
        self._joined, self._count = joined, count + 1
        return None


def fragments(whole: bytes, size: int = MAX_DATAGRAM - OVERHEAD - 2) -> list[bytes]:
    """The bodies of the CFG-3 frames that carry a configuration, `size` bytes of it in each."""
    parts = [whole[start : start + size] for start in range(0, len(whole), size)]
    indices = [_WHOLE] if len(parts) == 1 else [*range(_FIRST, len(parts)), _LAST]
    return [index.to_bytes(2) + part for index, part in zip(indices, parts, strict=True)]


def decode_configuration(body: bytes, is_cfg3: bool = False) -> Configuration:
    """Read the body of a CFG-1 or CFG-2, or a joined CFG-3. Raises `FrameError` if unsound."""
    cursor = _Cursor(body, is_cfg3)
    time_base, count = cursor.take(">IH")
    pmus, size = [], OVERHEAD
    for _ in range(count):
        pmus.append(_read_pmu(cursor))
        size += pmus[-1].data_size
        if size > MAX_FRAME:
            raise FrameError(f"its data would not fit a frame of {MAX_FRAME:,} bytes")
    (data_rate,) = cursor.take(">h")
    if cursor.at < len(body):
        raise FrameError(f"it has {len(body) - cursor.at:,} bytes more than its counts call for")
    if not pmus:
        raise FrameError("it has no PMU")
    if not time_base & _LOW_24:
        raise FrameError("its time base is 0")
    return Configuration(tuple(pmus), data_rate, time_base & _LOW_24, is_cfg3)


def encode_configuration(configuration: Configuration, is_cfg3: bool = False) -> bytes:
    """The body of a CFG-1 or CFG-2, or what `fragments` cuts into CFG-3 frames."""
    head = struct.pack(">IH", configuration.time_base, len(configuration.pmus))
    blocks = b"".join(_pmu_bytes(pmu, is_cfg3) for pmu in configuration.pmus)
    return head + blocks + struct.pack(">h", configuration.data_rate)


class _Cursor:
    """A place in a body."""

    def __init__(self, body: bytes, is_cfg3: bool) -> None:
        self.body, self.is_cfg3, self.at = body, is_cfg3, 0

    def take(self, layout: str) -> tuple:
        try:
            values = struct.unpack_from(layout, self.body, self.at)
        except struct.error:
            raise FrameError("it ends before its counts of PMUs and channels say") from None
        self.at += struct.calcsize(layout)
        return values

    def name(self) -> str:
        """A name without its padding. What a terminal would take for a command becomes a space."""
        (size,) = self.take("B") if self.is_cfg3 else (NAME_BYTES,)
        raw = self.take(f"{size}s")[0].strip(b"\0").partition(b"\0")[0]
        try:
            text = raw.decode()
        except UnicodeDecodeError:
            text = raw.decode("latin-1")
        return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def _read_pmu(cursor: _Cursor) -> Pmu:
    station = cursor.name()
    idcode, form, *counts = cursor.take(">H16x4H" if cursor.is_cfg3 else ">5H")
    phasor_count, analog_count, word_count = counts
    if 4 * phasor_count + 2 * (analog_count + word_count) > MAX_FRAME:
        raise FrameError(f"its data would not fit a frame of {MAX_FRAME:,} bytes")
    phasor_names = [cursor.name() for _ in range(phasor_count)]
    analog_names = [cursor.name() for _ in range(analog_count)]
    digitals = tuple(cursor.name() for _ in range(16 * word_count))
    phasors = tuple(_read_phasor(cursor, name) for name in phasor_names)
    analogs = tuple(_read_analog(cursor, name) for name in analog_names)
    cursor.take(f"{4 * word_count}x")  # each digital word's normal state and valid bits
    if cursor.is_cfg3:
        cursor.take(_SITE)
    nominal, change_count = cursor.take(">HH")
    return Pmu(
        station,
        idcode,
        phasors,
        analogs,
        digitals,
        **{name: bool(form >> bit & 1) for bit, name in enumerate(_FORMAT_BITS)},
        nominal_hz=50 if nominal & 1 else 60,
        change_count=change_count,
    )


def _read_phasor(cursor: _Cursor, name: str) -> Phasor:
    if cursor.is_cfg3:
        kind, scale, adjustment = cursor.take(">2xBxff")
        return Phasor(name, bool(kind & _CURRENT_BIT), *_finite(scale, adjustment), kind & 0x07)
    (unit,) = cursor.take(">I")
    return Phasor(name, bool(unit >> 24), (unit & _LOW_24) * _CFG2_SCALE)


def _read_analog(cursor: _Cursor, name: str) -> Analog:
    if cursor.is_cfg3:
        return Analog(name, *_finite(*cursor.take(">ff")))
    (scale,) = cursor.take(">x3s")  # the first byte, which says rms or peak, may be a maker's own
    return Analog(name, int.from_bytes(scale, signed=True) or 1)  # 0 is a scale that nobody set


def _finite(scale: float, offset: float) -> tuple[float, float]:
    """NaN would make a configuration differ from itself. Infinity leaves readings missing too."""
    return (scale, offset) if math.isfinite(scale + offset) else (math.inf, 0.0)


def _pmu_bytes(pmu: Pmu, is_cfg3: bool) -> bytes:
    form = sum(getattr(pmu, name) << bit for bit, name in enumerate(_FORMAT_BITS))
    word_count = len(pmu.digitals) // 16
    counts = len(pmu.phasors), len(pmu.analogs), word_count
    names = [*(p.name for p in pmu.phasors), *(a.name for a in pmu.analogs), *pmu.digitals]
    parts = [
        _name_bytes(pmu.station, is_cfg3),
        struct.pack(">H16x4H" if is_cfg3 else ">5H", pmu.idcode, form, *counts),
        *(_name_bytes(name, is_cfg3) for name in names),
        *(_phasor_bytes(phasor, is_cfg3) for phasor in pmu.phasors),
        *(_analog_bytes(analog, is_cfg3) for analog in pmu.analogs),
        struct.pack(">HH", 0, 0xFFFF) * word_count,
    ]
    if is_cfg3:  # infinity is a place that is not given
        parts.append(struct.pack(_SITE, math.inf, math.inf, math.inf, b"M", 0, 0))
    return b"".join(parts) + struct.pack(">HH", pmu.nominal_hz == 50, pmu.change_count)


def _name_bytes(name: str, is_cfg3: bool) -> bytes:
    raw = name.encode()[: 255 if is_cfg3 else NAME_BYTES].decode(errors="ignore").encode()
    return bytes([len(raw)]) + raw if is_cfg3 else raw.ljust(NAME_BYTES)


def _phasor_bytes(phasor: Phasor, is_cfg3: bool) -> bytes:
    if is_cfg3:
        kind = phasor.component | (_CURRENT_BIT if phasor.is_current else 0)
        return struct.pack(">2xBxff", kind, phasor.scale, phasor.angle_adjustment)
    return bytes([phasor.is_current]) + round(phasor.scale / _CFG2_SCALE).to_bytes(3)


def _analog_bytes(analog: Analog, is_cfg3: bool) -> bytes:
    if is_cfg3:
        return struct.pack(">ff", analog.scale, analog.offset)
    return b"\0" + round(analog.scale).to_bytes(3, signed=True)
