"""The exchange among parties in other processes: requests, and the questions within them, as turns."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pelagrid_transport.faults import Ground, PartyFailed, Refusal
from pelagrid_transport.frames import (
    Abandon,
    Answer,
    Ask,
    Failure,
    Ready,
    Reply,
    Request,
    Response,
    Start,
    Turn,
)
from pelagrid_transport.hub import Hub
from pelagrid_transport.interface import Delivery, Relay
from pelagrid_transport.message import PARTIES, RULES, Message, Role


class RemoteExchange:
    def __init__(self, hub: Hub, relay: Relay) -> None:
        self._hub = hub
        self._relay = relay
        self.rules = RULES

    def start(self, terms: Mapping[str, Any]) -> None:
        """Have each seated agent drop what it is doing and build its party afresh."""
        for role in PARTIES:
            start = partial(Start, terms={**terms, "rules": RULES})
            answer = self._hub.give_turn(role, start, "the start", _readiness, self._note)
            if isinstance(answer, Failure):
                raise PartyFailed(role, answer.cause, answer.reason)
            self.rules = min(self.rules, answer.rules)

    def request(self, receiver: Role, message: Message) -> Message:
        return self._deliver((Role.CLOCK,), self._relay.opening(receiver, message)).message

    def _deliver(self, waiting: tuple[Role, ...], request: Delivery) -> Delivery:
        self._relay.on_delivery(request)
        role, subject = request.receiver, request.message.kind
        chain = (*waiting, role)
        accept = partial(self._accept, chain, request)
        turn: Callable[..., Turn] = partial(Request, sender=request.sender, payload=request.payload)
        while True:
            outcome = self._hub.give_turn(role, turn, subject, accept, self._note)
            if isinstance(outcome, Failure):
                raise PartyFailed(role, outcome.cause, outcome.reason)
            if outcome.receiver == request.sender:  # a reply, as one who waits cannot be asked
                self._relay.on_delivery(outcome)
                return outcome
            try:
                turn = partial(Answer, payload=self._deliver(chain, outcome).payload)
            except PartyFailed:
                self._hub.give_turn(role, Abandon, subject, _readiness, self._note)
                raise

    def _accept(self, chain: tuple[Role, ...], request: Delivery, response: Response) -> Delivery | Failure:
        if isinstance(response, Reply):
            return self._relay.reply(request, response.payload)
        if isinstance(response, Ask):
            return self._relay.question(chain, response.receiver, response.payload)
        if isinstance(response, Failure):
            return response
        raise Refusal(Ground.OUT_OF_TURN, "this turn takes reply, ask or failure")

    def _note(self, role: Role, payload: bytes) -> None:
        self._relay.on_notify(role, self._relay.admit(role, Role.CLOCK, payload).message)


def _readiness(response: Response) -> Ready | Failure:
    if not isinstance(response, Ready | Failure):
        raise Refusal(Ground.OUT_OF_TURN, "this turn takes ready or failure")
    return response
