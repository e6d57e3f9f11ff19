"""A C37.118 client that keeps going: it reports each fault, and connects again when it must."""

import math
import time
from contextlib import suppress

from cases.errors import InputError
from sensitivities.measurements.stream.address import Address
from sensitivities.measurements.stream.connection import Connection
from sensitivities.measurements.stream.frames import Command, Kind
from sensitivities.measurements.stream.health import stall_seconds
from sensitivities.measurements.stream.ordering import Sample
from sensitivities.measurements.stream.session import Session

_POLL_SECONDS = 0.05  # the longest that `poll` waits, so that its caller can stop soon
_RETRY_SECONDS = 0.5  # between attempts to connect
_DEAD_STALLS = 10  # a TCP peer that lost power never says so; after so many stalls' time, redial


class Client:
    """Call `poll` again and again, then `close`. `health` and `notices` say how it goes."""

    def __init__(self, address: Address, idcode: int | None = None) -> None:
        self._address, self._session = address, Session(idcode, address.prefer_cfg3)
        self.health, self.notices = self._session.health, self._session.notices
        self._connection: Connection | None = None
        self._tried_at = self._heard_at = self._restarted_at = -math.inf
        self._has_connected = False
        self._earlier_bad_checksums = 0  # on connections that have closed

    def poll(self) -> list[Sample]:
        """The data frames that come within a moment, in time order.

        Raises `InputError` if the first attempt finds no such host, or no port to listen on.
        """
        samples: list[Sample] = []
        if self._connection is None:
            self._connect()
        else:
            try:
                self._converse(self._connection, samples)
            except OSError as error:
                self._drop(self._connection, _reason(error))
        samples += self._session.tick(time.monotonic())
        if samples and self._connection is not None:
            if self.health.state == "stalled":
                self.notices.add("The stream is live again.")
            self.health.state = "live"
        return samples

    def close(self) -> list[Sample]:
        """Turn data off, close the connection, and return the frames that still waited."""
        if self._connection is not None:
            with suppress(OSError):
                self._send(self._connection, Command.DATA_OFF)
            self._connection.close()
            self._connection = None
        self.health.state = "ended"
        return self._session.finish()

    def _connect(self) -> None:
        if time.monotonic() - self._tried_at < _RETRY_SECONDS:
            time.sleep(_POLL_SECONDS)
            return
        is_first, self._tried_at = self._tried_at == -math.inf, time.monotonic()
        try:
            self._connection = Connection(self._address)
        except (OSError, InputError) as error:
            if is_first and isinstance(error, InputError):
                raise
            if is_first:
                url = self._address.url
                self.notices.add(f"Cannot connect to {url} ({_reason(error)}); trying again.")
            return
        if self._has_connected:
            self.health.reconnections += 1
            self.notices.add(f"Connected to {self._address.url} again.")
        self._has_connected, self.health.state = True, "waiting"
        self._heard_at = self._restarted_at = time.monotonic()
        self._session.restart(self._heard_at)

    def _converse(self, connection: Connection, samples: list[Sample]) -> None:
        if (command := self._session.command(time.monotonic())) is not None:
            self._send(connection, command)
        frames, now = connection.receive(_POLL_SECONDS), time.monotonic()
        for frame in frames:
            samples += self._session.receive(frame, now)
        bad = self._earlier_bad_checksums + connection.bad_checksums
        if bad > self.health.bad_checksums:
            self.health.bad_checksums = bad
            self.notices.add(f"Frames with a bad checksum are left out: {bad:,} so far.", "crc")
        if connection.skipped_bytes and self._session.configuration is None and not bad:
            self.notices.add("Bytes arrive that are no C37.118 frames of 2005 or 2011.")
        if any(frame.kind is Kind.DATA for frame in frames):
            self._heard_at = now
        self._mind_silence(connection, now)

    def _mind_silence(self, connection: Connection, now: float) -> None:
        configuration = self._session.configuration
        stall = stall_seconds(math.nan if configuration is None else configuration.period)
        silence = now - self._heard_at
        if silence > stall and self.health.state == "live":
            self.health.state = "stalled"
            self.notices.add(f"The stream has stalled: no frame for {stall:g} s.")
        if self._address.is_tcp and silence > _DEAD_STALLS * stall:
            self._drop(connection, f"no data for {silence:.0f} s")
        elif not self._address.is_tcp and min(silence, now - self._restarted_at) > 3 * stall:
            # Over UDP a command may be lost, or the sender may have restarted with data off.
            self._restarted_at = now
            self._session.restart(now)

    def _drop(self, connection: Connection, reason: str) -> None:
        connection.close()
        self._connection, self.health.state = None, "disconnected"
        self._tried_at = time.monotonic()
        self._earlier_bad_checksums = self.health.bad_checksums
        self.notices.add(f"The connection was lost ({reason}); trying again.", "lost")

    def _send(self, connection: Connection, command: Command) -> None:
        connection.send(self._session.encoded(command, int(time.time())))


def _reason(error: Exception) -> str:
    text = str(getattr(error, "strerror", None) or error)
    return text[:1].lower() + text[1:].rstrip(".")
