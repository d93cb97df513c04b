"""An agent's connection: it asks for its seat until it has one, and again whenever the pings stop."""

import secrets
from collections.abc import Callable
from contextlib import suppress

import zmq

from pelagrid_transport.faults import ClockLost, Ground, Refusal, printable
from pelagrid_transport.frames import AgentFrame, ClockFrame, Hello, Refused, decode_clock_frame, encode_frame
from pelagrid_transport.interface import OnNotice
from pelagrid_transport.message import Role
from pelagrid_transport.sockets import ROUTE_BYTES, Address, AgentKeys, Stopwatch, open_socket, parts_of
from pelagrid_transport.watchdog import EVENTS, Watchdog

HELLO_S = 1.0


class Link:
    def __init__(
        self,
        role: Role,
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
            self._on_notice(f"joined the clock at {self._address} as the {self.role}")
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
