"""A small web server for the live page: the page at /, and its figures at /state."""

import json
import socket
import socketserver
import threading
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from ipaddress import ip_address
from urllib.parse import parse_qsl, urlsplit

from cases.errors import InputError
from gridclear.views.live.board import Board
from sensitivities.measurements.stream.connection import resolve

_REQUEST_SECONDS = 30  # after which a browser that neither asks nor reads is let go


class PageServer(socketserver.ThreadingTCPServer):
    """Serves from its own threads until `close`. Raises `InputError` if the port cannot be had."""

    daemon_threads = allow_reuse_address = True

    def __init__(self, page: str, board: Board, host: str, port: int) -> None:
        self.page, self.board = page.encode(errors="replace"), board
        self.address_family, place = resolve(host, port)
        try:
            super().__init__(place, _Handler)
        except OSError as error:
            raise InputError(
                f"Cannot serve the page on port {port} of {host}: {error.strerror}. "
                "Use another port."
            ) from None
        self.host, self.is_local = host.lower(), ip_address(place[0]).is_loopback
        shown = f"[{host}]" if self.address_family == socket.AF_INET6 and ":" in host else host
        self.url = f"http://{shown}:{self.server_address[1]}/"
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def close(self) -> None:
        """Stop serving."""
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = _REQUEST_SECONDS

    def handle(self) -> None:
        with suppress(OSError, ValueError):  # a tab was closed, or what came was no address
            super().handle()

    def do_GET(self) -> None:
        asked = urlsplit(self.path)
        if not self._is_for_us():
            self.send_error(HTTPStatus.FORBIDDEN)
        elif asked.path == "/":
            self._send(self.server.page, "text/html")
        elif asked.path == "/state":
            numbers = {k: int(text) for k, text in parse_qsl(asked.query) if text.isdecimal()}
            state = self.server.board.state(numbers.get("bus"), numbers.get("seen", -1))
            self._send(json.dumps(state, allow_nan=False).encode(), "application/json")
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, *_: object) -> None:
        """Requests are no news."""

    def _is_for_us(self) -> bool:
        """A web site could point its own name at this machine, and read a local page by it."""
        name = urlsplit(f"//{self.headers.get('Host', 'localhost')}").hostname
        return not self.server.is_local or name in (
            "localhost",
            "127.0.0.1",
            "::1",
            self.server.host,
        )

    def _send(self, content: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(content)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(content)
