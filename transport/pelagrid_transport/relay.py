"""The rules of passage, stated once for both exchanges: who may send what to whom, and what is recorded."""

from collections.abc import Sequence
from dataclasses import dataclass

from pelagrid_transport.codec import Codec
from pelagrid_transport.faults import Ground, Refusal
from pelagrid_transport.interface import Delivery, OnDelivery, OnNotify
from pelagrid_transport.message import Message, Role


@dataclass(frozen=True)
class Relay:
    codec: Codec
    on_delivery: OnDelivery = lambda delivery: None
    on_notify: OnNotify = lambda role, message: None

    def opening(self, receiver: Role, message: Message) -> Delivery:
        """A request of the clock's."""
        return self.admit(Role.CLOCK, receiver, self.codec.encode(message))

    def question(self, chain: Sequence[Role], receiver: Role, payload: bytes) -> Delivery:
        """A request of the last in `chain`, the roles that each wait for the next, from the clock on."""
        if receiver in chain:
            raise Refusal(Ground.OUT_OF_TURN, f"the {receiver} is waiting for an answer and cannot be asked")
        return self.admit(chain[-1], receiver, payload)

    def reply(self, request: Delivery, payload: bytes) -> Delivery:
        reply = self.admit(request.receiver, request.sender, payload)
        expected, kind = request.message.answered_by, reply.message.kind
        if expected and kind not in expected:
            raise Refusal(
                Ground.OUT_OF_TURN,
                f"{request.message.kind} is answered by {' or '.join(expected)}, not {kind}",
            )
        return reply

    def admit(self, sender: Role, receiver: Role, payload: bytes) -> Delivery:
        message = self.codec.decode(payload)
        if (sender, receiver) not in message.paths:
            raise Refusal(Ground.WRONG_ROLE, f"the {sender} may not send {message.kind} to the {receiver}")
        return Delivery(sender, receiver, message, payload)


def describe_refusal(refusal: Refusal) -> str:
    """The reason that a party's request fails when a message of its own is refused."""
    return f"its message was refused ({refusal})"
