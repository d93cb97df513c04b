"""All parties in the clock's process. Messages are still encoded, so that nothing differs but the speed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from pelagrid_transport.faults import Abandoned, Cause, Diagnose, PartyFailed, Refusal
from pelagrid_transport.interface import Delivery, Party, Relay, describe_refusal
from pelagrid_transport.message import RULES, Message, Role


class InProcessExchange:
    rules = RULES

    def __init__(self, parties: Mapping[str, Party], relay: Relay, diagnose: Diagnose) -> None:
        self._parties = parties
        self._relay = relay
        self._diagnose = diagnose

    def request(self, receiver: str, message: Message) -> Message:
        return self._deliver((Role.CLOCK,), self._relay.opening(receiver, message))

    def prepare(self, requests: Sequence[tuple[str, Message]], asked: str) -> None:
        """Nothing travels."""

    def _deliver(self, chain: tuple[str, ...], request: Delivery) -> Message:
        self._relay.on_delivery(request)
        role = request.receiver
        peers = _Peers((*chain, role), self._relay, self._deliver)
        try:
            answer = self._parties[role].handle(request.sender, request.message, peers)
            reply = self._relay.reply(request, self._relay.codec.encode(answer))
        except Refusal as refusal:
            raise peers.error or PartyFailed(role, Cause.ERROR, describe_refusal(refusal)) from None
        except (Exception, SystemExit, Abandoned) as error:
            raise peers.error or PartyFailed(role, *self._diagnose(error)) from error
        if peers.error:
            raise peers.error
        self._relay.on_delivery(reply)
        return reply.message


@dataclass
class _Peers:
    """Keeps an error of the hub or of another party from the party that it serves."""

    chain: tuple[str, ...]
    relay: Relay
    deliver: Callable[[tuple[str, ...], Delivery], Message]
    error: Exception | None = None

    def ask(self, receiver: str, message: Message) -> Message:
        if self.error is None:
            question = self.relay.question(self.chain, receiver, self.relay.codec.encode(message))
            try:
                return self.deliver(self.chain, question)
            except Exception as error:
                self.error = error
        raise Abandoned

    def notify(self, message: Message) -> None:
        note = self.relay.admit(self.chain[-1], Role.CLOCK, self.relay.codec.encode(message))
        try:
            self.relay.on_notify(note.sender, note.message)
        except Exception as error:
            self.error = self.error or error
        if self.error:
            raise Abandoned
