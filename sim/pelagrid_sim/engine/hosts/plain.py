"""Dataclasses as plain values and back, guided by their type annotations, so that nothing is pickled."""

from dataclasses import fields, is_dataclass
from datetime import date
from enum import Enum
from functools import cache
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from pelagrid_market.core.declaration import unmarked

_hints = cache(get_type_hints)


def to_plain(value: object) -> Any:
    if is_dataclass(value):
        return {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, tuple):
        return [to_plain(item) for item in value]
    return value.isoformat() if isinstance(value, date) else value


def from_plain(annotation: Any, plain: Any) -> Any:
    if plain is None:
        return None
    if isinstance(plain, np.ndarray):
        return plain.copy()
    annotation = unmarked(annotation)[0]
    if get_origin(annotation) is tuple:
        return tuple(from_plain(get_args(annotation)[0], item) for item in plain)
    if isinstance(annotation, type) and is_dataclass(annotation):
        hints = _hints(annotation)
        return annotation(**{name: from_plain(hints[name], item) for name, item in plain.items()})
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return annotation(plain)
    return date.fromisoformat(plain) if annotation is date else plain
