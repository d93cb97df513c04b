"""The one interface between the clock and the parties, and the rules of passage in both implementations."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from pelagrid_transport.codec import Codec
from pelagrid_transport.faults import Ground, Refusal
from pelagrid_transport.message import Message, Role, kind_of, title


class Peers(Protocol):
    """What a party may do while it handles a request. Both pass through the clock's hub."""

    def ask(self, receiver: str, message: Message) -> Message:
        """Put a question to another party and wait for its answer."""

    def notify(self, message: Message) -> None:
        """Tell the clock of progress, with no answer."""


class Party(Protocol):
    def handle(self, sender: str, message: Message, peers: Peers) -> Message:
        """Answer one request. The answer goes back to `sender`."""


@runtime_checkable
class Previewing(Protocol):
    def question(self, request: Message) -> Message:
        """The one that this request will raise, whatever the answers to earlier ones are."""


class Exchange(Protocol):
    """The clock's side of the hub."""

    rules: int  # the latest edition that every party knows

    def request(self, receiver: str, message: Message) -> Message:
        """Ask a party and wait for its answer, carrying the questions that it puts to others meanwhile."""

    def prepare(self, requests: Sequence[tuple[str, Message]], asked: str) -> None:
        """These requests come next, and each raises one question for `asked`. They may travel together."""


@dataclass(frozen=True)
class Delivery:
    """One message as it crossed the hub."""

    sender: str
    receiver: str
    message: Message
    payload: bytes  # the encoded message, exactly as its receiver got it


OnDelivery = Callable[[Delivery], None]
OnNotify = Callable[[str, Message], None]
OnNotice = Callable[[str], None]  # a line of plain text for the user


@dataclass(frozen=True)
class Relay:
    codec: Codec
    parties: Collection[str] = ()
    on_delivery: OnDelivery = lambda delivery: None
    on_notify: OnNotify = lambda role, message: None

    def opening(self, receiver: str, message: Message) -> Delivery:
        """A request of the clock's."""
        return self.admit(Role.CLOCK, receiver, self.codec.encode(message))

    def question(self, chain: Sequence[str], receiver: str, payload: bytes) -> Delivery:
        """A request of the last in `chain`, the roles that each wait for the next, from the clock on."""
        if receiver not in (*self.parties, *chain):
            raise Refusal(Ground.MALFORMED, f"no party is named {receiver!r}")
        if receiver in chain:
            raise Refusal(
                Ground.OUT_OF_TURN, f"the {title(receiver)} is waiting for an answer and cannot be asked"
            )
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

    def admit(self, sender: str, receiver: str, payload: bytes) -> Delivery:
        message = self.codec.decode(payload)
        if (kind_of(sender), kind_of(receiver)) not in message.paths:
            raise Refusal(
                Ground.WRONG_ROLE, f"the {title(sender)} may not send {message.kind} to the {title(receiver)}"
            )
        return Delivery(sender, receiver, message, payload)


def describe_refusal(refusal: Refusal) -> str:
    """The reason that a party's request fails when a message of its own is refused."""
    return f"its message was refused ({refusal})"
