"""The live page's server. All that a browser can do through it is look, and ask for a stop."""

import json
import math
import socketserver
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any, Self

from experiments.acquisition.devices import LiveFrame
from experiments.errors import ExperimentError
from rig.live.scene import describe

_LOOPBACK = "127.0.0.1"
_IDLE_S = 10.0  # a browser that stalls for this long loses its connection, and so its thread
_SHUTDOWN_POLL_S = 0.05
_FILES = {
    "/": ("index.html", "text/html"),
    "/live.js": ("live.js", "text/javascript"),
    "/live.css": ("live.css", "text/css"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class LiveView:
    """A `Monitor` that serves its page at `url` for the length of a `with` block.

    `show` only keeps a reference. The coding and sending happen in the thread of the browser
    that asked, so a slow one misses frames and delays nobody.
    """

    def __init__(self, port: int = 0) -> None:
        """Port 0 takes any free one."""
        self._port = port
        self._latest: tuple[int, LiveFrame | None] = (0, None)
        self._squares_mm2, self._errors = 0.0, 0
        self._stop = threading.Event()

    def __enter__(self) -> Self:
        try:
            self._server = _Server(self, self._port)
        except OSError as error:
            raise ExperimentError(
                f"Cannot serve the live page on port {self._port}: {error.strerror}. "
                "Choose another port, or 0 for any free one."
            ) from error
        self._port = self._server.server_address[1]
        serve = self._server.serve_forever
        threading.Thread(target=serve, args=[_SHUTDOWN_POLL_S], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    @property
    def url(self) -> str:
        """Where to point a browser."""
        return f"http://{_LOOPBACK}:{self._port}/"

    def show(self, glimpse: LiveFrame) -> None:
        """Replace the frame on the page."""
        if glimpse.error_mm is not None and math.isfinite(glimpse.error_mm):
            self._squares_mm2 += glimpse.error_mm**2
            self._errors += 1
        self._latest = (self._latest[0] + 1, glimpse)

    def stop_requested(self) -> bool:
        """Return whether Stop has been pressed. Nothing takes that back."""
        return self._stop.is_set()

    def _state(self, known: str) -> bytes:
        """Return the page's JSON, leaving out the frame if its number is already `known`."""
        number, live_frame = self._latest
        news = describe(live_frame) if live_frame and str(number) != known else None
        so_far_mm = math.sqrt(self._squares_mm2 / self._errors) if self._errors else None
        state = {"number": number, "stopping": self.stop_requested(), "so_far_mm": so_far_mm}
        return json.dumps(state | {"glimpse": news}).encode("ascii")


# Not HTTPServer, which looks up the computer's name as it starts: that can take many seconds.
class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    # On Windows this option would let a second server take a port that is in use.
    allow_reuse_address = sys.platform != "win32"

    def __init__(self, view: LiveView, port: int) -> None:
        super().__init__((_LOOPBACK, port), _Handler)
        self.view = view

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a closed tab is no fault
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = _IDLE_S

    def parse_request(self) -> bool:
        if not super().parse_request():
            return False
        if not self._from_our_page():
            self.send_error(HTTPStatus.FORBIDDEN, explain=f"Open {self.server.view.url} itself")
            return False
        return True

    def _from_our_page(self) -> bool:
        """Loopback is not enough: any site open in the browser can send requests to it."""
        port = self.server.server_address[1]
        host = self.headers.get("Host", "").lower()
        return (
            host in (f"{_LOOPBACK}:{port}", f"localhost:{port}")
            and self.headers.get("Origin", f"http://{host}") == f"http://{host}"
            and self.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
        )

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if path == "/state":
            self._send(self.server.view._state(query.removeprefix("known=")), "application/json")
        elif path in _FILES:
            name, kind = _FILES[path]
            self._send((Path(__file__).parent / "page" / name).read_bytes(), kind)
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def do_POST(self) -> None:
        if self.path == "/stop":
            self.server.view._stop.set()
            self._send(b"{}", "application/json")
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _send(self, body: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        content = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | content).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Keep requests out of the progress bar."""
