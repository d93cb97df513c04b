"""Plain values and arrays as msgpack. Unpacking builds nothing but those, and only so many."""

import math
import struct
from collections.abc import Sized
from typing import Any, TypeVar

import msgpack
import numpy as np
from numpy.typing import NDArray

from pelagrid_transport.faults import Ground, Refusal

MAX_ITEMS = 1_000_000  # of all lists and maps together; an array counts as one
MAX_AXES = 8

_DTYPES = {code: np.dtype(name) for code, name in {1: "<f8", 2: "<i8", 3: "?", 4: "<f4"}.items()}
_CODES = {"f": 1, "i": 2, "b": 3}
_SINGLE_CODE = 4

Container = TypeVar("Container", bound=Sized)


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
