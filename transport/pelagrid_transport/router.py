"""The clock's socket: it admits only the parties' keys, and tells whose key each frame came under."""

from dataclasses import dataclass

import zmq
from zmq.utils import z85

from pelagrid_transport.frames import ClockFrame, encode_frame
from pelagrid_transport.interface import OnNotice
from pelagrid_transport.sockets import Address, ClockKeys, open_socket, parts_of


@dataclass(frozen=True)
class Arrival:
    role: str  # proved by the sender's key
    route: bytes  # chosen by the sender
    parts: tuple[bytes, ...]


class RouterSocket:
    def __init__(self, address: Address, keys: ClockKeys, grace_s: float, on_stranger: OnNotice) -> None:
        """Raises `OSError` if the address cannot be bound. Port 0 takes a free one."""
        self._roles = {z85.decode(key.encode()): role for role, key in keys.parties.items()}
        self._on_stranger = on_stranger
        self._context = zmq.Context()
        # CURVE lets any key in while no authenticator is bound: it opens first and closes last.
        self._authenticator = self._context.socket(zmq.REP)
        self._authenticator.bind("inproc://zeromq.zap.01")
        self._socket = open_socket(self._context, zmq.ROUTER, address, grace_s)
        self._socket.curve_secretkey = keys.secret.encode()
        self._socket.curve_server = True
        self._socket.zap_domain = b"pelagrid"
        self._socket.router_mandatory = True
        self._socket.router_handover = True
        self._failures = self._socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL)
        self._poller = zmq.Poller()
        for socket in (self._authenticator, self._socket, self._failures):
            self._poller.register(socket, zmq.POLLIN)
        try:
            self._socket.bind(f"tcp://{address}")
        except zmq.ZMQError as error:
            self.close()
            raise OSError(error.errno, zmq.strerror(error.errno or 0)) from None
        endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self.address = Address(address.host, int(endpoint.rpartition(":")[2]))

    def receive(self, timeout_s: float) -> Arrival | None:
        readable = dict(self._poller.poll(round(1000 * timeout_s)))
        if self._authenticator in readable:
            self._authenticate()
        if self._failures in readable:
            self._failures.recv_multipart()
            self._on_stranger("refused a connection that does not use CURVE with this clock's public key")
        if self._socket not in readable:
            return None
        route, *parts = self._socket.recv_multipart(copy=False)
        role = str(parts[0].get("User-Id"))
        return Arrival(role, route.bytes, tuple(part.bytes for part in parts))

    def send(self, route: bytes, frame: ClockFrame, split: bool = False) -> bool:
        """Whether the route is connected. A frame can still be lost on the way."""
        try:
            self._socket.send_multipart(
                (route, *parts_of(encode_frame(frame), split)), zmq.DONTWAIT, copy=False
            )
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
                raise
            return error.errno == zmq.EAGAIN
        return True

    def close(self) -> None:
        self._socket.disable_monitor()
        self._socket.close(linger=500)  # for the goodbyes
        self._context.destroy(linger=0)

    def _authenticate(self) -> None:
        """Answer one request of ZAP (ZeroMQ RFC 27). The role becomes the `User-Id` of every later frame."""
        version, number, _, origin, _, mechanism, *credentials = self._authenticator.recv_multipart()
        role = self._roles.get(credentials[0]) if mechanism == b"CURVE" else None
        verdict = (b"200", b"OK", role.encode()) if role else (b"400", b"unknown key", b"")
        self._authenticator.send_multipart((version, number, *verdict, b""))
        if role is None:
            self._on_stranger(f"refused a connection from {origin.decode()}: its key is no party's")
