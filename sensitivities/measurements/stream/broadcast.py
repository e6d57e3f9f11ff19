"""A recording as a stream would carry it: a configuration, and the bodies of data frames.

A bus with Vm and Va gives the phasor V:<bus>. A branch end with MW and Mvar at such a bus gives
the current If:<branch> or It:<branch>. Every other channel is an analog under its own name, and so
is each channel of a bus whose base kV the case does not give.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from cases.errors import InputError, require_choice
from sensitivities.measurements.files.wiring import metered_bus
from sensitivities.measurements.placement import place
from sensitivities.measurements.recording import Recording
from sensitivities.measurements.simulation import FRAMES_PER_SECOND
from sensitivities.measurements.stream.configuration import Analog, Configuration, Phasor, Pmu
from sensitivities.measurements.stream.configuration_frames import (
    NAME_BYTES,
    encode_configuration,
)
from sensitivities.measurements.stream.data_frames import DataLayout, Readings
from sensitivities.measurements.stream.frames import MAX_DATAGRAM, OVERHEAD
from sensitivities.power_flow.admittance import Phasors

PHASOR_FORMATS = ("float-polar", "float-rectangular", "integer-polar", "integer-rectangular")
_MAX_BODY = MAX_DATAGRAM - OVERHEAD  # so that a frame goes by UDP as well as by TCP
_BLOCK_FRAMES = 30  # that are encoded together
_LIVE_PU = 0.01  # below it a voltage is noise, and power divided by it would be no current
_FULL_SCALE = 32_000  # counts of an integer phasor at its largest


class Broadcast:
    """`configuration` has a PMU for each metered bus, or for each few if CFG-2 needs the room.

    `phasors` is one of `PHASOR_FORMATS`; analogs are always floats. Raises `InputError` if the
    channels do not fit one data frame.
    """

    def __init__(self, case: Case, recording: Recording, phasors: str = PHASOR_FORMATS[0]) -> None:
        require_choice("phasors", phasors, PHASOR_FORMATS)
        self._recording = place(case, recording)
        if max(map(len, recording.channels), default=0) > NAME_BYTES:
            raise InputError(f"CFG-2 has {NAME_BYTES} letters for a name; renumber the buses.")
        column = {channel: k for k, channel in enumerate(recording.channels)}
        at_bus: dict[int, list[str]] = defaultdict(list)
        for channel in column:
            at_bus[metered_bus(channel, case) or 0].append(channel)
        pmus, rows, self._analogs = list[Pmu](), list[tuple[int, ...]](), list[int]()
        self._volts_per_pu: list[float] = []
        for bus, channels in sorted(at_bus.items()):
            number, base_kv = case.buses.number[bus], case.buses.base_kv[bus]
            pairs = _phasor_pairs(number, channels) if base_kv > 0 else {}
            for first, second in pairs.values():
                voltage = column[f"Vm:{number}"], column[f"Va:{number}"]
                rows.append((*voltage, column[first], column[second]))
                self._volts_per_pu.append(1000 * base_kv / math.sqrt(3))
            rest = [channel for channel in channels if channel not in chain(*pairs.values())]
            self._analogs += [column[channel] for channel in rest]
            own = tuple(Phasor(name, is_current=name.startswith("I")) for name in pairs)
            pmus.append(Pmu(f"BUS {number}", 0, own, tuple(map(Analog, rest))))
        self._sources = np.array(rows, dtype=int).reshape(-1, 4).T  # Vm, Va, MW and Mvar columns
        self.configuration = _fitted(self._in_format(pmus, phasors), _frame_rate(recording))
        self._layout = DataLayout(self.configuration)

    def frames(self) -> Iterator[tuple[float, bytes]]:
        """Each frame's seconds after the first, and its body."""
        time, values = self._recording.time, self._recording.values
        for start in range(0, len(time), _BLOCK_FRAMES):
            block = slice(start, start + _BLOCK_FRAMES)
            yield from zip(
                (time[block] - time[0]).tolist(), self.encode(values[block]), strict=True
            )

    def encode(self, values: Floats) -> list[bytes]:
        """The bodies for any (frames, channels) of the recording's channels."""
        phasors, shape = self._phasors(values), (len(values), len(self.configuration.pmus))
        readings = Readings(
            status=np.zeros(shape, np.uint16),
            magnitude=np.abs(phasors),
            angle=np.angle(phasors),
            frequency_hz=np.full(shape, float(Pmu.nominal_hz)),
            rocof_hz_per_s=np.zeros(shape),
            analogs=values[:, self._analogs],
            digitals=np.zeros((len(values), 0), np.uint16),
        )
        return self._layout.encode(readings)

    def _phasors(self, values: Floats) -> Phasors:
        """Volts to neutral and amperes, where three-phase power is 3 V conj(I)."""
        pu, degrees, mw, mvar = (values[:, columns] for columns in self._sources)
        voltage = pu * self._volts_per_pu * np.exp(1j * np.radians(degrees))
        with np.errstate(divide="ignore", invalid="ignore"):
            current = np.where(pu < _LIVE_PU, 0, np.conj(1e6 * (mw + 1j * mvar) / (3 * voltage)))
        return np.where(self._sources[0] == self._sources[2], voltage, current)

    def _in_format(self, pmus: list[Pmu], phasors: str) -> list[Pmu]:
        is_float, polar = phasors.startswith("float"), phasors.endswith("polar")
        scale, values = np.ones(self._sources.shape[1]), self._recording.values
        if not is_float:
            largest = np.ones(len(scale))
            for start in range(0, len(values), _BLOCK_FRAMES):
                block = np.abs(self._phasors(values[start : start + _BLOCK_FRAMES]))
                largest = np.fmax(largest, np.fmax.reduce(block))
            scale = np.ceil(largest / _FULL_SCALE * 1e5) / 1e5  # as CFG-2 can state it
        scales = iter(scale.tolist())
        return [
            replace(
                pmu,
                phasors=tuple(replace(phasor, scale=next(scales)) for phasor in pmu.phasors),
                polar=polar,
                float_phasors=is_float,
                float_frequency=False,  # programs disagree on whether a float is a deviation
            )
            for pmu in pmus
        ]


def _phasor_pairs(bus: int, channels: list[str]) -> dict[str, tuple[str, str]]:
    """The phasors that one bus's channels make, each with the two channels that it carries."""
    if not {f"Vm:{bus}", f"Va:{bus}"} <= set(channels):
        return {}
    pairs = {f"V:{bus}": (f"Vm:{bus}", f"Va:{bus}")}
    for channel in channels:
        if channel.startswith(("Pf", "Pt")) and f"Q{channel[1:]}" in channels:
            pairs[f"I{channel[1:]}"] = channel, f"Q{channel[1:]}"
    return pairs


def _frame_rate(recording: Recording) -> int:
    """DATA_RATE: frames a second, or minus the seconds a frame."""
    if len(recording) < 2:
        return FRAMES_PER_SECOND
    step = float(np.median(np.diff(recording.time)))
    return int(np.clip(round(1 / step) if step <= 1 else -round(step), -32_767, 32_767))


def _fitted(pmus: list[Pmu], data_rate: int) -> Configuration:
    """As many PMU blocks as let CFG-2 fit one frame; failing that, as let the data fit.

    A block costs 30 bytes of CFG-2 and a channel 20, so 600 PMUs with their currents are too many.
    A concentrator would then pack several substations into one block, and so does this.
    """
    fitting_data = None
    for size in (2**power for power in range((len(pmus) - 1).bit_length() + 1)):
        groups = [pmus[start : start + size] for start in range(0, len(pmus), size)]
        blocks = tuple(_merged(group, k) for k, group in enumerate(groups, 1))
        configuration = Configuration(blocks, data_rate)
        if configuration.data_size <= _MAX_BODY:
            if len(encode_configuration(configuration)) <= _MAX_BODY:
                return configuration
            fitting_data = fitting_data or configuration
    if fitting_data is None:
        raise InputError(
            f"These channels need a data frame of {configuration.data_size + OVERHEAD:,} bytes, "
            f"and one holds {MAX_DATAGRAM:,}. Meter less, such as with --pmus 0.3."
        )
    return fitting_data


def _merged(group: list[Pmu], idcode: int) -> Pmu:
    return replace(
        group[0],
        station=group[0].station + ("+" if len(group) > 1 else ""),
        idcode=idcode,
        phasors=tuple(phasor for pmu in group for phasor in pmu.phasors),
        analogs=tuple(analog for pmu in group for analog in pmu.analogs),
    )
