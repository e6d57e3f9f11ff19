"""A C37.118 sender for tests to script. It packs frames by hand, and shares no code with ours."""

import cmath
import math
import select
import socket
import struct
import threading
import time

PATIENCE = 120  # seconds, on a machine that is busy with other work
START = 1_700_000_000


def checksum(data):
    """CRC-CCITT, bit by bit."""
    crc = 0xFFFF
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ 0x1021 if crc & 0x8000 else crc << 1) & 0xFFFF
    return crc


def frame(kind, body, number=0, idcode=7):
    """Frame `number` of a stream at 30 a second."""
    second, fraction = START + number // 30, round(number % 30 * 0xFFFFFF / 30)
    whole = struct.pack(">BBHHII", 0xAA, kind << 4 | 1, len(body) + 16, idcode, second, fraction)
    return whole + body + struct.pack(">H", checksum(whole + body))


def cfg2(pmus, idcode=7):
    """`pmus` is {station: {name: value}}; a complex value is a phasor, and any other an analog."""
    body = struct.pack(">IH", 0xFFFFFF, len(pmus))
    for k, (station, values) in enumerate(pmus.items()):
        phasors = [name for name, value in values.items() if isinstance(value, complex)]
        analogs = [name for name in values if name not in phasors]
        body += struct.pack(">16s5H", station.encode(), k, 0xE, len(phasors), len(analogs), 0)
        body += b"".join(name.encode().ljust(16) for name in phasors + analogs)
        body += b"".join(struct.pack(">I", ("I" in name) << 24 | 1220) for name in phasors)
        body += struct.pack(">I", 1) * len(analogs) + struct.pack(">HH", 0, 0)
    return frame(3, body + struct.pack(">h", 30), idcode=idcode)


def data(pmus, number, status=0, idcode=7):
    """A data frame in rectangular floats, with the phasors of each PMU before its analogs."""
    body = b""
    for values in pmus.values():
        phasors = [v for v in values.values() if isinstance(v, complex)]
        analogs = [v for v in values.values() if not isinstance(v, complex)]
        floats = [*(part for v in phasors for part in (v.real, v.imag)), 60, 0, *analogs]
        body += struct.pack(f">H{len(floats)}f", status, *floats)
    return frame(0, body, number, idcode)


def pmus_of(case, recording, row):
    """One frame of a PMU recording as volts to neutral and amperes, a PMU to a bus."""
    reading, pmus = dict(zip(recording.channels, recording.values[row], strict=True)), {}
    for bus, kv in zip(case.buses.number, case.buses.base_kv, strict=True):
        if f"Vm:{bus}" not in reading:
            continue
        volts = reading[f"Vm:{bus}"] * kv * 1000 / math.sqrt(3)
        voltage = cmath.rect(volts, math.radians(reading[f"Va:{bus}"]))
        pmus[f"S{bus}"] = own = {f"V:{bus}": voltage}
        for end, buses in (("f", case.branches.from_bus), ("t", case.branches.to_bus)):
            for k in (buses == bus).nonzero()[0] + 1:
                if f"P{end}:{k}" in reading:
                    power = 1e6 * complex(reading[f"P{end}:{k}"], reading[f"Q{end}:{k}"])
                    own[f"I{end}:{k}"] = (power / 3 / voltage).conjugate()
    return pmus


def wait_for(condition, step=lambda: time.sleep(0.01)):
    end = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < end, "it never happened"
        step()


class Sender:
    """A TCP server on loopback. It answers requests for CFG-2, and sends what it is told to.

    Each time that data is turned on, it sends the next of `scripts`.
    """

    def __init__(self, configuration, *scripts):
        self.configuration, self.commands, self.peer = configuration, [], None
        self._scripts, self._is_open, self._lock = list(scripts), True, threading.RLock()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._is_open = False
        self._thread.join()
        self._listener.close()
        self.hang_up()

    def send(self, raw):
        with self._lock:
            self.peer.sendall(raw)

    def hang_up(self):
        with self._lock:
            if self.peer is not None:
                self.peer.close()
            self.peer = None

    def _serve(self):
        while self._is_open:
            if select.select([self._listener], [], [], 0.01)[0]:
                self.hang_up()
                self.peer = self._listener.accept()[0]
            with self._lock:
                if self.peer is not None and select.select([self.peer], [], [], 0)[0]:
                    try:
                        self._obey(self.peer.recv(18, socket.MSG_WAITALL))
                    except ConnectionError:
                        self.hang_up()

    def _obey(self, command):
        if len(command) < 18:
            raise ConnectionError
        assert checksum(command) == 0
        self.commands.append(command[15])
        if command[15] == 5:
            self.send(self.configuration)
        elif command[15] == 2 and self._scripts:
            self.send(self._scripts.pop(0))
