"""Frames that take longer than the grace to arrive, and ends that know only frames of one part."""

import threading
from contextlib import closing

import msgpack
import numpy as np
import pytest

from pelagrid_transport.faults import Ground, PartyLost
from pelagrid_transport.frames import Ping, Refused, Reply
from pelagrid_transport.link import Link
from pelagrid_transport.message import Role
from pelagrid_transport.router import RouterSocket
from pelagrid_transport.sockets import Address, new_keys
from tests.transport.rig import PARTIES, Order, Rig, payload

FLEET = Role.FLEET
LONG = np.arange(40_000.0)  # 1.3 s each way
SLOW = {"bit_rate": 2e6, "delay_s": 0.03}


def test_a_long_frame_crosses_a_slow_link_both_ways_and_so_does_the_goodbye():
    with Rig(grace_s=0.7) as rig:
        rig.join(FLEET, cable=rig.cable(**SLOW))
        assert np.array_equal(rig.start(FLEET).request(FLEET, Order(values=LONG)).values, LONG)
        rig.hub.dismiss("finished")
        rig.hub.await_departures()
    assert (rig.notices, rig.endings[FLEET]) == ([], ["finished"])


def test_a_party_that_is_cut_off_in_the_middle_of_a_long_frame_is_noticed():
    def fleet(message, peers):
        threading.Timer(0.2, lambda: vars(cable).update(swallowing=True, unplugged=True)).start()
        return peers.ask(Role.OPERATOR, Order(values=LONG))

    with Rig(grace_s=0.4) as rig:
        rig.join(FLEET, fleet, cable=(cable := rig.cable(**SLOW)), wait_s=1)
        exchange = rig.start(FLEET)
        with pytest.raises(PartyLost, match="the fleet has been out of reach"):
            exchange.request(FLEET, Order())


def test_an_agent_whose_hello_has_one_part_is_sent_whole_frames():
    def serve():
        fleet.take_seat("fleet")
        request = fleet.receive()  # reads one part
        text = msgpack.unpackb(request["payload"])["body"]["text"]
        fleet.send("reply", turn=request["turn"], payload=payload("receipt", text=text))

    with Rig() as rig:
        fleet = rig.raw(FLEET)
        rig.spawn(serve)
        assert rig.start(FLEET).request(FLEET, Order(text="x" * 50_000)).text == "x" * 50_000


def test_a_clock_that_refuses_parts_is_sent_whole_frames():
    def arrival():
        while (arrived := gate.receive(1)) is None:
            pass
        return arrived

    clock_keys, keys = new_keys(PARTIES)
    with (
        closing(RouterSocket(Address("127.0.0.1", 0), clock_keys, 5, print)) as gate,
        closing(Link(FLEET, gate.address, keys[FLEET], 20, 5)) as link,
    ):
        hello = arrival()
        assert len(hello.parts) == 2
        gate.send(hello.route, Refused(turn=None, ground=Ground.MALFORMED, detail="one part, not 2"))
        gate.send(hello.route, Ping(count=1))
        link.receive()
        link.send(Reply(turn=1, payload=bytes(50_000)))
        while b"hello" in (parts := arrival().parts)[0]:
            pass
        assert len(parts) == 1


def test_a_turn_that_is_lost_again_and_again_is_blamed_on_the_link():
    def serve():
        fleet.take_seat("fleet")
        for _ in range(3):  # a pong with no response before it means that one of the two was lost
            fleet.receive()
            fleet.send("pong", count=10**9)

    with Rig(deadline_s=1) as rig:
        fleet = rig.raw(FLEET)
        rig.spawn(serve)
        with pytest.raises(PartyLost, match="keeps dropping: on a slow link, raise --grace"):
            rig.start(FLEET).request(FLEET, Order())
