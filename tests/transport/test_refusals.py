"""Keys are bound to roles, and a refused frame does not harm the run."""

from dataclasses import replace

import pytest

from pelagrid_transport.faults import PartyLost
from pelagrid_transport.hub import MAX_WARNINGS
from pelagrid_transport.message import Role
from pelagrid_transport.sockets import new_keys
from tests.transport.rig import PARTIES, Order, Rig, payload

CLOCK, OPERATOR, AGGREGATOR, FLEET = Role


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


def raw_fleet(rig):
    fleet = rig.raw(FLEET)
    seating = rig.spawn(lambda: fleet.take_seat("fleet"))
    rig.start(FLEET)
    seating.join()
    return fleet


def test_each_kind_of_bad_frame_is_refused_with_its_ground_and_the_turn_stays_open(rig):
    fleet, grounds = raw_fleet(rig), []
    good = payload("receipt", text="at last")

    def misbehave():
        turn = fleet.receive()["turn"]
        for send in (
            lambda: fleet.socket.send(b"\xc1"),
            lambda: fleet.socket.send_multipart([b"", b""]),
            lambda: fleet.send("request", turn=turn, sender="clock", payload=good),
            lambda: fleet.send("reply", turn=turn, payload=payload("receipt", text=[])),
            lambda: fleet.send("reply", turn=turn, payload=payload("receipt", text="x" * 2_000_000)),
            lambda: fleet.send("reply", turn=turn, payload=good, version=2),
            lambda: fleet.send("reply", turn=turn, payload=payload("receipt", version=0)),
            lambda: fleet.send("ready", turn=turn - 1),
            lambda: fleet.send("reply", turn=turn + 1, payload=good),
            lambda: fleet.send("ready", turn=turn),
            lambda: fleet.send("ask", turn=turn, receiver="aggregator", payload=payload("tariff")),
            lambda: fleet.send("hello", role="operator"),
        ):
            send()
            grounds.append(fleet.receive()["ground"])
        fleet.send("reply", turn=turn, payload=good)

    rig.spawn(misbehave)
    assert rig.exchange.request(FLEET, Order()).text == "at last"
    assert grounds == [
        *["malformed"] * 4,
        "oversized",
        *["wrong-version"] * 2,
        "replayed",
        *["out-of-turn"] * 2,
        *["wrong-role"] * 2,
    ]
    assert [each.message.kind for each in rig.deliveries] == ["order", "receipt"]
    assert "refused a message under the fleet's key (replayed: turn 1 is over)" in rig.notices


def test_the_fleets_key_neither_speaks_for_the_operator_nor_hears_its_messages(rig):
    impostor = rig.raw(FLEET, route=b"operator")
    impostor.send("hello", role="operator")
    impostor.send("hello", role="fleet")
    impostor.send("reply", turn=2, payload=payload("receipt", text="forged"))
    exchange = rig.start()
    frames = rig.meanwhile(lambda: [impostor.receive() for _ in range(3)] + [impostor.receive(0.2)])
    assert [frame and frame["ground"] for frame in frames] == ["wrong-role", "malformed", "out-of-turn", None]
    assert exchange.request(OPERATOR, Order(text="true")).text == "true"
    assert all(each.message.text != "forged" for each in rig.deliveries)


def test_a_second_agent_cannot_take_an_occupied_seat(rig):
    rig.start()
    rig.meanwhile(rig.join(FLEET, wait_s=0.5).join)
    assert "another fleet is connected" in rig.endings[FLEET][0]
    assert rig.exchange.request(FLEET, Order(text="first")).text == "first"


def test_an_unknown_key_is_turned_away_and_both_ends_say_so(rig):
    rig.start()
    stranger = replace(new_keys(PARTIES)[1][FLEET], clock=rig.keys[FLEET].clock)
    rig.meanwhile(rig.join(FLEET, keys=stranger).join)
    assert "does not know this agent's key" in rig.endings[FLEET][0]
    assert rig.notices == ["refused a connection from 127.0.0.1: its key is no party's"]


def test_keys_of_another_split_get_no_connection(rig):
    rig.start()
    stranger = rig.raw(FLEET, keys=new_keys(PARTIES)[1][FLEET])
    stranger.send("hello", role="fleet")
    assert rig.meanwhile(lambda: stranger.receive(0.5)) is None
    assert rig.notices == ["refused a connection that does not use CURVE with this clock's public key"]


def test_nothing_can_be_read_on_the_wire(rig):
    cable = rig.cable()
    rig.join(FLEET, cable=cable)
    rig.start(FLEET).request(FLEET, Order(text="cycling cost " * 100))
    assert len(cable.carried) > 2600
    assert b"cycling" not in cable.carried


def test_a_flood_of_bad_frames_neither_floods_the_terminal_nor_puts_off_the_deadline():
    with Rig(deadline_s=1) as rig:
        fleet = raw_fleet(rig)
        for number in range(200):
            fleet.send("reply", turn=100 + number, payload=b"")
        with pytest.raises(PartyLost, match=r"no answer to order .* refused \(out-of-turn: turn 299"):
            rig.exchange.request(FLEET, Order())
        assert len(rig.notices) == MAX_WARNINGS
