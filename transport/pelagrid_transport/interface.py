"""The one interface between the clock and the parties. It has a local and a remote implementation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from pelagrid_transport.message import Message, Role


class Peers(Protocol):
    """What a party may do while it handles a request. Both pass through the clock's hub."""

    def ask(self, receiver: Role, message: Message) -> Message:
        """Put a question to another party and wait for its answer."""

    def notify(self, message: Message) -> None:
        """Tell the clock of progress, with no answer."""


class Party(Protocol):
    def handle(self, sender: Role, message: Message, peers: Peers) -> Message:
        """Answer one request. The answer goes back to `sender`."""


class Exchange(Protocol):
    """The clock's side of the hub."""

    rules: int  # the latest edition that every party knows

    def request(self, receiver: Role, message: Message) -> Message:
        """Ask a party and wait for its answer, carrying the questions that it puts to others meanwhile."""


@dataclass(frozen=True)
class Delivery:
    """One message as it crossed the hub."""

    sender: Role
    receiver: Role
    message: Message
    payload: bytes  # the encoded message, exactly as its receiver got it


OnDelivery = Callable[[Delivery], None]
OnNotify = Callable[[Role, Message], None]
OnNotice = Callable[[str], None]  # a line of plain text for the user
