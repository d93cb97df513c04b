"""Typed, versioned messages as msgpack and back. Unpacking builds only so many plain values and arrays."""

import math
import struct
from collections.abc import Iterable, Sized
from typing import Any, TypeVar

import msgpack
import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from pelagrid_transport.faults import Ground, Refusal
from pelagrid_transport.message import Message, Record

MAX_ITEMS = 1_000_000  # of all lists and maps together; an array counts as one
MAX_AXES = 8

_DTYPES = {code: np.dtype(name) for code, name in {1: "<f8", 2: "<i8", 3: "?", 4: "<f4"}.items()}
_CODES = {"f": 1, "i": 2, "b": 3}
_SINGLE_CODE = 4

Container = TypeVar("Container", bound=Sized)
VERSION = 1
MAX_BYTES = 256 * 2**20

SomeRecord = TypeVar("SomeRecord", bound=Record)


def pack(value: object) -> bytes:
    try:
        packed: bytes = msgpack.packb(value, default=_pack_other)
    except (TypeError, ValueError, OverflowError) as error:
        raise Refusal(Ground.MALFORMED, f"cannot be encoded ({error})") from None
    return packed


def unpack(data: bytes) -> Any:
    items = 0

    def count(container: Container) -> Container:
        nonlocal items
        items += len(container)
        if items > MAX_ITEMS:
            raise Refusal(Ground.OVERSIZED, f"more than {MAX_ITEMS:,} list and map entries")
        return container

    longest = min(MAX_ITEMS, len(data))
    try:
        return msgpack.unpackb(
            data,
            ext_hook=_unpack_array,
            list_hook=count,
            object_hook=count,
            max_array_len=longest,
            max_map_len=longest,
        )
    except (ValueError, OverflowError, msgpack.UnpackException) as error:
        raise Refusal(Ground.MALFORMED, f"not valid msgpack ({str(error) or type(error).__name__})") from None


def _pack_other(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray) or value.dtype.kind not in _CODES:
        raise TypeError(f"no wire form for this {type(value).__name__}")
    code = _SINGLE_CODE if value.dtype == np.float32 else _CODES[value.dtype.kind]
    header = struct.pack(f"<{value.ndim + 1}Q", value.ndim, *value.shape)
    cells = np.ascontiguousarray(value, dtype=_DTYPES[code]).reshape(-1)
    return msgpack.ExtType(code, b"".join((header, cells.data)))


def _unpack_array(code: int, data: bytes) -> NDArray[Any]:
    """A read-only view of `data`. The header is whole 8-byte words, which keeps the cells aligned."""
    if code not in _DTYPES:
        raise Refusal(Ground.MALFORMED, f"unknown extension type {code}")
    axes = int.from_bytes(data[:8], "little")
    start = 8 * (axes + 1)
    if axes > MAX_AXES or len(data) < start:
        raise Refusal(Ground.MALFORMED, f"an array needs a whole header and at most {MAX_AXES} axes")
    shape = struct.unpack_from(f"<{axes}Q", data, 8)
    dtype = _DTYPES[code]
    if math.prod(shape) * dtype.itemsize != len(data) - start:
        raise Refusal(Ground.MALFORMED, f"an array of shape {shape} came with {len(data) - start} bytes")
    if dtype.kind == "b" and np.frombuffer(data, np.uint8, offset=start).max(initial=0) > 1:
        raise Refusal(Ground.MALFORMED, "truth values must be 0 or 1")
    return np.frombuffer(data, dtype, offset=start).reshape(shape)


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
