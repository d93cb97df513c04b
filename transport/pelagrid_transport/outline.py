"""A message's fields in one short line."""

import numpy as np

from pelagrid_transport.message import Record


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
