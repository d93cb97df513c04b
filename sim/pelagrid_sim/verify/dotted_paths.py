"""Reads a run's JSON by dotted path. Whatever is missing or misshapen comes back as None or NaN."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def value_at(keys: Any, path: str) -> Any:
    for name in path.split("."):
        keys = keys.get(name) if isinstance(keys, dict) else None
    return keys


def number_at(keys: Any, path: str) -> float:
    """NaN for anything but a finite number."""
    value = value_at(keys, path)
    return float(value) if type(value) in (int, float) and abs(value) < 1e300 else math.nan


def numbers_at(keys: Any, path: str, shape: tuple[int, ...]) -> ArrayLike:
    """NaN for anything but an array of that shape."""
    try:
        return np.array(value_at(keys, path), dtype=float).reshape(shape)
    except (TypeError, ValueError, OverflowError):
        return np.full(shape, np.nan)
