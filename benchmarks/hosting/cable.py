"""A TCP relay on loopback that can be cut, to stand for the network between an agent and its clock."""

import select
import socket
import threading
from contextlib import suppress


class Cable:
    def __init__(self, clock_port: int | None = None) -> None:
        self.clock_port = clock_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self._listener.getsockname()[1]
        self.carried = bytearray()  # the first megabyte, as an eavesdropper would see it
        self.swallowing = False  # bytes vanish, and neither end is told
        self.unplugged = False  # connections are closed as they come
        self._ends: dict[socket.socket, socket.socket] = {}
        self._lock = threading.Lock()
        self._closed = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def cut(self) -> None:
        """Drop the present connections, with whatever they have not yet passed on."""
        with self._lock:
            for end in self._ends:
                with suppress(OSError):
                    end.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._closed = True
        self._thread.join()
        for end in (self._listener, *self._ends):
            end.close()

    def _run(self) -> None:
        while not self._closed:
            for end in select.select([self._listener, *self._ends], [], [], 0.05)[0]:
                if end is self._listener:
                    self._accept()
                elif end in self._ends:
                    self._pass_on(end)

    def _accept(self) -> None:
        near, _ = self._listener.accept()
        far = socket.socket()
        if self.unplugged or not self.clock_port or far.connect_ex(("127.0.0.1", self.clock_port)):
            near.close()
            far.close()
            return
        for end in (near, far):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            end.settimeout(1)  # a stopped process takes no more bytes
        with self._lock:
            self._ends |= {near: far, far: near}

    def _pass_on(self, end: socket.socket) -> None:
        with suppress(OSError):
            if data := end.recv(1 << 16):
                self.carried += data[: max(0, 2**20 - len(self.carried))]
                if not self.swallowing:
                    self._ends[end].sendall(data)
                return
        with self._lock:
            other = self._ends.pop(end)
            self._ends.pop(other).close()
            other.close()
