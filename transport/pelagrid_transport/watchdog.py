"""An agent's thread that notices, even during a solve, that the clock has gone."""

import socket
import threading
from collections.abc import Callable

import zmq
from zmq.utils.monitor import parse_monitor_message

from pelagrid_transport.interface import OnNotice
from pelagrid_transport.sockets import Address, Socket, Stopwatch

EVENTS = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_DISCONNECTED
)


class Watchdog(threading.Thread):
    """A closed port means that the clock has ended. Silence may be the network, and is borne for longer."""

    def __init__(
        self,
        monitor: Socket,
        address: Address,
        wait_s: float,
        grace_s: float,
        on_notice: OnNotice,
        last_resort: Callable[[str], None],
    ) -> None:
        """`last_resort` is called if the agent has not stopped a second after `verdict` is set."""
        super().__init__(name="watchdog", daemon=True)
        self.verdict: str | None = None
        self._monitor = monitor
        self._address = address
        self._wait_s = wait_s
        self._grace_s = grace_s
        self._on_notice = on_notice
        self._last_resort = last_resort
        self._dismissed = threading.Event()
        self._stopwatch = Stopwatch()
        self._connected = False
        self._dropped_at: float | None = None
        self._warned = False

    def run(self) -> None:
        while self.verdict is None and not self._dismissed.wait(0.2):
            while self._monitor.poll(0):
                self._read(parse_monitor_message(self._monitor.recv_multipart())["event"])
            self.verdict = self.verdict or self._judge()
        if self.verdict and not self._dismissed.wait(1):
            self._last_resort(self.verdict)

    def dismiss(self) -> None:
        self._dismissed.set()
        self.join()

    def _read(self, event: int) -> None:
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self._connected, self._dropped_at, self._warned = True, None, True
        elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            self.verdict = f"the clock at {self._address} does not know this agent's key"
        elif self._connected:
            self._connected, self._dropped_at = False, self._stopwatch.read()
        elif not self._warned:
            self._warned = True
            self._on_notice(
                f"the handshake with {self._address} failed; "
                "are this bundle and the clock's from the same `pelagrid split`?"
            )

    def _judge(self) -> str | None:
        now = self._stopwatch.read()
        if self._dropped_at is None:
            return None
        if now - self._dropped_at > self._wait_s:
            return f"the clock at {self._address} has been out of reach for {self._wait_s:g} s"
        if now - self._dropped_at > 2 * self._grace_s and self._port_is_closed():
            return f"the clock at {self._address} is gone"
        return None

    def _port_is_closed(self) -> bool:
        try:  # a refusal takes a round trip, and on Windows three tries
            socket.create_connection((self._address.host, self._address.port), timeout=3).close()
        except OSError as error:
            return isinstance(error, ConnectionRefusedError)
        return False
