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
    """Send a recording as a C37.118 stream at its own pace, and return after the last frame.

    It starts when the first client turns data on.

    Parameters
    ----------
    case
        The grid of the recording, in any form that `load_case` takes. It gives the base voltages.
    recording
        The frames to send.
    port
        The port on which to take commands, by TCP and by UDP. 0 takes a free one.
    host
        The address on which to listen.
    send_to
        "HOST:PORT", to which the data go by UDP instead. Without `port` they go unrequested.
    idcode
        The stream's id.
    phasors
        "float-polar", "float-rectangular", "integer-polar" or "integer-rectangular".
    ready
        A function that is called with the server once it listens. The server has `port` and
        `stop()`.

    Returns
    -------
    int
        The number of frames that were sent.

    Raises
    ------
    InputError
        If neither `port` nor `send_to` is given, the port cannot be had, or the channels do not fit
        in a data frame.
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
