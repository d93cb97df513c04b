"""The two exchanges behave alike."""

from types import SimpleNamespace

import numpy as np
import pytest

from pelagrid_transport.faults import Cause, PartyFailed
from pelagrid_transport.in_process import InProcessExchange
from pelagrid_transport.interface import Relay
from pelagrid_transport.message import Role
from tests.transport.rig import CODEC, PARTIES, Order, Receipt, Rig, Scripted, Tariff, diagnose, echo

CLOCK, OPERATOR, AGGREGATOR, FLEET = Role


@pytest.fixture(params=["in-process", "sockets"])
def hub(request):
    if request.param == "sockets":
        with Rig() as rig:
            yield rig
        return
    seen = SimpleNamespace(deliveries=[], notes=[])
    relay = Relay(CODEC, PARTIES, seen.deliveries.append, lambda *note: seen.notes.append(note))
    seen.start = lambda **scripts: InProcessExchange(
        {role: Scripted(scripts.get(role, echo)) for role in PARTIES}, relay, diagnose
    )
    yield seen


def forward_to(role):
    return lambda message, peers: peers.ask(role, message)


def test_questions_within_a_request_are_carried_and_recorded_in_order(hub):
    def operator(message, peers):
        peers.notify(Receipt(text="half way"))
        return peers.ask(AGGREGATOR, message)

    exchange = hub.start(operator=operator, aggregator=forward_to(FLEET))
    order = Order(values=np.arange(100_000.0))
    assert exchange.request(OPERATOR, order).values.sum() == 99_999 * 100_000 / 2
    there = [(CLOCK, OPERATOR), (OPERATOR, AGGREGATOR), (AGGREGATOR, FLEET)]
    assert [(each.sender, each.receiver) for each in hub.deliveries] == there + [p[::-1] for p in there[::-1]]
    assert hub.deliveries[2].payload == CODEC.encode(order)
    assert hub.notes == [(OPERATOR, Receipt(text="half way"))]


def test_an_error_reaches_the_clock_and_not_the_party_that_asked(hub):
    caught = []

    def operator(message, peers):
        try:
            return peers.ask(AGGREGATOR, message)
        except BaseException as error:
            caught.append((repr(error), error.__context__, error.__cause__))
            return Receipt(text="carried on regardless")

    def aggregator(message, peers):
        if message.text == "fail":
            raise ValueError("my limit is 1.875 MW")
        return Receipt(text="fine")

    exchange = hub.start(operator=operator, aggregator=aggregator)
    with pytest.raises(PartyFailed, match=r"the aggregator: .*1\.875 MW") as failure:
        exchange.request(OPERATOR, Order(text="fail"))
    assert (failure.value.role, failure.value.cause) == (AGGREGATOR, Cause.CRASH)
    assert caught == [("Abandoned()", None, None)]
    assert exchange.request(OPERATOR, Order()).text == "fine"


def test_a_party_that_misbehaves_fails_its_own_request_and_can_go_on(hub):
    faults = {
        "fleet may not send tariff to the aggregator": lambda peers: peers.ask(AGGREGATOR, Tariff()),
        "fleet may not send tariff to the clock": lambda peers: peers.notify(Tariff()),
        "clock is waiting for an answer": lambda peers: peers.ask(CLOCK, Order()),
        "answered by receipt, not order": lambda peers: Order(),
        "NoneType is not a message": lambda peers: None,
        "oversized": lambda peers: Receipt(values=np.zeros(300_000)),
        "finite": lambda peers: Receipt.model_construct(text="", values=np.array([np.nan])),
        "SystemExit": lambda peers: exit(3),
        "": lambda peers: Receipt(text="well"),
    }
    exchange = hub.start(fleet=lambda message, peers: faults[message.text](peers))
    for words in filter(None, faults):
        with pytest.raises(PartyFailed, match=f"the fleet: .*{words}"):
            exchange.request(FLEET, Order(text=words))
    assert exchange.request(FLEET, Order()).text == "well"
    assert {each.receiver for each in hub.deliveries} == {FLEET, CLOCK}


def test_an_error_of_the_clock_is_not_blamed_on_the_party_that_was_asking():
    def record(delivery):
        if delivery.receiver == FLEET:
            raise OSError("disk full")

    parties = {OPERATOR: Scripted(forward_to(FLEET)), FLEET: Scripted(echo)}
    with pytest.raises(OSError, match="disk full"):
        InProcessExchange(parties, Relay(CODEC, PARTIES, record), diagnose).request(OPERATOR, Order())
