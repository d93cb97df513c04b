import struct

import msgpack
import numpy as np
import pytest

from pelagrid_transport.codec import pack, unpack
from pelagrid_transport.faults import Ground, Refusal
from pelagrid_transport.message import outline
from tests.transport.rig import CODEC, Order, payload


def array(code, shape, cells):
    return msgpack.ExtType(code, struct.pack(f"<{len(shape) + 1}Q", len(shape), *shape) + cells)


def test_a_message_is_the_msgpack_that_the_manual_describes():
    sent = CODEC.encode(Order(text="é", values=np.array([[1.5, -2.0, 0.1]])))
    cells = struct.pack("<3d", 1.5, -2.0, 0.1)
    body = {"text": "é", "values": array(1, (1, 3), cells)}
    assert msgpack.unpackb(sent) == {"version": 1, "kind": "order", "body": body}


@pytest.mark.parametrize(
    "values",
    [
        np.random.default_rng(0).normal(size=(2, 100_000)),
        np.arange(12.0).reshape(3, 4).T,
        np.arange(12.0).astype(">f8")[::2],
        np.broadcast_to(np.array([[1], [-(2**62)]]), (2, 3)),
        np.array([5e-324, -0.0]),
        np.zeros((0, 24)),
        np.array(3.0),
        np.array([True, False]),
    ],
    ids=["large", "transposed", "big-endian", "broadcast", "tiny", "empty", "scalar", "truth"],
)
def test_arrays_come_back_bit_for_bit(values):
    received = unpack(pack(values))
    assert (received.shape, received.dtype.kind) == (values.shape, values.dtype.kind)
    assert received.tobytes() == values.astype(received.dtype).tobytes()
    assert received.flags.aligned


@pytest.mark.parametrize(
    ("data", "ground", "words"),
    [
        (b"", Ground.MALFORMED, "msgpack"),
        (payload("order") + b"x", Ground.MALFORMED, "msgpack"),
        (b"\x91" * 5000, Ground.MALFORMED, "msgpack"),
        (b"\xdd\xff\xff\xff\xff", Ground.MALFORMED, "msgpack"),
        (msgpack.packb([1]), Ground.MALFORMED, "a map"),
        (payload("order", version=2), Ground.WRONG_VERSION, "version 2"),
        (payload("order", version=True), Ground.MALFORMED, "whole number"),
        (payload("os.system"), Ground.MALFORMED, "unknown kind"),
        (payload("order", extra=1), Ground.MALFORMED, "order.extra"),
        (payload("order", values=[1.0]), Ground.MALFORMED, "order.values"),
        (payload("order", values=array(1, (1,), struct.pack("<d", np.nan))), Ground.MALFORMED, "finite"),
        (payload("order", values=array(1, (2**40, 2**40), bytes(8))), Ground.MALFORMED, "shape"),
        (payload("order", values=array(1, (0, 2**63), b"")), Ground.MALFORMED, "msgpack"),
        (payload("order", values=array(3, (1,), b"\2")), Ground.MALFORMED, "0 or 1"),
        (payload("order", values=array(9, (), b"")), Ground.MALFORMED, "extension type 9"),
        (payload("order", text="x" * 2_000_000), Ground.OVERSIZED, "limit is 2,000,000"),
        (payload("order", text=[[0] * 1100] * 1000), Ground.OVERSIZED, "entries"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_bytes_are_refused_with_the_reason(data, ground, words):
    with pytest.raises(Refusal, match=words) as refusal:
        CODEC.decode(data)
    assert refusal.value.ground == ground


def test_a_refusal_cannot_control_the_terminal():
    with pytest.raises(Refusal) as refusal:
        CODEC.decode(payload("order", **{"\x1b[2J\n": 1}))
    assert str(refusal.value).isprintable()


def test_an_outline_gives_scalars_and_the_sizes_of_arrays():
    assert outline(Order(text="north", values=np.zeros((2, 24)))) == "text=north values[2x24]"
