"""The points of a sweep: every combination of some scenario values, methods and seeds."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import product
from typing import Any

from pelagrid_sim.limits import MAX_POINTS
from pelagrid_sim.sweep.errors import SweepError

Label = bool | int | float | str


@dataclass(frozen=True)
class Grid:
    values: Mapping[str, tuple[Any, ...]]  # by dotted scenario key; None removes the key
    methods: tuple[str, ...]
    seeds: tuple[int, ...]

    def __post_init__(self) -> None:
        for name in {"method", "seed"} & set(self.values):
            raise SweepError(f"{name} is no key of a scenario; give its values to --{name}")
        if self.size > MAX_POINTS:
            sides = " × ".join(f"{len(side):,}" for side in self.axes.values())
            raise SweepError(f"the grid has {sides} = {self.size:,} points; the limit is {MAX_POINTS:,}")
        for name, labels in self.axes.items():
            if not labels:
                raise SweepError(f"{name} has no values")
            repeated, times = Counter(labels).most_common(1)[0]
            if times > 1:
                raise SweepError(
                    f"{name} has the value {repeated!r} twice; commas part values, so write a half as 0.5"
                )

    @property
    def size(self) -> int:
        return math.prod(map(len, (*self.values.values(), self.methods, self.seeds)))

    @property
    def axes(self) -> dict[str, list[Label]]:
        """As the table shows them. The last changes fastest."""
        varied = {key: [_label(value) for value in values] for key, values in self.values.items()}
        return {**varied, "method": list(self.methods), "seed": list(self.seeds)}

    def variants(self) -> Iterator[dict[str, Any]]:
        """Each combination of the scenario's values."""
        for values in product(*self.values.values()):
            yield dict(zip(self.values, values, strict=True))


def _label(value: Any) -> Label:
    if isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, date | float):
        return str(value)
    return "none" if value is None else json.dumps(value, ensure_ascii=False, default=str)
