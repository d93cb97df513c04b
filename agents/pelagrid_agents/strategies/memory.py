"""Checks what a strategy leaves for tomorrow, and gives it the form in which it is sent and saved."""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from pelagrid_agents.strategies.loading import StrategyError
from pelagrid_transport.messages.carried import Memory

_DEEPEST = 20


def checked_memory(memory: Memory) -> Memory:
    checked: Memory = _plain(memory, "memory", 0)
    return checked


def _plain(value: Any, where: str, depth: int) -> Any:
    match value.tolist() if isinstance(value, np.ndarray | np.generic) else value:
        case _ if depth > _DEEPEST:
            fault = f"it is nested more than {_DEEPEST} deep"
        case None | bool() as plain:
            return plain
        case str() as text:
            return str.__str__(text)
        case bytes() | bytearray() as text:
            return text.decode(errors="backslashreplace")
        case Integral() as whole:
            if -(2**63) <= int(whole) < 2**64:
                return int(whole)
            fault = "a whole number must fit 64 bits"
        case Real() | Decimal() as number:
            if math.isfinite(number):
                return float(number)
            fault = "a number must be finite"
        case Mapping() as entries:
            if all(isinstance(key, str) for key in entries):
                return {key: _plain(each, f"{where}[{key!r}]", depth + 1) for key, each in entries.items()}
            fault = f"its key {next(key for key in entries if not isinstance(key, str))!r} is not text"
        case Iterable() as items:
            return [_plain(each, f"{where}[{index}]", depth + 1) for index, each in enumerate(items)]
        case _:
            fault = f"it is a {type(value).__name__}; keep numbers, booleans, text, None, lists and dicts"
    raise StrategyError(f"the strategy's {where} cannot be saved: {fault}")
