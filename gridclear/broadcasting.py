"""`serve`: a recording, sent as a C37.118 stream."""

from collections.abc import Callable

from cases.errors import InputError
from cases.loading import CaseSource, load_case
from sensitivities.measurements.recording import Recording
from sensitivities.measurements.stream.address import LOOPBACK, parse_address, require_number
from sensitivities.measurements.stream.broadcast import PHASOR_FORMATS, Broadcast
from sensitivities.measurements.stream.server import Server
from sensitivities.measurements.stream.session import DEFAULT_IDCODE


def serve(
    case: CaseSource,
    recording: Recording,
    port: int | None = None,
    *,
    host: str = LOOPBACK,
    send_to: str | None = None,
    idcode: int = DEFAULT_IDCODE,
    phasors: str = PHASOR_FORMATS[0],
    ready: Callable[[Server], object] = lambda server: None,
) -> int:
    """Send a recording of a case at its own pace, from when the first client turns data on.

    Returns the number of frames sent, after the last. Raises `InputError` if the port cannot be
    had, or the channels do not fit a data frame.

    port, host
        Where to take commands, by TCP and by UDP. Port 0 takes a free one.
    send_to
        "HOST:PORT", to which data goes by UDP instead; unrequested, if there is no `port`.
    idcode, phasors
        The stream's id; and "float-polar", "float-rectangular", "integer-polar" or
        "integer-rectangular".
    ready
        Called with the server once it listens. It has `port` and `stop()`.
    """
    require_number("idcode", idcode)
    if port is not None:
        require_number("port", port)
    elif send_to is None:
        raise InputError("Give a port to serve on, or an address to send to.")
    target = None
    if send_to is not None:
        address = parse_address(send_to if "://" in send_to else f"udp://{send_to}")
        if address.is_tcp:
            raise InputError(f"Unrequested data goes by UDP, not to {send_to}; write HOST:PORT.")
        target = address.host or LOOPBACK, address.port
    broadcast = Broadcast(load_case(case), recording, phasors)
    header = f"gridclear: {recording.source or 'a recording'}"
    with Server(
        broadcast.configuration, port, host=host, send_to=target, idcode=idcode, header=header
    ) as server:
        ready(server)
        server.send(broadcast.frames())
    return server.frames_sent
