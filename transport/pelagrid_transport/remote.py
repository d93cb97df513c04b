"""The exchange among parties in other processes: requests, and the questions within them, as turns."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from pelagrid_transport.faults import Ground, PartyFailed, Refusal
from pelagrid_transport.frames import (
    Abandon,
    Answer,
    Ask,
    Failure,
    Payloads,
    Preview,
    Ready,
    Reply,
    Request,
    Requests,
    Response,
    Start,
    Turn,
)
from pelagrid_transport.hub import Hub
from pelagrid_transport.interface import Delivery, Relay
from pelagrid_transport.message import RULES, Message, Role


class RemoteExchange:
    def __init__(self, hub: Hub, relay: Relay, local: bool = False) -> None:
        """Agents that are `local` run this very code, and so take several requests in a frame."""
        self._hub, self._relay, self._local = hub, relay, local
        self._prepared = deque[tuple[Delivery, ...]]()  # each request, question, answer and reply
        self.rules = RULES

    def start(self, terms: Mapping[str, Any]) -> None:
        """Have each seated agent drop what it is doing and build its party afresh."""
        for role in self._hub.parties:
            start = partial(Start, terms={**terms, "rules": RULES})
            answer = self._hub.give_turn(role, start, "the start", _readiness, self._note)
            if isinstance(answer, Failure):
                raise PartyFailed(role, answer.cause, answer.reason)
            self.rules = min(self.rules, answer.rules)

    def request(self, receiver: str, message: Message) -> Message:
        if not self._prepared:
            return self._deliver((Role.CLOCK,), self._relay.opening(receiver, message)).message
        deliveries = self._prepared.popleft()
        assert (deliveries[0].receiver, deliveries[0].message) == (receiver, message)
        for delivery in deliveries:
            self._relay.on_delivery(delivery)
        return deliveries[-1].message

    def prepare(self, requests: Sequence[tuple[str, Message]], asked: str) -> None:
        """The messages are those of one request at a time, and `request` records them in that order."""
        if not self._local:
            return
        relay, opened = self._relay, [self._relay.opening(*each) for each in requests]
        questions = self._together(
            opened,
            lambda own: partial(Preview, payloads=tuple(each.payload for each in own)),
            lambda request, payload: relay.question((Role.CLOCK, request.receiver), asked, payload),
        )
        answers = self._together(questions, partial(_requests, {}), relay.reply)
        known = dict(zip(map(id, opened), answers, strict=True))
        replies = self._together(opened, partial(_requests, known), relay.reply)
        self._prepared = deque(zip(opened, questions, answers, replies, strict=True))

    def _together(
        self,
        requests: list[Delivery],
        frame: Callable[[list[Delivery]], Callable[..., Turn]],
        admit: Callable[[Delivery, bytes], Delivery],
    ) -> list[Delivery]:
        """One turn for each receiver, and what it says to each request."""

        def accept(own: list[Delivery], response: Response) -> Iterator[Delivery] | Failure:
            if isinstance(response, Payloads) and len(response.payloads) == len(own):
                return iter(list(map(admit, own, response.payloads)))
            if isinstance(response, Failure):
                return response
            raise Refusal(Ground.OUT_OF_TURN, "this turn takes payloads or failure")

        said = {}
        for role in dict.fromkeys(each.receiver for each in requests):
            own = [each for each in requests if each.receiver == role]
            outcome = self._hub.give_turn(
                role, frame(own), own[0].message.kind, partial(accept, own), self._note
            )
            if isinstance(outcome, Failure):
                raise PartyFailed(role, outcome.cause, outcome.reason)
            said[role] = outcome
        return [next(said[each.receiver]) for each in requests]

    def _deliver(self, waiting: tuple[str, ...], request: Delivery) -> Delivery:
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

    def _accept(self, chain: tuple[str, ...], request: Delivery, response: Response) -> Delivery | Failure:
        if isinstance(response, Reply):
            return self._relay.reply(request, response.payload)
        if isinstance(response, Ask):
            return self._relay.question(chain, response.receiver, response.payload)
        if isinstance(response, Failure):
            return response
        raise Refusal(Ground.OUT_OF_TURN, "this turn takes reply, ask or failure")

    def _note(self, role: str, payload: bytes) -> None:
        self._relay.on_notify(role, self._relay.admit(role, Role.CLOCK, payload).message)


def _requests(answers: Mapping[int, Delivery], own: list[Delivery]) -> Callable[..., Turn]:
    """`answers` are by the `id` of their request."""
    told = [(each.sender, each.payload, (answers[id(each)].payload,) if answers else ()) for each in own]
    return partial(Requests, requests=tuple(told))


def _readiness(response: Response) -> Ready | Failure:
    if not isinstance(response, Ready | Failure):
        raise Refusal(Ground.OUT_OF_TURN, "this turn takes ready or failure")
    return response
