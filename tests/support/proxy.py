"""A TCP proxy on loopback whose connections can be cut, or left open and silent."""

import socket
import threading
from contextlib import contextmanager, suppress

from tests.support.processes import free_port


class Proxy:
    def __init__(self, target_port):
        self.port = free_port()
        self.stall_on = None
        """Bytes that, once the client sends them, are swallowed and stall everything."""
        self.stalled = threading.Event()
        self._target_port = target_port
        self._sockets = []
        self._silenced = set()
        self.rewrite = lambda data: data
        """Changes what the client sends."""
        self._listen()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._sockets.append(self._listener)
        self.cut()

    def cut(self):
        sockets, self._sockets = self._sockets, []
        for each in sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def stall(self):
        """As a power cut does: nothing gets through, and neither end hears that the other has gone."""
        self._silenced.update(self._sockets)
        self.stalled.set()

    def resume(self):
        """New connections work again. The stalled ones stay dead."""
        self.stall_on = None
        self.stalled.clear()

    @contextmanager
    def refusing(self):
        """For a while nothing listens on the port."""
        self.__exit__()
        yield
        self._listen()

    def _listen(self):
        self._listener = socket.create_server(("127.0.0.1", self.port))
        threading.Thread(target=self._accept, args=(self._listener,), daemon=True).start()

    def _accept(self, listener):
        with suppress(OSError):
            while True:
                client, _ = listener.accept()
                try:
                    server = socket.create_connection(("127.0.0.1", self._target_port))
                except OSError:
                    client.close()
                    continue
                for each in (client, server):
                    each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._sockets += [client, server]
                if self.stalled.is_set():
                    self._silenced.update((client, server))
                for way in ((client, server, self.rewrite), (server, client, bytes)):
                    threading.Thread(target=self._pump, args=way, daemon=True).start()

    def _pump(self, source, sink, rewrite):
        with suppress(OSError):
            while data := source.recv(65536):
                if self.stall_on and self.stall_on in data:
                    self.stall()
                if source not in self._silenced:
                    sink.sendall(rewrite(data))
        if source not in self._silenced:
            with suppress(OSError):
                sink.shutdown(socket.SHUT_RDWR)
