"""A C37.118 server: it answers commands, and sends given data frames at their own pace."""

import math
import selectors
import socket
import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import Self

from cases.errors import InputError
from sensitivities.measurements.stream.address import LOOPBACK
from sensitivities.measurements.stream.configuration import Configuration
from sensitivities.measurements.stream.configuration_frames import encode_configuration, fragments
from sensitivities.measurements.stream.connection import resolve
from sensitivities.measurements.stream.frames import (
    MAX_DATAGRAM,
    OVERHEAD,
    VERSION_2011,
    Command,
    Frame,
    FrameSplitter,
    Kind,
)
from sensitivities.measurements.stream.session import DEFAULT_IDCODE

_MAX_CLIENTS = 64  # of each of TCP and UDP
_MAX_UNSENT = 16_000_000  # bytes for one client; a slower one misses frames and delays nobody
_POLL_SECONDS = 0.1  # the longest wait before `stop` is noticed
_DRAIN_SECONDS = 2.0  # at the end, for clients to take what they have not yet
_REPEAT_SECONDS = 1.0  # between the configurations of an unrequested stream
_PORT_TRIES = 20  # to find a port that is free for both TCP and UDP


@dataclass(eq=False)
class _Peer:
    """A client on a TCP `stream`, or else at a UDP `place`. It is answered in its own version."""

    stream: socket.socket | None = None
    place: tuple | None = None
    wants_data: bool = False
    version: int = VERSION_2011
    splitter: FrameSplitter = field(default_factory=FrameSplitter)
    unsent: bytearray = field(default_factory=bytearray)


class Server:
    """Takes commands on TCP and UDP `port` of `host`; 0 takes any free port.

    With `send_to`, a host and a port, data goes there by UDP: while a client has turned it on, or
    unrequested if `port` is None. `header` is the text of the header frame.
    """

    def __init__(
        self,
        configuration: Configuration,
        port: int | None,
        *,
        host: str = LOOPBACK,
        send_to: tuple[str, int] | None = None,
        idcode: int = DEFAULT_IDCODE,
        header: str = "",
    ) -> None:
        self.frames_sent, self.started_at = 0, math.nan
        self._configuration, self._idcode = configuration, idcode
        self._answers = _answers(configuration, header)
        self._is_stopped = False
        self._peers: dict[socket.socket | tuple, _Peer] = {}
        with ExitStack() as undo:
            self._opened = undo
            self._selector = self._opened.enter_context(selectors.DefaultSelector())
            self.port = None if port is None else self._listen(host, port)
            self._target = None if send_to is None else resolve(*send_to)
            if self._target is not None:
                self._sender = self._open(self._target[0], socket.SOCK_DGRAM)
            self._opened = undo.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for peer in list(self._peers.values()):
            self._forget(peer)
        self._opened.close()

    def stop(self) -> None:
        """Make `send` return soon. Any thread may call this."""
        self._is_stopped = True

    def send(self, frames: Iterable[tuple[float, bytes]]) -> None:
        """Send each body at its time, in seconds after the first client turns data on.

        The stamps count from `started_at`, the Unix time of the start, on a whole frame.
        """
        while self.port is not None and not self._is_stopped and not self._listeners():
            self._serve(_POLL_SECONDS)
        rate = max(self._configuration.data_rate, 1)
        self.started_at = math.ceil(time.time() * rate) / rate
        origin, announce_at = time.monotonic() + self.started_at - time.time(), 0.0
        for seconds, body in frames:
            self._serve(0)
            while not self._is_stopped and (wait := origin + seconds - time.monotonic()) > 0:
                self._serve(min(wait, _POLL_SECONDS))
            if self._is_stopped:
                return
            if self.port is None and seconds >= announce_at:
                announce_at = seconds + _REPEAT_SECONDS
                self._send_to_target(self._answer(Command.SEND_CFG2, VERSION_2011))
            self._send_data(self.started_at + seconds, body)
        end = time.monotonic() + _DRAIN_SECONDS
        while any(peer.unsent for peer in self._peers.values()) and time.monotonic() < end:
            self._serve(0.01)

    def _listeners(self) -> list[_Peer]:
        return [peer for peer in self._peers.values() if peer.wants_data]

    def _send_data(self, unix_time: float, body: bytes) -> None:
        listeners = self._listeners()
        versions = {peer.version for peer in listeners} if self.port else {VERSION_2011}
        encoded = {v: self._frame(Kind.DATA, body, v, unix_time) for v in versions}
        if self._target is None:
            for peer in listeners:
                self._send_to_peer(peer, [encoded[peer.version]])
        elif encoded:
            self._send_to_target([encoded[min(encoded)]])
        self.frames_sent += 1

    def _frame(self, kind: Kind, body: bytes, version: int, unix_time: float) -> bytes:
        base, second = self._configuration.time_base, int(unix_time)
        carry, fraction = divmod(round((unix_time - second) * base), base)
        return Frame(kind, self._idcode, body, second + carry, fraction, 0, version).encode()

    def _answer(self, command: int, version: int) -> list[bytes]:
        return [
            self._frame(kind, body, VERSION_2011 if kind is Kind.CFG3 else version, time.time())
            for kind, body in self._answers.get(command, [])
        ]

    def _serve(self, timeout: float) -> None:
        """Take new clients and commands, and pass on what slow clients can now take."""
        if self.port is None:
            time.sleep(timeout)
            return
        for key, _ in self._selector.select(timeout):
            key.data()
        for peer in [peer for peer in self._peers.values() if peer.unsent]:
            self._send_to_peer(peer, [])

    def _accept(self) -> None:
        with suppress(OSError):
            stream = self._tcp.accept()[0]
            if sum(peer.stream is not None for peer in self._peers.values()) >= _MAX_CLIENTS:
                stream.close()
                return
            peer = self._peers[stream] = _Peer(stream)
            self._selector.register(stream, selectors.EVENT_READ, lambda: self._read_stream(peer))
            stream.setblocking(False)
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _read_stream(self, peer: _Peer) -> None:
        assert peer.stream is not None
        try:
            received = peer.stream.recv(4096)
        except BlockingIOError:
            return
        except OSError:
            received = b""
        if received:
            self._obey(peer, peer.splitter.feed(received))
        else:
            self._forget(peer)

    def _read_datagram(self) -> None:
        with suppress(OSError):
            datagram, place = self._udp.recvfrom(4096)
            if frames := FrameSplitter().feed(datagram):
                peer = self._peers[place] = self._peers.pop(place, _Peer(place=place))
                by_udp = [each for each in self._peers.values() if each.stream is None]
                if len(by_udp) > _MAX_CLIENTS:  # UDP never says that a client has gone
                    self._forget(by_udp[0])
                self._obey(peer, frames)

    def _obey(self, peer: _Peer, frames: list[Frame]) -> None:
        for frame in frames:
            if frame.kind is not Kind.COMMAND:
                continue
            command = int.from_bytes(frame.body[:2])
            if command in (Command.DATA_ON, Command.DATA_OFF):
                peer.wants_data = command == Command.DATA_ON
            elif command in self._answers:
                is_cfg3 = self._answers[command][0][0] is Kind.CFG3
                peer.version = VERSION_2011 if is_cfg3 else frame.version
                self._send_to_peer(peer, self._answer(command, peer.version))

    def _send_to_peer(self, peer: _Peer, frames: list[bytes]) -> None:
        if peer.stream is None:
            assert peer.place is not None
            _send_datagrams(self._udp, frames, peer.place)
            return
        if len(peer.unsent) < _MAX_UNSENT:
            peer.unsent += b"".join(frames)
        try:
            del peer.unsent[: peer.stream.send(peer.unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self._forget(peer)

    def _send_to_target(self, frames: list[bytes]) -> None:
        assert self._target is not None
        _send_datagrams(self._sender, frames, self._target[1])

    def _forget(self, peer: _Peer) -> None:
        if self._peers.pop(peer.stream or peer.place or (), None) and peer.stream is not None:
            self._selector.unregister(peer.stream)
            with suppress(OSError):  # closing on unread commands would discard frames on their way
                peer.stream.recv(65_536)
            peer.stream.close()

    def _open(self, family: socket.AddressFamily, kind: socket.SocketKind) -> socket.socket:
        opened = self._opened.enter_context(socket.socket(family, kind))
        opened.setblocking(False)
        return opened

    def _listen(self, host: str, port: int) -> int:
        family, place = resolve(host, port)
        for _ in range(1 if port else _PORT_TRIES):
            self._tcp = self._open(family, socket.SOCK_STREAM)
            self._udp = self._open(family, socket.SOCK_DGRAM)
            try:
                for each in (self._tcp, self._udp) if port else ():
                    each.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                self._tcp.bind(place)
                self._udp.bind(self._tcp.getsockname())
                self._tcp.listen()
            except OSError as error:
                reason = error.strerror
                continue
            self._selector.register(self._tcp, selectors.EVENT_READ, self._accept)
            self._selector.register(self._udp, selectors.EVENT_READ, self._read_datagram)
            return int(self._tcp.getsockname()[1])
        raise InputError(f"Cannot serve on port {port} of {host}: {reason}. Use another port.")


def _send_datagrams(sender: socket.socket, frames: list[bytes], place: tuple) -> None:
    for frame in frames:
        with suppress(OSError):  # UDP promises nothing
            sender.sendto(frame, place)


def _answers(configuration: Configuration, header: str) -> dict[int, list[tuple[Kind, bytes]]]:
    """The frames that answer each request. CFG-3 stands in for a CFG-2 that would not fit one."""
    body = encode_configuration(configuration)
    cfg3 = [(Kind.CFG3, part) for part in fragments(encode_configuration(configuration, True))]
    fits = len(body) + OVERHEAD <= MAX_DATAGRAM
    return {
        Command.SEND_HEADER: [(Kind.HEADER, header.encode("ascii", "replace")[:1000])],
        Command.SEND_CFG1: [(Kind.CFG1, body)] if fits else cfg3,
        Command.SEND_CFG2: [(Kind.CFG2, body)] if fits else cfg3,
        Command.SEND_CFG3: cfg3,
    }
