"""A proxy on loopback, in front of a test's own server, that can lose all traffic for a while."""

import socket
import threading
from contextlib import contextmanager, suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer

LOOPBACK = "127.0.0.1"
TO_SERVER, TO_BROWSER = "to the server", "to the browser"


class _Relay(BaseRequestHandler):
    def handle(self):
        with suppress(OSError), socket.create_connection((LOOPBACK, self.server.target)) as onward:
            self.server.connections |= {self.request, onward}
            back = threading.Thread(target=self.pump, args=(onward, self.request, TO_BROWSER), daemon=True)
            back.start()
            self.pump(self.request, onward, TO_SERVER)
            back.join()

    def pump(self, source, sink, direction):
        with suppress(OSError):
            while data := source.recv(2**16):
                if self.server.cutting and self.server.cutting in data:
                    self.server.cutting = None
                    break
                if self.server.stalling and self.server.stalling in data:
                    self.server.stalling = None
                elif direction in self.server.losing:
                    self.server.lost += data if direction == TO_BROWSER else b""
                else:
                    sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)


class LossyProxy(ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, server):
        super().__init__((LOOPBACK, 0), _Relay)
        self.target, self.connections, self.losing = server.port, set(), ()
        self.cutting = None
        """The first connection to carry these bytes is broken."""
        self.stalling = None
        """The first request with these bytes is never answered, though its connection stays open."""
        self.lost = b""
        """What the server sent in vain during the last outage."""

    def __enter__(self):
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self._cut()
        self.server_close()

    def in_front_of(self, url):
        return url.replace(f":{self.target}/", f":{self.server_address[1]}/", 1)

    @contextmanager
    def outage(self, *directions):
        """Nothing arrives, and neither end knows. Then the connections break, as after a timeout."""
        self.lost, self.losing = b"", directions
        try:
            yield
        finally:
            self._cut()
            self.losing = ()

    def _cut(self):
        connections, self.connections = self.connections, set()
        for connection in connections:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
