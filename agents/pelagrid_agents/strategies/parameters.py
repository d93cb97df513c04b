"""A strategy's parameters: class attributes that its name may set, as in `rising-fee:surcharge=2`."""

import math
from contextlib import suppress
from numbers import Integral, Real
from typing import Any


def split_parameters(name: str) -> tuple[str, str]:
    """The strategy, and what follows it. No class's name has an `=`, so `module:Class` is never split."""
    head, colon, tail = name.rpartition(":")
    return (head, tail) if colon and "=" in tail else (name, "")


def with_parameters(strategy: type, base: type, given: str) -> type:
    """A subclass whose name has the values, so that every day's record has them. Raises `ValueError`."""
    defaults = {
        key: default
        for key in dir(strategy)
        if not (key.startswith("_") or hasattr(base, key))
        and isinstance(default := getattr(strategy, key, ()), Real | str | None)
    }
    values: dict[str, object] = {}
    for entry in given.split(","):
        key, equals, text = (part.strip() for part in entry.partition("="))
        if not equals or key in values:
            raise ValueError(f"write each parameter once, as NAME=VALUE with commas between; found {entry!r}")
        if key not in defaults:
            known = f"choose from {', '.join(defaults)}" if defaults else "make it an attribute of the class"
            raise ValueError(f"{strategy.__name__} has no parameter {key!r}; {known}")
        values[key] = _value(key, text, defaults[key])

    def initialise(self: Any) -> None:
        strategy.__init__(self)  # type: ignore[misc]
        vars(self).update(values)  # a dataclass has just put its own defaults there

    name = f"{strategy.__name__}:{','.join(f'{key}={values[key]}' for key in sorted(values))}"
    return type(name, (strategy,), {**values, "__init__": initialise, "__module__": strategy.__module__})


def _value(key: str, text: str, default: object) -> object:
    """Of its default's kind. A default of None takes a number."""
    if isinstance(default, str):
        return text
    if isinstance(default, bool):
        if text.lower() not in ("true", "false"):
            raise ValueError(f"{key} must be true or false; found {text!r}")
        return text.lower() == "true"
    for kind in (int, float) if isinstance(default, Integral | None) else (float,):
        with suppress(ValueError, OverflowError):
            if math.isfinite(number := kind(text)):
                return number
    raise ValueError(f"{key} must be a finite number; found {text!r}")
