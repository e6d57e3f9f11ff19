"""A client's sockets: one that carries commands, and one that only listens, or either alone."""

import select
import socket
from contextlib import ExitStack, suppress

from cases.errors import InputError
from sensitivities.measurements.stream.address import LOOPBACK, Address
from sensitivities.measurements.stream.frames import Frame, FrameSplitter

_CONNECT_SECONDS = 2.0  # lets TCP repeat a lost first packet, which it does after 1 s
_RECEIVE_BUFFER = 8_000_000  # bytes asked of the system for UDP, which loses what does not fit
_READ_BYTES = 1 << 18  # four of the largest frames
_MAX_READS = 64  # from one socket in a turn, so that a flood cannot hold up the rest


def resolve(host: str, port: int) -> tuple[socket.AddressFamily, tuple]:
    """A host's socket address, in IPv4 if it has one. Raises `InputError` if it has none."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError):
        raise InputError(f"The host {host} is not known; check its name.") from None
    family, *_, place = min(found, key=lambda each: each[0] != socket.AF_INET)
    return family, place


class Connection:
    """Open sockets to an address. Raises `OSError` if it is not reached or breaks.

    Raises `InputError` if a port that must be listened on cannot be had.
    """

    def __init__(self, address: Address) -> None:
        self._splitters: dict[socket.socket, FrameSplitter] = {}
        self._commands: socket.socket | None = None
        self._sender: str | None = None  # the only host whose datagrams count
        with ExitStack() as undo:
            undo.callback(self.close)
            self._open(address)
            undo.pop_all()

    @property
    def bad_checksums(self) -> int:
        """Frames that were damaged."""
        return sum(splitter.bad_checksums for splitter in self._splitters.values())

    @property
    def skipped_bytes(self) -> int:
        """Bytes that belonged to no good frame."""
        return sum(splitter.skipped_bytes for splitter in self._splitters.values())

    def send(self, command: bytes) -> None:
        """Send a command, if there is anyone to send it to."""
        if self._commands is not None and self._commands.type == socket.SOCK_STREAM:
            # A broken connection is left for `receive` to find, after the frames that came before.
            with suppress(OSError):
                self._commands.send(command)
        elif self._commands is not None:
            self._commands.sendto(command, self._place)

    def receive(self, timeout: float) -> list[Frame]:
        """The frames that have come, or that come within `timeout` seconds."""
        frames = []
        for ready in select.select(list(self._splitters), [], [], timeout)[0]:
            is_tcp = ready.type == socket.SOCK_STREAM
            for received in [_read_stream(ready)] if is_tcp else self._datagrams(ready):
                frames += self._splitters[ready].feed(received)
        return frames

    def close(self) -> None:
        """Close the sockets."""
        for each in self._splitters:
            each.close()

    def _open(self, address: Address) -> None:
        family, self._place = resolve(address.host or LOOPBACK, address.port)
        if not address.host or self._place[0] in ("0.0.0.0", "::"):
            self._listen(family, self._place)
            return
        if address.is_tcp:
            self._commands = socket.create_connection(
                (address.host, address.port), _CONNECT_SECONDS
            )
            self._add(self._commands)
            self._commands.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._sender, own = self._commands.getpeername()[0], self._commands.getsockname()[0]
            if self._commands.getsockname() == self._commands.getpeername():
                raise ConnectionRefusedError("nothing listens there")  # TCP met itself on loopback
            if address.listen is not None:
                self._listen(self._commands.family, (own, address.listen))
            return
        with socket.socket(family, socket.SOCK_DGRAM) as probe:  # sends nothing; finds the route
            probe.connect(self._place)
            self._sender, own = self._place[0], probe.getsockname()[0]
        self._commands = self._listen(family, (own, address.listen or 0))
        if own == self._sender and address.listen is None:
            # The address is this machine's. If nothing serves there, a device may be sending to it.
            with suppress(InputError):
                unrequested = self._listen(family, self._place)
                # So that a server that starts later can still have its port.
                unrequested.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                self._sender = None

    def _listen(self, family: socket.AddressFamily, place: tuple) -> socket.socket:
        listener = socket.socket(family, socket.SOCK_DGRAM)
        try:
            listener.bind(place)
        except OSError as error:
            listener.close()
            raise InputError(
                f"Cannot listen on UDP port {place[1]} of {place[0]}: {error.strerror}. "
                "Close the program that has it, or use another port."
            ) from None
        with suppress(OSError):  # some systems refuse, where Linux gives what it may
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
        self._add(listener)
        return listener

    def _add(self, opened: socket.socket) -> None:
        opened.setblocking(False)
        self._splitters[opened] = FrameSplitter()

    def _datagrams(self, listener: socket.socket) -> list[bytes]:
        datagrams = []
        with suppress(BlockingIOError, ConnectionResetError):  # Windows reports a closed port so
            for _ in range(_MAX_READS):
                datagram, sender = listener.recvfrom(_READ_BYTES)
                if self._sender in (None, sender[0]):
                    datagrams.append(datagram)
        return datagrams


def _read_stream(stream: socket.socket) -> bytes:
    try:
        received = stream.recv(_READ_BYTES)
    except BlockingIOError:
        return b""
    if not received:
        raise ConnectionResetError("closed by the sender")
    return received
