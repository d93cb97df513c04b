"""Compares what a run says with what it should say, and words each disagreement.

A run's JSON is read by dotted path. Whatever is missing or misshapen comes back as None or NaN.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pelagrid_market.core.arrays import Floats
from pelagrid_sim.verify.verdict import Standing, Topic, TopicFinding

# Both are shares of the size of what is compared, which for power, energy and carbon is the day's.
LIMIT_TOLERANCE = 2e-6  # the simulator lets a solver's rounding reach half of this
ARITHMETIC_TOLERANCE = 1e-9  # for figures that are arithmetic on others
_FIGURE_TOLERANCE = 10 * ARITHMETIC_TOLERANCE

Units = str | list[str]  # a kind of unit, such as "site", or the names of an array's rows


def value_at(keys: Any, path: str) -> Any:
    for name in path.split("."):
        keys = keys.get(name) if isinstance(keys, dict) else None
    return keys


def number_at(keys: Any, path: str) -> float:
    """NaN for anything but a finite number."""
    value = value_at(keys, path)
    return float(value) if type(value) in (int, float) and abs(value) < 1e300 else math.nan


def numbers_at(keys: Any, path: str, shape: tuple[int, ...]) -> Floats:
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
    summary: Any = None  # the part of `summary.json` that is checked
    columns: Mapping[str, Floats] = field(default_factory=dict)  # by `table.column`
    names: Mapping[str, list[str]] = field(default_factory=dict)  # of the rows, by kind of unit or by table
    findings: list[TopicFinding] = field(default_factory=list)

    def of_size(self, size: float) -> "Audit":
        """The same audit, for figures in another unit."""
        return replace(self, size=size)

    def note(self, standing: Standing, detail: str = "") -> None:
        self.findings.append(TopicFinding(self.day, self.topic, standing, detail))

    def fail(self, detail: str) -> None:
        self.note(Standing.FAILED, detail)

    def require(self, holds: object, otherwise: str) -> None:
        if not holds:
            self.fail(otherwise)

    def equal(self, what: str, units: Units, found: ArrayLike, due: ArrayLike) -> None:
        allowed = ARITHMETIC_TOLERANCE * np.maximum(np.abs(due), self.size)
        self._compare(what, units, found, "but should be", due, np.abs(np.subtract(found, due)) - allowed)

    def near(self, what: str, units: Units, found: ArrayLike, due: ArrayLike) -> None:
        """For a balance that a solver met."""
        excess = np.abs(np.subtract(found, due)) - LIMIT_TOLERANCE * self.size
        self._compare(what, units, found, "but should be", due, excess)

    def within(
        self, what: str, units: Units, found: ArrayLike, low: ArrayLike = -np.inf, high: ArrayLike = np.inf
    ) -> None:
        allowed = LIMIT_TOLERANCE * self.size
        self._compare(what, units, found, "below", low, np.subtract(low, found) - allowed)
        self._compare(what, units, found, "above", high, np.subtract(found, high) - allowed)

    def column(self, name: str, due: ArrayLike) -> None:
        """A cell is blank just where NaN is due."""
        blank = np.isnan(self.columns[name]) & np.isnan(due)
        self.equal(name, name.split(".")[0], np.where(blank, 0, self.columns[name]), np.where(blank, 0, due))

    def column_within(self, name: str, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> None:
        self.within(name, name.split(".")[0], self.columns[name], low, high)

    def figure(self, path: str, due: float | None, source: str = "summary.json") -> None:
        """A number of the summary, by its dotted path. None is due as null."""
        found = value_at(self.summary, path)
        if due is None:
            self.require(found is None, f"{path} in {source} should be null")
        elif not abs(number_at(self.summary, path) - due) <= _FIGURE_TOLERANCE * max(abs(due), self.size):
            self.fail(f"{path} in {source} is {found!r:.40}, but should be {due:.12g}")

    def figure_within(self, path: str, against: str, low: float, high: float) -> None:
        self.within(path, [f"against {against}"], [number_at(self.summary, path)], low, high)

    def concluded(self) -> list[TopicFinding]:
        return self.findings or [TopicFinding(self.day, self.topic, Standing.PROVED)]

    def _compare(
        self, what: str, units: Units, found: ArrayLike, verb: str, due: ArrayLike, excess: ArrayLike
    ) -> None:
        found, due, excess = np.broadcast_arrays(found, due, excess)
        if cases := int(np.sum(~(excess <= 0))):
            worst = np.unravel_index(np.argmax(excess), excess.shape)
            names = self.names[units] if isinstance(units, str) else units
            place = names[int(worst[0])] + (f", slot {worst[1]}" if len(worst) > 1 else "")
            more = f" (the worst of {cases} cases)" if cases > 1 else ""
            self.fail(f"{place}: {what} is {found[worst]:.10g}, {verb} {due[worst]:.10g}{more}")
