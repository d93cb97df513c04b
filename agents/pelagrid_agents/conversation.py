"""Checks on what a party is sent, which may come from an agent that someone else wrote."""

from typing import Any, TypeVar

from numpy.typing import NDArray

from pelagrid_market.errors import PelagridError
from pelagrid_transport.message import Message

Answer = TypeVar("Answer", bound=Message)


class ConversationError(PelagridError):
    """A well-formed message that makes no sense where it came."""


def expect(kind: type[Answer], answer: Message) -> Answer:
    if not isinstance(answer, kind):
        raise ConversationError(f"expected {kind.kind}, but was sent {answer.kind}")
    return answer


def out_of_turn(message: Message) -> ConversationError:
    return ConversationError(f"{message.kind} came out of turn")


def require_shape(shape: tuple[int, ...], **arrays: NDArray[Any]) -> None:
    """NumPy would broadcast many a wrong shape into a wrong result."""
    for name, array in arrays.items():
        if array.shape != shape:
            raise ConversationError(f"{name} has shape {array.shape}, where {shape} is needed")
