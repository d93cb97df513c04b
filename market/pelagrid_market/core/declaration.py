"""How a component declares its parameters and its output columns.

A parameter is a field of a dataclass, annotated with a `Key`, a unit and any limits. Validation, the saved
scenario, disclosure, masking and the scenario reference are all derived from that one statement.
"""

from collections.abc import Callable, Iterator
from dataclasses import MISSING, dataclass, fields, is_dataclass, replace
from functools import cache
from types import NoneType
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from annotated_types import Ge, Gt, Le

from pelagrid_market.core.arrays import Floats

Mark = TypeVar("Mark")
Value = TypeVar("Value")
AS_FIELD = object()


@dataclass(frozen=True)
class Key:
    """Makes a field a key of the scenario. Its owner is the party whose section holds it."""

    meaning: str = ""
    name: str | None = None  # dotted, where it is not the field's; `*` is each entry of a list, "" is inline
    default: Any = AS_FIELD  # `...` requires the key
    shown: str = ""  # the default in words
    since: int = 1  # the release that brought it. A later key is saved and disclosed only where it is set
    masked: Callable[[float, float], float] = lambda value, factor: value * factor  # in a twin
    saved: Callable[[Any], object] = bool  # given the component: False where other keys imply this one
    disclosed: bool = True


@dataclass(frozen=True)
class Check:
    """`fault` is given a number, or a table by its keys, and says what is wrong with it if anything is."""

    fault: Callable[[Any], object]


def must(holds: Callable[[float], bool], reason: str) -> Check:
    return Check(lambda value: not holds(value) and f"must be {reason}; found {value:g}")


NON_NEGATIVE, POSITIVE, AT_MOST_ONE = Ge(0), Gt(0), Le(1)
SHARE = FORECAST_ERROR = must(lambda value: 0 <= value <= 1, "a share from 0 to 1, such as 0.1 for 10%")
Name = Annotated[str, "name"]


@dataclass(frozen=True, eq=False)
class Series:
    values: Floats  # [day of the run, slot]; a single row repeats every day

    def on(self, day: int) -> Floats:
        """[slot]"""
        return self.values[day if len(self.values) > 1 else 0]  # type: ignore[no-any-return]

    def over(self, day: int, slots: int) -> Floats:
        """[slot], from the start of `day` and on into the next."""
        return np.concatenate([self.on(day + ahead) for ahead in range(-(-slots // self.values.shape[1]))])[
            :slots
        ]


@dataclass(frozen=True)
class Measures:
    """What a series holds, which decides the units that its file may have."""

    quantity: Literal["POWER", "DEPARTURES", "WIND_SPEED"]


@dataclass(frozen=True)
class Correlation:
    """Of standardised forecast errors."""

    time: Annotated[float, NON_NEGATIVE, AT_MOST_ONE] = 0.0  # between values an hour apart
    islands: Annotated[float, NON_NEGATIVE, AT_MOST_ONE] = 0.0  # between any two islands in the same slot


@dataclass(frozen=True)
class Columns:
    """A component's columns in one table of a run."""

    table: str
    names: str
    added: str = ""  # since release 0.1: they come last, and a file may lack them


@dataclass(frozen=True)
class Declared:
    name: str
    kind: Any  # its type, without its marks and without None
    marks: tuple[Any, ...]
    default: Any  # of the field itself

    def mark(self, kind: type[Mark]) -> Mark | None:
        return next((each for each in self.marks if isinstance(each, kind)), None)


@cache
def declared(component: Any) -> tuple[Declared, ...]:
    hints, found = get_type_hints(component, include_extras=True), []
    for each in fields(component):
        kind, marks = unmarked(hints[each.name])
        found.append(Declared(each.name, kind, marks, ... if each.default is MISSING else each.default))
    return tuple(found)


def unmarked(hint: Any) -> tuple[Any, tuple[Any, ...]]:
    """A type without None and without its marks, and those marks."""
    if get_origin(hint) is Annotated:
        kind, marks = unmarked(hint.__origin__)
        return kind, (*marks, *hint.__metadata__)
    if NoneType in get_args(hint):
        return unmarked(next(each for each in get_args(hint) if each is not NoneType))
    return hint, ()


def numbers(component: Any, key: Key | None = None) -> Iterator[tuple[str, Any, Key | None]]:
    """The dotted name, value and key of each number or array in a dataclass and in those within it."""
    for each in declared(component.__class__):
        value, own = getattr(component, each.name), key or each.mark(Key)
        if is_dataclass(value):
            yield from ((f"{each.name}.{name}", *rest) for name, *rest in numbers(value, own))  # type: ignore[misc]
        elif not isinstance(value, str | tuple | bool | NoneType) and (own is None or own.disclosed):
            yield each.name, value, own


def with_numbers(component: Value, values: dict[str, Any]) -> Value:
    """A copy with other values, by the names that `numbers` gives."""
    changed: Any = component
    for name, value in values.items():
        outer, _, inner = name.partition(".")
        changed = replace(
            changed, **{outer: with_numbers(getattr(changed, outer), {inner: value}) if inner else value}
        )
    return changed  # type: ignore[no-any-return]
