"""The points of a sweep, as typed and as values: every combination of scenario values, methods and seeds."""

import json
import math
import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import product
from typing import Any

from pelagrid_market.errors import PelagridError
from pelagrid_sim.inputs.limits import MAX_POINTS

Label = bool | int | float | str
_NUMBER = r"[+-]?(?:\d{1,20}\.?\d{0,20}|\.\d{1,20})(?:[eE][+-]?\d{1,2})?"
_RANGE = re.compile(rf"({_NUMBER}):({_NUMBER})(?::({_NUMBER}))?", re.ASCII)
_TOKEN = re.compile(r"\"(?:\\.|[^\"\\])*\"|'[^']*'|.", re.DOTALL)


class SweepError(PelagridError):
    """A grid, a folder or a cluster that cannot be used."""


@dataclass(frozen=True)
class SweepGrid:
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


def parse_grid(varied: Sequence[str], methods: Sequence[str], seeds: Sequence[str]) -> SweepGrid:
    """`varied` holds `KEY=VALUES`; the others hold `VALUES`."""
    values: dict[str, tuple[Any, ...]] = {}
    for text in varied:
        key, equals, listed = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise SweepError(f"--vary takes KEY=VALUES, such as market.risk=0.01,0.05; found {text!r}")
        if key in values:
            raise SweepError(f"{key!r} is varied twice; give all its values to one --vary")
        values[key] = parse_values(listed, repr(key))
    numbers = parse_values(",".join(seeds), "--seed")
    if wrong := [seed for seed in numbers if type(seed) is not int]:
        raise SweepError(f"--seed takes whole numbers, such as 0,1,2 or 0:9; found {wrong[0]!r}")
    return SweepGrid(values, tuple(map(str, parse_values(",".join(methods), "--method"))), numbers)


def parse_values(text: str, owner: str) -> tuple[Any, ...]:
    """Between commas: TOML values, bare words, `none`, and ranges `FIRST:LAST[:STEP]` with both ends."""
    values: list[Any] = []
    for item in _items(text):
        if not item:
            raise SweepError(f"{owner} has an empty value in {text!r}")
        span = _RANGE.fullmatch(item)
        values += _range(span, owner, MAX_POINTS - len(values)) if span else [_value(item, owner)]
    return tuple(values)


def _items(text: str) -> Iterator[str]:
    """Splits at the commas that are outside quotes and brackets."""
    item, depth = "", 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            yield item.strip()
            item = ""
        else:
            item += token
    yield item.strip()


def _range(span: re.Match[str], owner: str, room: int) -> list[float]:
    """In decimal, so that 0.1:0.3:0.1 ends with 0.3 exactly."""
    first, last, step = (Decimal(number) for number in span.groups("1"))
    if step == 0 or (last - first) / step < 0:
        raise SweepError(f"{owner}: steps of {step} do not lead from {first} to {last}")
    if span[3] is None and (last - first).to_integral_value() != last - first:
        raise SweepError(f"{owner}: the range {span[0]} needs a step, as in FIRST:LAST:STEP")
    if (last - first) / step >= room:
        raise SweepError(f"{owner}: {span[0]} makes more points than the limit of {MAX_POINTS:,}")
    kind = float if "." in span[0] or "e" in span[0].lower() else int
    return [kind(first + index * step) for index in range(int((last - first) / step) + 1)]


def _value(item: str, owner: str) -> Any:
    if item.lower() in ("none", "true", "false"):
        return {"true": True, "false": False}.get(item.lower())
    with suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {item}")["value"]
    if re.fullmatch(r"[+-]?0\d+", item):
        raise SweepError(f"{owner}: {item} looks like part of a number; write decimals with a point")
    if item[0] in "[{\"'":
        raise SweepError(f"{owner}: {item!r} is not valid TOML")
    return float(item) if re.fullmatch(_NUMBER, item) else item
