"""Typed, versioned messages to bytes and back."""

from collections.abc import Iterable
from typing import Any, TypeVar

from pydantic import ValidationError

from pelagrid_transport.faults import Ground, Refusal
from pelagrid_transport.message import Message, Record
from pelagrid_transport.packing import pack, unpack

VERSION = 1
MAX_BYTES = 256 * 2**20

SomeRecord = TypeVar("SomeRecord", bound=Record)


class Codec:
    """Reads only the given types: a message never names a class or a module."""

    def __init__(self, types: Iterable[type[Message]], max_bytes: int = MAX_BYTES) -> None:
        self._types = {message_type.kind: message_type for message_type in types}
        self.max_bytes = max_bytes

    def encode(self, message: Message) -> bytes:
        if not isinstance(message, Message) or message.kind not in self._types:
            raise Refusal(Ground.MALFORMED, f"a {type(message).__name__} is not a message of the protocol")
        payload = pack({"version": VERSION, "kind": message.kind, "body": _plain(message)})
        self._check_size(payload)
        return payload

    def decode(self, payload: bytes) -> Message:
        """Raises `Refusal`, and nothing else, whatever the bytes."""
        self._check_size(payload)
        envelope = unpack_versioned(payload)
        kind = envelope.get("kind")
        if envelope.keys() != {"kind", "body"} or not isinstance(kind, str):
            raise Refusal(Ground.MALFORMED, "a message is a map of version, kind and body")
        if kind not in self._types:
            raise Refusal(Ground.MALFORMED, f"unknown kind of message {kind[:60]!r}")
        return validated(self._types[kind], envelope["body"], kind)

    def _check_size(self, payload: bytes) -> None:
        if len(payload) > self.max_bytes:
            raise Refusal(Ground.OVERSIZED, f"{len(payload):,} bytes, and the limit is {self.max_bytes:,}")


def unpack_versioned(data: bytes) -> dict[str, Any]:
    """The entries of a map other than its version, which is checked before anything else is."""
    entries = unpack(data)
    if not isinstance(entries, dict) or type(entries.get("version")) is not int:
        raise Refusal(Ground.MALFORMED, "expected a map with a whole number as its version")
    if (version := entries.pop("version")) != VERSION:
        raise Refusal(Ground.WRONG_VERSION, f"protocol version {version}, and this end speaks {VERSION}")
    return entries


def validated(record_type: type[SomeRecord], fields: object, name: str) -> SomeRecord:
    try:
        return record_type.model_validate(fields)
    except ValidationError as error:
        first = error.errors(include_input=False, include_url=False)[0]
        where = ".".join(map(str, (name, *first["loc"])))
        raise Refusal(Ground.MALFORMED, f"{where}: {first['msg']}") from None
    except (LookupError, TypeError, ValueError, ArithmeticError) as error:
        # Pydantic passes these through from a type's own checks, such as one on an axis that is absent.
        raise Refusal(Ground.MALFORMED, f"{name}: {error}") from None


def _plain(value: object) -> object:
    if isinstance(value, Record):
        return {name: _plain(item) for name, item in value.stated()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value
