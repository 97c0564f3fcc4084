"""The read-only HTTP routes. They read the worker's latest view, and never wait for the worker."""

import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, NamedTuple

import structlog
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest

from agent.config.service import HttpSettings
from agent.errors import UnavailableError
from agent.service.worker import Worker
from agent.views.metrics import LineCollector
from agent.views.plan_json import plan_json
from agent.views.status import CONTENT_SECURITY_POLICY, status_page

MAX_CONNECTIONS = 64
CONNECTION_LIFE_S = 30
SOCKET_TIMEOUT_S = 10
TEXT = "text/plain; charset=utf-8"

log = structlog.get_logger()


class Response(NamedTuple):
    body: bytes
    content_type: str = TEXT
    status: HTTPStatus = HTTPStatus.OK


class Routes:
    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._registry = CollectorRegistry()
        self._registry.register(LineCollector(worker.latest))
        # Large documents are made one at a time, so that many screens can't crowd out the writer.
        self._rendering = threading.Lock()
        self._plan_at: float | None = None
        self._plan = b""
        self._routes: dict[str, Callable[[], Response]] = {
            "/": self._page,
            "/plan": self._plan_document,
            "/metrics": lambda: Response(generate_latest(self._registry), CONTENT_TYPE_LATEST),
            "/healthz": lambda: _verdict("alive", worker.stall()),
            "/readyz": lambda: _verdict("ready", worker.latest()[1].problem),
        }

    def answer(self, path: str) -> Response:
        if route := self._routes.get(path.partition("?")[0]):
            return route()
        return Response(f"not found; try {', '.join(self._routes)}\n".encode(), status=HTTPStatus.NOT_FOUND)

    def _page(self) -> Response:
        with self._rendering:
            view, status = self._worker.latest()
            page = status_page(view, status, age_s=self._worker.view_age_s())
        return Response(page.encode(errors="replace"), "text/html; charset=utf-8")

    def _plan_document(self) -> Response:
        with self._rendering:
            view, _ = self._worker.latest()
            if view.at != self._plan_at:
                self._plan_at, self._plan = None, b""  # With a long backlog, two at once would be many megabytes.
                self._plan_at, self._plan = view.at, plan_json(view)
            return Response(self._plan, "application/json")


def _verdict(good: str, problem: str | None) -> Response:
    if problem is None:
        return Response(f"{good}\n".encode())
    return Response(f"not {good}: {problem}\n".encode(errors="replace"), status=HTTPStatus.SERVICE_UNAVAILABLE)


class _Handler(BaseHTTPRequestHandler):
    server: "_Server"
    timeout = SOCKET_TIMEOUT_S

    def do_GET(self) -> None:
        self.wfile.write(self._send_head())

    def do_HEAD(self) -> None:
        self._send_head()

    def version_string(self) -> str:
        return "tubeflow"

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged: a wall screen asks every two seconds."""

    def _send_head(self) -> bytes:
        try:
            response = self.server.routes.answer(self.path)
        except Exception:
            log.exception("an HTTP route failed", path=self.path)
            response = Response(b"internal error; see the log\n", status=HTTPStatus.INTERNAL_SERVER_ERROR)
        self.send_response(response.status)
        self.send_header("Content-Type", response.content_type)
        self.send_header("Content-Length", str(len(response.body)))
        self.send_header("Content-Security-Policy", CONTENT_SECURITY_POLICY)
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        return response.body


class _Server(ThreadingTCPServer):
    """At the cap, the oldest connection makes room, so clients that dawdle can't lock out a health check."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 128

    def __init__(self, settings: HttpSettings, routes: Routes) -> None:
        self.address_family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        self.routes = routes
        self._opened_at: dict[socket.socket, float] = {}
        self._lock = threading.Lock()
        super().__init__((settings.host, settings.port), _Handler)

    def process_request(self, request: Any, client_address: Any) -> None:
        with self._lock:
            if len(self._opened_at) >= MAX_CONNECTIONS:
                self._hang_up(next(iter(self._opened_at)))
            self._opened_at[request] = time.monotonic()
        super().process_request(request, client_address)

    def service_actions(self) -> None:
        too_old = time.monotonic() - CONNECTION_LIFE_S
        with self._lock:
            for connection in [each for each, opened_at in self._opened_at.items() if opened_at < too_old]:
                self._hang_up(connection)

    def shutdown_request(self, request: Any) -> None:
        with self._lock:
            self._opened_at.pop(request, None)
        super().shutdown_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Only a client that went away gets here."""

    def _hang_up(self, connection: socket.socket) -> None:
        del self._opened_at[connection]
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)


@contextmanager
def serving(settings: HttpSettings, worker: Worker) -> Iterator[str]:
    """Serve in the background, and yield the status page's address."""
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    try:
        server = _Server(settings, Routes(worker))
    except OSError as error:
        raise UnavailableError(
            f"can't listen on {host}:{settings.port}: {error.strerror}. "
            "If another agent is running here, give each line its own http.port"
        ) from error
    with server:
        threading.Thread(target=server.serve_forever, args=(0.2,), name="http", daemon=True).start()
        try:
            yield f"http://{host}:{server.server_address[1]}/"
        finally:
            server.shutdown()
