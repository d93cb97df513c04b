"""Whatever the bytes, our decoders return a value or a `Refusal`."""

import random
import struct
from contextlib import suppress
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin, get_type_hints

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import JsonValue

from pelagrid_transport.codec import Codec
from pelagrid_transport.faults import Refusal
from pelagrid_transport.frames import AgentFrame, ClockFrame, decode_agent_frame, decode_clock_frame
from pelagrid_transport.message import BoolArray, FloatArray, IntArray, Record, SingleArray
from pelagrid_transport.messages import MESSAGE_TYPES

CODEC = Codec(MESSAGE_TYPES)
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=150)
FRAMES = get_args(AgentFrame) + get_args(ClockFrame)

ARRAYS = st.builds(
    lambda code, shape, cells: msgpack.ExtType(
        code, struct.pack(f"<{len(shape) + 1}Q", len(shape), *shape) + cells
    ),
    st.integers(0, 4),
    st.lists(st.sampled_from([0, 1, 2, 2**31, 2**64 - 1]), max_size=3),
    st.sampled_from([b"", b"\1", bytes(8), b"\xff" * 16]),
)
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text()
    | st.binary()
    | ARRAYS,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text() | st.integers(0, 9), inner, max_size=3)
    ),
    max_leaves=5,
)


def example(annotation):
    """A valid value of a field's type, with every optional part present."""
    samples = {FloatArray: np.ones((2, 3)), IntArray: np.ones((2, 3), int), BoolArray: np.ones(2, bool)}
    samples[SingleArray] = np.ones(2, np.float32)
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return samples[annotation] if annotation in samples else example(parts[0])
    if origin in (Union, UnionType):
        return example(next(part for part in parts if part is not NoneType))
    if origin is Literal:
        return parts[0]
    if origin in (tuple, list):
        return tuple(example(part) for part in parts if part is not ...)
    if origin is dict:
        return {"key": example(parts[1])}
    if annotation is JsonValue:
        return [1, True, 0.5, None, {"key": "text"}]
    if issubclass(annotation, Record):
        hints = get_type_hints(annotation, include_extras=True)
        return annotation(**{name: example(hints[name]) for name in annotation.model_fields})
    return {int: 1, float: 0.5, str: "north", bool: True, bytes: b"x"}[annotation]


PAYLOADS = [CODEC.encode(example(message_type)) for message_type in MESSAGE_TYPES]


def decodes(data):
    """Whether the bytes are a message. One that is can be sent on, and reads back the same."""
    try:
        again = CODEC.encode(CODEC.decode(data))
    except Refusal as refusal:
        assert refusal.detail and refusal.detail.isprintable()
        return False
    assert CODEC.encode(CODEC.decode(again)) == again
    return True


@pytest.mark.parametrize("payload", PAYLOADS, ids=[each.kind for each in MESSAGE_TYPES])
def test_every_message_survives_the_trip_and_damage_to_it_is_survived(payload):
    assert CODEC.encode(CODEC.decode(payload)) == payload
    rng = random.Random(payload)
    for _ in range(20):
        assert not decodes(payload[: rng.randrange(len(payload))])
    for _ in range(200):
        damaged = bytearray(payload)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(damaged))
            damaged[at : at + rng.choice([0, 1, 1, 4])] = rng.randbytes(rng.choice([0, 1, 1, 4]))
        decodes(bytes(damaged))


@SEEDED
@given(st.sampled_from(PAYLOADS), st.randoms(use_true_random=False), VALUES)
def test_any_value_in_any_field_of_a_message(payload, rng, value):
    table = envelope = msgpack.unpackb(payload)
    key = rng.choice(["body"] * 8 + ["kind", "version"])
    while isinstance(table[key], dict) and table[key]:
        table, key = table[key], rng.choice(sorted(table[key]))
    table[key] = value
    decodes(msgpack.packb(envelope))


@SEEDED
@given(st.sampled_from(FRAMES), st.data())
def test_any_values_in_the_fields_of_a_frame(frame_type, data):
    fields = {name: data.draw(VALUES) for name in frame_type.model_fields}
    packed = msgpack.packb({"version": 1, "frame": frame_type.tag, **fields})
    for decode in (decode_agent_frame, decode_clock_frame):
        with suppress(Refusal):
            assert type(decode(packed)) is frame_type


def test_random_bytes_are_refused():
    rng = random.Random(0)
    for _ in range(5000):
        data = rng.randbytes(rng.randrange(40))
        assert not decodes(data)
        with pytest.raises(Refusal):
            decode_agent_frame(data)
