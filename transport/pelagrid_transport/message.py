"""What all messages share: roles, the base class, the array fields and a one-line outline."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, StrictStr
from pydantic.fields import FieldInfo


class Role(StrEnum):
    """The kinds of party. A party is addressed by its name, which for all but owners is its kind."""

    CLOCK = "clock"
    OPERATOR = "operator"
    AGGREGATOR = "aggregator"
    FLEET = "fleet"


_KINDS = {str(role): role for role in Role}
RULES = 3  # the latest edition of the market's rules, whose fields the messages have
PartyName = Annotated[StrictStr, Field(min_length=1, max_length=200)]


def parties_with(owners: Iterable[str] = (Role.AGGREGATOR,)) -> tuple[str, ...]:
    return tuple(map(str, (Role.OPERATOR, *owners, Role.FLEET)))


def kind_of(party: str) -> Role:
    return _KINDS.get(party, Role.AGGREGATOR)


def title(party: str) -> str:
    """What follows "the" in a sentence."""
    return party if party in _KINDS else f"owner {party!r}"


def _floats(value: object) -> NDArray[np.float64]:
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "fi":
        raise ValueError("expected an array of numbers")
    if not np.isfinite(value).all():
        raise ValueError("expected finite numbers")
    return value.astype(np.float64, copy=False)


def _singles(value: object) -> NDArray[np.float32]:
    if not isinstance(value, np.ndarray) or value.dtype != np.float32 or not np.isfinite(value).all():
        raise ValueError("expected an array of finite 32-bit floats")
    return value


def _ints(value: object) -> NDArray[np.int64]:
    if not isinstance(value, np.ndarray) or value.dtype.kind != "i":
        raise ValueError("expected an array of whole numbers")
    return value.astype(np.int64, copy=False)


def _bools(value: object) -> NDArray[np.bool_]:
    if not isinstance(value, np.ndarray) or value.dtype.kind != "b":
        raise ValueError("expected an array of truth values")
    return value


FloatArray = Annotated[NDArray[np.float64], PlainValidator(_floats)]
SingleArray = Annotated[NDArray[np.float32], PlainValidator(_singles)]  # for bulk samples: half the bytes
IntArray = Annotated[NDArray[np.int64], PlainValidator(_ints)]
BoolArray = Annotated[NDArray[np.bool_], PlainValidator(_bools)]


@dataclass(frozen=True)
class Editions:
    """Marks a field that only some editions have. It is left out while it has its default value."""

    first: int = 1
    last: int = RULES


SINCE_2, SINCE_3, UNTIL_2 = Editions(first=2), Editions(first=3), Editions(last=2)


def editions(field: FieldInfo) -> Editions | None:
    return next((each for each in field.metadata if isinstance(each, Editions)), None)


class Record(BaseModel):
    """A message, or a typed part of one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def stated(self) -> Iterator[tuple[str, object]]:
        """The fields that go on the wire, so that an agent meets none of rules that it does not know."""
        for name, field in type(self).model_fields.items():
            value, default = getattr(self, name), field.default
            if not (editions(field) and type(value) is type(default) and value == default):
                yield name, value


class Message(Record):
    kind: ClassVar[str]  # its name on the wire
    paths: ClassVar[frozenset[tuple[Role, Role]]]  # the (sender, receiver) pairs that may carry it
    answered_by: ClassVar[tuple[str, ...]] = ()  # the kinds that may reply to it; empty allows any


def outline(record: Record) -> str:
    """Such as `slot=3 bid=(energy_mw[2x24] …)`: scalars by value, arrays and lists by size."""
    return " ".join(name + _sketch(value) for name, value in record.stated() if value is not None)


def _sketch(value: object) -> str:
    if isinstance(value, Record):
        return f"=({outline(value)})"
    if isinstance(value, np.ndarray):
        return f"[{'x'.join(map(str, value.shape))}]"
    if isinstance(value, tuple | list | dict | bytes):
        return f"[{len(value)}]"
    return f"={value:.6g}" if isinstance(value, float) else f"={str(value)[:40]}"
