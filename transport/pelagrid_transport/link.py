"""An agent's connection: it asks for its seat, and notices, even during a solve, that the clock has gone."""

import secrets
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

import zmq
from zmq.utils.monitor import parse_monitor_message

from pelagrid_transport.faults import ClockLost, Ground, Refusal, printable
from pelagrid_transport.frames import AgentFrame, ClockFrame, Hello, Refused, decode_clock_frame, encode_frame
from pelagrid_transport.interface import OnNotice
from pelagrid_transport.message import title
from pelagrid_transport.sockets import (
    ROUTE_BYTES,
    Address,
    AgentKeys,
    Socket,
    Stopwatch,
    open_socket,
    parts_of,
)

EVENTS = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_DISCONNECTED
)
HELLO_S = 1.0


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


class Link:
    def __init__(
        self,
        role: str,
        address: Address,
        keys: AgentKeys,
        wait_s: float,
        grace_s: float,
        on_notice: OnNotice = lambda text: None,
        last_resort: Callable[[str], None] = lambda reason: None,
        split: bool = True,
    ) -> None:
        """With `split`, long frames travel in parts both ways, if the clock takes them."""
        self.role = role
        self._split = split
        self._address = address
        self._wait_s = wait_s
        self._on_notice = on_notice
        self._stopwatch = Stopwatch()
        self._heard_at = 0.0
        self._greeted_at = -HELLO_S
        self._seated = False
        self._turned_away: str | None = None
        self._context = zmq.Context()
        self._socket = open_socket(self._context, zmq.DEALER, address, grace_s)
        self._socket.curve_secretkey = keys.secret.encode()
        self._socket.curve_publickey = keys.public.encode()
        self._socket.curve_serverkey = keys.clock.encode()
        self._socket.routing_id = secrets.token_hex(ROUTE_BYTES).encode()
        self._socket.rcvhwm = 0  # pings pile up during a solve, and a full queue would hold up the heartbeats
        self._socket.connect_timeout = 2000  # the system's own retries grow far apart during an outage
        monitor = self._socket.get_monitor_socket(EVENTS)
        self._watchdog = Watchdog(monitor, address, wait_s, grace_s, on_notice, last_resort)
        self._socket.connect(f"tcp://{address}")
        self._watchdog.start()
        self._greet()

    def send(self, frame: AgentFrame) -> None:
        parts = parts_of(encode_frame(frame), self._split)
        if self._split and isinstance(frame, Hello):
            parts.append(memoryview(b""))  # which asks for parts in return
        with suppress(zmq.Again):  # the clock repeats a turn whose response is lost
            self._socket.send_multipart(parts, zmq.DONTWAIT, copy=False)

    def receive(self) -> ClockFrame:
        """Raises `ClockLost`."""
        while (frame := self.poll(0.2)) is None:
            now = self._stopwatch.read()
            if self._watchdog.verdict:
                raise ClockLost(self._watchdog.verdict)
            if now - self._heard_at > self._wait_s:
                silence = f"no word from the clock at {self._address} in {self._wait_s:g} s"
                raise ClockLost(self._turned_away or silence)
            if now - max(self._heard_at, self._greeted_at) >= HELLO_S:
                self._greet()
        return frame

    def poll(self, timeout_s: float = 0) -> ClockFrame | None:
        if not self._socket.poll(round(1000 * timeout_s)):
            return None
        try:
            frame = decode_clock_frame(b"".join(self._socket.recv_multipart()))
        except Refusal as refusal:
            raise ClockLost(f"the clock at {self._address} cannot be understood ({refusal})") from None
        if isinstance(frame, Refused) and frame.turn is None:
            self._read_refusal(frame)
            return None
        if not self._seated:
            self._on_notice(f"joined the clock at {self._address} as the {title(self.role)}")
        self._seated, self._turned_away, self._heard_at = True, None, self._stopwatch.read()
        return frame

    def close(self) -> None:
        self._watchdog.dismiss()
        self._socket.disable_monitor()
        self._context.destroy(linger=0)

    def _greet(self) -> None:
        self._greeted_at = self._stopwatch.read()
        self.send(Hello(role=self.role))

    def _read_refusal(self, refused: Refused) -> None:
        reason = f"the clock at {self._address} refused this agent: {printable(refused.detail, 400)}"
        if refused.ground in (Ground.WRONG_VERSION, Ground.WRONG_ROLE):
            raise ClockLost(reason)
        if refused.ground == Ground.MALFORMED and not self._seated:
            self._split = False  # the clock of Pelagrid 0.1 takes one part only
        if refused.ground == Ground.SEAT_TAKEN and self._turned_away is None:
            self._seated, self._turned_away = False, reason
            self._on_notice(f"{reason}; waiting for it to leave")
