"""Numbers as a reader expects them, and as a chart takes them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeGuard

from pelagrid_sim import wording

UNKNOWN = "–"


@dataclass(frozen=True)
class Tile:
    """One of the few figures with which a page opens."""

    label: str
    value: str
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True)
class Flag:
    """What a reader must know before trusting the figures."""

    title: str
    text: str
    days: tuple[int, ...] = ()  # to link to


def known(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def drawable(values: Iterable[float]) -> list[float | None]:
    """For a chart, in which an unknown value is a gap."""
    return [round(float(value), 6) if known(value) else None for value in values]


def money(value: float | None, currency: str, beside: float = 0.0) -> str:
    """Without cents if it is large, or stands `beside` a sum that is."""
    if not known(value):
        return UNKNOWN
    text = wording.money(value, currency, 2 if max(abs(value), abs(beside)) < 100_000 else 0)
    return text.replace("-", "−", 1) if value < 0 else text


def amount(value: float | None, unit: str = "") -> str:
    """Three digits or more, down to a thousandth: below that lies the solver's rounding."""
    if not known(value):
        return UNKNOWN
    size = abs(value)
    decimals = 0 if size >= 100 or size < 0.0005 else 1 if size >= 10 else 2 if size >= 0.1 else 3
    return f"{value:z,.{decimals}f} {unit}".strip().replace("-", "−")


def energy(mwh: float | None, beside: float = 0.0) -> str:
    """In kWh if it is less than 1 MWh, and so is what it stands `beside`."""
    if known(mwh) and max(abs(mwh), abs(beside)) < 1:
        return amount(round(1000 * mwh, 2), "kWh")
    return amount(mwh, "MWh")


def percent(share: float | None, decimals: int = 1) -> str:
    """Never rounds some to none, or most to all."""
    if not known(share):
        return UNKNOWN
    step = 10.0 ** -(decimals + 2)
    if 1e-7 < share < step / 2:
        return f"<{step:.{decimals}%}"
    if 1e-7 < 1 - share < step / 2:
        return f">{1 - step:.{decimals}%}"
    return f"{share:z,.{decimals}%}".replace("-", "−")


def signed(share: float | None, decimals: int = 1) -> str:
    return f"{share:+z,.{decimals}%}".replace("-", "−") if known(share) else UNKNOWN
