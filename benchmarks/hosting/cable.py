"""A TCP relay on loopback that can be cut or slowed, in place of the network between agent and clock."""

import math
import select
import socket
import threading
import time
from collections import deque
from contextlib import suppress

PACKET_BYTES = 1400


class Cable:
    def __init__(self, clock_port: int | None = None, bit_rate: float = math.inf, delay_s: float = 0) -> None:
        """The rate and the delay hold in each direction. Its queues have no limit."""
        self.clock_port = clock_port
        self._bit_rate, self._delay_s = bit_rate, delay_s
        # By the end that sent them: packets and when each arrives. An empty one closes the connection.
        self._in_flight: dict[socket.socket, deque[tuple[float, bytes]]] = {}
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
                self._in_flight[end].clear()
                with suppress(OSError):
                    end.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._closed = True
        self._thread.join()
        for end in (self._listener, *self._ends):
            end.close()

    def _run(self) -> None:
        while not self._closed:
            with self._lock:
                for end in list(self._ends):
                    self._deliver(end)
                queues = self._in_flight.items()
                open_ends = [end for end, queue in queues if not queue or queue[-1][1]]
                wait_s = min([0.05, *(queue[0][0] - time.monotonic() for _, queue in queues if queue)])
            for end in select.select([self._listener, *open_ends], [], [], max(wait_s, 0))[0]:
                with self._lock:
                    self._accept() if end is self._listener else self._take(end)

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
        self._ends |= {near: far, far: near}
        self._in_flight |= {near: deque(), far: deque()}

    def _take(self, end: socket.socket) -> None:
        data, queue = b"", self._in_flight[end]
        with suppress(OSError):
            data = end.recv(PACKET_BYTES if self._bit_rate < math.inf else 1 << 16)
        self.carried += data[: max(0, 2**20 - len(self.carried))]
        begins = max(time.monotonic() + self._delay_s, queue[-1][0] if queue else 0)
        queue.append((begins + 8 * len(data) / self._bit_rate, data))

    def _deliver(self, end: socket.socket) -> None:
        while (queue := self._in_flight.get(end)) and queue[0][0] <= time.monotonic():
            with suppress(OSError):
                if data := queue.popleft()[1]:
                    if not self.swallowing:
                        self._ends[end].sendall(data)
                    continue
            for each in end, self._ends[end]:
                del self._ends[each], self._in_flight[each]
                each.close()
