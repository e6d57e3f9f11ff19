"""What every IEEE C37.118 frame has, and how frames are cut out of a run of bytes.

A frame is 0xAA, its kind and version, its size, the stream's id, a time, a body and a checksum.
Everything is big-endian.
"""

import re
import struct
from binascii import crc_hqx
from enum import IntEnum
from typing import NamedTuple

from cases.errors import InputError

_HEAD = struct.Struct(">BBHHII")
OVERHEAD = _HEAD.size + 2  # bytes of a frame that are not its body
MAX_FRAME = 65_535  # bytes: FRAMESIZE has 16 bits
MAX_DATAGRAM = 65_507  # bytes that UDP carries over IPv4
VERSION_2005, VERSION_2011 = 1, 2

# 0xAA, then any of the six kinds in either version.
_SYNC = re.compile(rb"\xaa[\x01\x02\x11\x12\x21\x22\x31\x32\x41\x42\x51\x52]")
_IDENTITY = 6  # the first bytes, up to the id; they are the same in all data frames of a stream
# Noise can look like the start of a long frame at every other byte. To keep the time linear, each
# byte received pays for so many bytes of checksums that fail.
_CREDIT_PER_BYTE, _MAX_CREDIT, _COST_OF_A_LOOK = 64, 64 * MAX_FRAME, 256
_MAX_STAKE = 1 / 32  # of the credit on one checksum, so that long noise leaves some for frames


class FrameError(InputError):
    """A frame's checksum is right, but its body cannot be read or written."""


class Kind(IntEnum):
    """The kinds of frame."""

    DATA = 0
    HEADER = 1
    CFG1 = 2
    CFG2 = 3
    COMMAND = 4
    CFG3 = 5


class Command(IntEnum):
    """What a client can ask for."""

    DATA_OFF = 1
    DATA_ON = 2
    SEND_HEADER = 3
    SEND_CFG1 = 4
    SEND_CFG2 = 5
    SEND_CFG3 = 6


class Frame(NamedTuple):
    """One frame. Its time is `second` (Unix) + `fraction` / the configuration's time base."""

    kind: Kind
    idcode: int
    body: bytes
    second: int = 0
    fraction: int = 0
    time_quality: int = 0
    version: int = VERSION_2011

    def encode(self) -> bytes:
        """The frame as it goes on the wire. Raises `FrameError` if it is too long."""
        size = len(self.body) + OVERHEAD
        if size > MAX_FRAME:
            raise FrameError(f"A frame holds {MAX_FRAME:,} bytes, and this one needs {size:,}.")
        kind, time = self.kind << 4 | self.version, self.time_quality << 24 | self.fraction
        unchecked = _HEAD.pack(0xAA, kind, size, self.idcode, self.second, time) + self.body
        return unchecked + crc_hqx(unchecked, 0xFFFF).to_bytes(2)


def command_frame(command: Command, idcode: int, second: int = 0) -> Frame:
    """A command, in the oldest version that has it, which every device understands."""
    version = VERSION_2011 if command is Command.SEND_CFG3 else VERSION_2005
    return Frame(Kind.COMMAND, idcode, command.to_bytes(2), second, version=version)


class FrameSplitter:
    """Cuts frames out of bytes that arrive in any pieces. It holds less than one frame.

    `bad_checksums` counts damaged frames, and `skipped_bytes` all that belonged to no good frame.
    """

    def __init__(self) -> None:
        self.bad_checksums = self.skipped_bytes = 0
        self._waiting = b""
        self._last_identity = b""
        self._in_step = True  # whether the next byte should start a frame
        self._credit = _MAX_CREDIT

    def feed(self, received: bytes) -> list[Frame]:
        """The good frames that these bytes complete."""
        data, at, frames = self._waiting + received, 0, []
        self._credit = min(self._credit, _MAX_CREDIT) + _CREDIT_PER_BYTE * len(received)
        while True:
            sync = _SYNC.search(data, at)
            if sync is None:  # only a last 0xAA could still start a frame
                at = self._skip(at, max(at, len(data) - data.endswith(b"\xaa")))
                break
            at = self._skip(at, sync.start())
            end = _end_of(data, at)
            if end > len(data):
                later = self._later_frame(data, at)
                if later is None:
                    break
                at = self._pass_over(data, at, later)
            elif self._is_good(data, at, end):
                frames.append(_decode(data[at:end]))
                self._last_identity, self._in_step, at = data[at : at + _IDENTITY], True, end
            else:
                at = self._pass_over(data, at, at + 1)
        self._waiting = data[at:]
        return frames

    def _skip(self, start: int, stop: int) -> int:
        if stop > start:
            self.skipped_bytes += stop - start
            self._in_step = False
        return stop

    def _pass_over(self, data: bytes, start: int, stop: int) -> int:
        """Skip what began like a frame. It counts as one if a frame was due, or looked so."""
        if self._in_step or data[start : start + _IDENTITY] == self._last_identity:
            self.bad_checksums += 1
        return self._skip(start, stop)

    def _is_good(self, data: bytes, start: int, end: int) -> bool:
        if not OVERHEAD <= end - start <= _MAX_STAKE * self._credit:
            return False
        if crc_hqx(data[start:end], 0xFFFF) == 0:
            return True
        self._credit -= end - start
        return False

    def _later_frame(self, data: bytes, start: int) -> int | None:
        """Where a whole good frame starts inside the unfinished one, whose size is then damaged.

        Waiting for up to 65,535 bytes instead would stall a small stream for most of a minute.
        """
        if data[start : start + _IDENTITY] == self._last_identity:
            return None
        idcode = self._last_identity[4:]
        for sync in _SYNC.finditer(data, start + 1):
            if self._credit < _MAX_CREDIT // 2:  # the rest is kept for the frames themselves
                break
            self._credit -= _COST_OF_A_LOOK
            at = sync.start()
            end, is_ours = _end_of(data, at), data.startswith(idcode, at + 4)
            if is_ours and end <= len(data) and self._is_good(data, at, end):
                return at
        return None


def _end_of(data: bytes, start: int) -> int:
    """Where the frame says that it ends; beyond the data if its size has not come yet."""
    if len(data) < start + 4:
        return start + OVERHEAD
    return start + int.from_bytes(data[start + 2 : start + 4])


def _decode(whole: bytes) -> Frame:
    _, kind, _, idcode, second, time = _HEAD.unpack_from(whole)
    body = whole[_HEAD.size : -2]
    return Frame(Kind(kind >> 4), idcode, body, second, time & 0xFFFFFF, time >> 24, kind & 0xF)
