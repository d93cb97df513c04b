"""Dropped connections, deadlines and rejoining."""

import ctypes
import queue
import threading
import time
from contextlib import closing

import pytest

from pelagrid_transport.faults import ClockLost, PartyLost
from pelagrid_transport.link import Link
from pelagrid_transport.message import Role
from pelagrid_transport.router import RouterSocket
from pelagrid_transport.sockets import Address, new_keys
from tests.transport.rig import PARTIES, Order, Receipt, Rig

CLOCK, OPERATOR, AGGREGATOR, FLEET = Role


@pytest.mark.parametrize("lost", ["request", "question", "reply"])
def test_a_frame_lost_with_its_connection_is_repeated_and_acted_on_once(lost):
    bookings = []

    def lose(frame):
        if frame == lost:
            cable.swallowing = True
            threading.Timer(0.1, lambda: (cable.cut(), setattr(cable, "swallowing", False))).start()

    def aggregator(message, peers):
        bookings.append("aggregator")
        lose("question")
        confirmation = peers.ask(FLEET, message)
        lose("reply")
        return confirmation

    def fleet(message, peers):
        bookings.append("fleet")
        return Receipt(text="booked")

    with Rig() as rig:
        cable = rig.cable()
        rig.join(AGGREGATOR, aggregator, cable=cable)
        exchange = rig.start(AGGREGATOR, fleet=fleet)
        lose("request")
        assert exchange.request(AGGREGATOR, Order()).text == "booked"
    assert bookings == ["aggregator", "fleet"]
    assert len(rig.deliveries) == 4
    assert rig.notices == []


def test_a_solve_that_holds_the_interpreter_past_the_grace_is_not_a_death():
    def operator(message, peers):
        ctypes.PyDLL(None).usleep(1_300_000)
        return Receipt(text="solved")

    with Rig(grace_s=0.5) as rig:
        assert rig.start(operator=operator).request(OPERATOR, Order()).text == "solved"


def test_progress_puts_off_the_deadline_and_silence_does_not(monkeypatch):
    monkeypatch.setattr("pelagrid_transport.session.REMINDER_S", 0.4)
    released = threading.Event()

    def operator(message, peers):
        for _ in range(15):
            time.sleep(0.1)
            peers.notify(Receipt())
        released.wait(10)
        return Receipt()

    with Rig(deadline_s=0.8) as rig:
        with pytest.raises(
            PartyLost, match=r"the operator gave no answer to order and no progress in 0\.8 s"
        ):
            rig.start(operator=operator).request(OPERATOR, Order())
        assert len(rig.notes) == 15
        assert "still waiting for the operator to answer order (deadline 0.8 s)" in rig.notices
        released.set()
        assert rig.start(*Role).request(FLEET, Order(text="again")).text == "again"


def test_a_party_cut_off_during_anothers_solve_is_lost_then_rejoins_and_the_solve_is_dropped():
    def operator(message, peers):
        while message.text == "endless":
            time.sleep(0.02)
            peers.notify(Receipt())
        return Receipt(text="fresh")

    with Rig(grace_s=0.5) as rig:
        cable = rig.cable()
        rig.join(FLEET, cable=cable)
        exchange = rig.start(FLEET, operator=operator)
        cable.swallowing = cable.unplugged = True
        with pytest.raises(PartyLost, match="the fleet has been out of reach"):
            exchange.request(OPERATOR, Order(text="endless"))
        cable.swallowing = cable.unplugged = False
        assert rig.start(*Role).request(OPERATOR, Order()).text == "fresh"
    assert rig.endings == {role: ["finished"] for role in (OPERATOR, AGGREGATOR, FLEET)}


def test_a_new_process_in_the_seat_of_a_dead_one_spoils_the_day():
    with Rig() as rig:
        first = rig.raw(FLEET)
        rig.spawn(lambda: (first.take_seat("fleet"), first.receive(), first.close(), rig.join(FLEET)))
        with pytest.raises(PartyLost, match="the fleet left, and a new one has joined"):
            rig.start(FLEET).request(FLEET, Order())
        assert rig.start(*Role).request(FLEET, Order(text="anew")).text == "anew"


def test_waiting_to_join_ends_and_names_who_is_missing():
    with Rig(wait_s=0.5) as rig:
        rig.join(AGGREGATOR)
        with pytest.raises(PartyLost, match=r"the operator and the fleet did not join at .* within 0\.5 s"):
            rig.hub.gather()


def test_an_agent_exits_when_its_clock_is_gone_even_during_a_solve():
    verdicts = queue.SimpleQueue()
    clock_keys, keys = new_keys(PARTIES)
    gate = RouterSocket(Address("127.0.0.1", 0), clock_keys, 5, print)
    with closing(Link(FLEET, gate.address, keys[FLEET], 60, 0.1, last_resort=verdicts.put)) as link:
        while gate.receive(1) is None:
            pass
        gate.close()
        assert verdicts.get(timeout=20) == f"the clock at {gate.address} is gone"
        with pytest.raises(ClockLost, match="is gone"):
            link.receive()


def test_a_slow_start_counts_as_joining_and_not_against_a_short_deadline():
    with Rig(deadline_s=0.1) as rig:
        fleet = rig.raw(FLEET)
        fleet.send("hello", role="fleet")
        rig.spawn(lambda: (fleet.receive(), time.sleep(0.6), fleet.send("ready", turn=1)))
        rig.start(FLEET)
        assert rig.notices == []
