"""Compares what a run says with what it should say, and words each disagreement.

A run's JSON is read by dotted path. Whatever is missing or misshapen comes back as None or NaN.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pelagrid_market.core.arrays import Floats
from pelagrid_sim.verify.verdict import Standing, Topic, TopicFinding

# Both are shares of the size of what is compared, which for power, energy and carbon is the day's.
LIMIT_TOLERANCE = 2e-6  # the simulator lets a solver's rounding reach half of this
ARITHMETIC_TOLERANCE = 1e-9  # for figures that are arithmetic on others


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


@dataclass
class Audit:
    """One topic on one day. Arrays are [unit, slot], with `units` naming the rows. A NaN always fails."""

    day: int | None
    topic: Topic
    size: float = 1.0
    findings: list[TopicFinding] = field(default_factory=list)

    def of_size(self, size: float) -> "Audit":
        """The same audit, for figures in another unit."""
        return replace(self, size=size)

    def note(self, standing: Standing, detail: str = "") -> None:
        self.findings.append(TopicFinding(self.day, self.topic, standing, detail))

    def require(self, holds: object, otherwise: str) -> None:
        if not holds:
            self.note(Standing.FAILED, otherwise)

    def equal(self, what: str, units: Sequence[str], found: ArrayLike, due: ArrayLike) -> None:
        allowed = ARITHMETIC_TOLERANCE * np.maximum(np.abs(due), self.size)
        self._compare(what, units, found, "but should be", due, np.abs(np.subtract(found, due)) - allowed)

    def equal_or_blank(self, what: str, units: Sequence[str], found: Floats, due: ArrayLike) -> None:
        """A cell is blank just where NaN is due."""
        both = np.isnan(found) & np.isnan(due)
        self.equal(what, units, np.where(both, 0, found), np.where(both, 0, due))

    def near(self, what: str, units: Sequence[str], found: ArrayLike, due: ArrayLike) -> None:
        """For a balance that a solver met."""
        excess = np.abs(np.subtract(found, due)) - LIMIT_TOLERANCE * self.size
        self._compare(what, units, found, "but should be", due, excess)

    def within(
        self,
        what: str,
        units: Sequence[str],
        found: ArrayLike,
        low: ArrayLike = -np.inf,
        high: ArrayLike = np.inf,
    ) -> None:
        allowed = LIMIT_TOLERANCE * self.size
        self._compare(what, units, found, "below", low, np.subtract(low, found) - allowed)
        self._compare(what, units, found, "above", high, np.subtract(found, high) - allowed)

    def figure(self, keys: Any, path: str, due: float | None, source: str = "summary.json") -> None:
        """A number of a JSON file, by its dotted path. None is due as null."""
        if due is None:
            self.require(value_at(keys, path) is None, f"{path} in {source} should be null")
            return
        self.require(
            abs(number_at(keys, path) - due) <= 10 * ARITHMETIC_TOLERANCE * max(abs(due), self.size),
            f"{path} in {source} is {value_at(keys, path)!r:.40}, but should be {due:.12g}",
        )

    def concluded(self) -> list[TopicFinding]:
        return self.findings or [TopicFinding(self.day, self.topic, Standing.PROVED)]

    def _compare(
        self, what: str, units: Sequence[str], found: ArrayLike, verb: str, due: ArrayLike, excess: ArrayLike
    ) -> None:
        found, due, excess = np.broadcast_arrays(found, due, excess)
        if cases := int(np.sum(~(excess <= 0))):
            worst = np.unravel_index(np.argmax(excess), excess.shape)
            place = units[int(worst[0])] + (f", slot {worst[1]}" if len(worst) > 1 else "")
            more = f" (the worst of {cases} cases)" if cases > 1 else ""
            self.note(
                Standing.FAILED, f"{place}: {what} is {found[worst]:.10g}, {verb} {due[worst]:.10g}{more}"
            )
