"""A toy protocol, and a real hub whose agents run in threads."""

import secrets
import threading
import time
from contextlib import ExitStack, closing, suppress
from itertools import permutations

import msgpack
import zmq

from benchmarks.hosting.cable import Cable
from pelagrid_transport.agent import Agent
from pelagrid_transport.codec import Codec
from pelagrid_transport.faults import Cause, ClockLost
from pelagrid_transport.hub import Hub
from pelagrid_transport.interface import Relay
from pelagrid_transport.link import Link
from pelagrid_transport.message import FloatArray, Message, Role, parties_with
from pelagrid_transport.remote import RemoteExchange
from pelagrid_transport.session import Timeouts
from pelagrid_transport.sockets import Address, new_keys

PARTIES = parties_with()
ANY_PATH = frozenset(permutations(Role, 2))


class Order(Message):
    kind = "order"
    paths = ANY_PATH
    answered_by = ("receipt",)
    text: str = ""
    values: FloatArray | None = None


class Receipt(Message):
    kind = "receipt"
    paths = ANY_PATH
    text: str = ""
    values: FloatArray | None = None


class Tariff(Message):
    kind = "tariff"
    paths = frozenset({(Role.OPERATOR, Role.AGGREGATOR)})


CODEC = Codec((Order, Receipt, Tariff), max_bytes=2_000_000)


def diagnose(error):
    return Cause.CRASH, repr(error)


def echo(message, peers):
    return Receipt(text=message.text, values=message.values)


class Scripted:
    def __init__(self, script):
        self.script = script

    def handle(self, sender, message, peers):
        return self.script(message, peers)


def payload(kind, version=1, **body):
    return msgpack.packb({"version": version, "kind": kind, "body": body})


class Rig(ExitStack):
    def __init__(self, deadline_s=20, wait_s=20, grace_s=5):
        super().__init__()
        self.clock_keys, self.keys = new_keys(PARTIES)
        self.timeouts = Timeouts(deadline_s, wait_s, grace_s)
        self.notices, self.deliveries, self.notes, self.endings, self.threads = [], [], [], {}, []
        self.hub = Hub(Address("127.0.0.1", 0), self.clock_keys, self.timeouts, self.notices.append)
        relay = Relay(CODEC, PARTIES, self.deliveries.append, lambda *note: self.notes.append(note))
        self.exchange = RemoteExchange(self.hub, relay)

    def __exit__(self, *error):
        self.hub.dismiss("finished")
        for thread in self.threads:
            thread.join(5)
        self.hub.close()
        return super().__exit__(*error)

    def cable(self, **quality):
        return self.enter_context(closing(Cable(self.hub.address.port, **quality)))

    def join(self, role, script=echo, keys=None, cable=None, wait_s=20):
        address = Address("127.0.0.1", cable.port) if cable else self.hub.address

        def serve():
            with closing(Link(role, address, keys or self.keys[role], wait_s, self.timeouts.grace_s)) as link:
                try:
                    ending = Agent(link, CODEC, lambda terms: Scripted(script), diagnose).serve()
                except ClockLost as loss:
                    ending = str(loss)
            self.endings.setdefault(role, []).append(ending)

        return self.spawn(serve)

    def spawn(self, target):
        self.threads.append(threading.Thread(target=target, daemon=True))
        self.threads[-1].start()
        return self.threads[-1]

    def start(self, *joined, **scripts):
        for role in set(PARTIES) - set(joined):
            self.join(role, scripts.get(role, echo))
        self.hub.gather()
        self.exchange.start({})
        return self.exchange

    def meanwhile(self, action):
        """The result of `action`, run while the clock waits for a party."""
        results = []
        thread = self.spawn(lambda: results.append(action()))
        while thread.is_alive():
            self.exchange.request(Role.OPERATOR, Order())
            time.sleep(0.01)
        return results[0]

    def raw(self, role, route=None, keys=None):
        return self.enter_context(closing(RawClient(self.hub.address, keys or self.keys[role], route)))


class RawClient:
    """Sends whatever it is told to."""

    def __init__(self, address, keys, route=None):
        self.socket = zmq.Context.instance().socket(zmq.DEALER)
        self.socket.linger = 0
        self.socket.routing_id = route or secrets.token_hex(16).encode()
        self.socket.curve_secretkey = keys.secret.encode()
        self.socket.curve_publickey = keys.public.encode()
        self.socket.curve_serverkey = keys.clock.encode()
        self.socket.connect(f"tcp://{address}")

    def send(self, frame, version=1, **fields):
        self.socket.send(msgpack.packb({"version": version, "frame": frame, **fields}))

    def receive(self, timeout_s=10):
        """The next frame other than a ping, or None."""
        limit = time.monotonic() + timeout_s
        while self.socket.poll(1000 * max(limit - time.monotonic(), 0)):
            if (frame := msgpack.unpackb(self.socket.recv()))["frame"] != "ping":
                return frame
        return None

    def take_seat(self, role):
        self.send("hello", role=role)
        self.send("ready", turn=self.receive()["turn"])

    def close(self):
        with suppress(zmq.ZMQError):
            self.socket.close()
