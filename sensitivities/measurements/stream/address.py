"""Where a stream is, and by which of the standard's four arrangements it comes."""

from dataclasses import dataclass
from urllib.parse import parse_qsl, urlsplit

from cases.errors import InputError

LOOPBACK = "127.0.0.1"
_DEFAULT_PORTS = {"tcp": 4712, "udp": 4713}
_FORMS = "tcp://HOST:PORT, udp://HOST:PORT, tcp://HOST:PORT?listen=PORT or udp://:PORT"


@dataclass(frozen=True)
class Address:
    """Commands go to `host` and `port`, or nowhere if `host` is empty.

    `listen` is a UDP port of this machine at which frames arrive, if there is one.
    """

    url: str
    is_tcp: bool
    host: str
    port: int
    listen: int | None = None
    prefer_cfg3: bool = False


def is_url(source: object) -> bool:
    """Whether this names a stream rather than a file."""
    return isinstance(source, str) and "://" in source


def parse_address(url: str) -> Address:
    """Read a stream's URL. Raises `InputError` if it has none of the known forms."""
    wrong = InputError(f"{url} is no address of a stream; write {_FORMS}.")
    try:
        parts = urlsplit(url.strip())
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except (ValueError, AttributeError):
        raise wrong from None
    is_tcp = parts.scheme == "tcp"
    if parts.scheme not in _DEFAULT_PORTS or port == 0 or (is_tcp and not host):
        raise wrong
    if parts.path.strip("/") or parts.fragment or parts.username:
        raise wrong
    options = dict(parse_qsl(parts.query, keep_blank_values=True))
    listen, kind = options.pop("listen", None), options.pop("cfg", "2")
    if options or kind not in ("2", "3") or not (listen is None or (host and _is_port(listen))):
        raise InputError(
            f"{url} has an option that is not known; after a host, there are listen=PORT and cfg=3."
        )
    port = port or _DEFAULT_PORTS[parts.scheme]
    return Address(url, is_tcp, host, port, int(listen) if listen else None, kind == "3")


def require_number(name: str, value: object, least: int = 0) -> None:
    """Refuse a port or an id that does not fit its 16 bits."""
    if isinstance(value, bool) or value not in range(least, 65_536):
        raise InputError(f"{name} cannot be {value!r}; give a whole number from {least} to 65535.")


def _is_port(text: str) -> bool:
    return text.isdecimal() and len(text) < 6 and 0 < int(text) < 65_536
