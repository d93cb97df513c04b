"""A scenario's problems, gathered so that one message can report them all."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from pelagrid_market.errors import PelagridError
from pelagrid_sim.inputs.series.errors import DataError
from pelagrid_sim.wording import count_of, printable

_MOST_SHOWN = 100
_MOST_KEYS = 4


@dataclass(frozen=True)
class Problem:
    key: str  # dotted, as `Scenario.with_values` takes it; empty for the file as a whole
    reason: str


class ScenarioError(PelagridError):
    def __init__(self, source: str, problems: Sequence[Problem]) -> None:
        super().__init__(source, problems)
        self.source = source
        self.problems = tuple(problems)

    def __str__(self) -> str:
        # One bad file is met by every series that reads it: say it once, with all of their keys.
        keys_by_reason: dict[str, list[str]] = {}
        for problem in self.problems:
            keys_by_reason.setdefault(problem.reason, []).append(problem.key)
        lines = [_line(keys, reason) for reason, keys in keys_by_reason.items()]
        heading = f"{self.source} has {count_of(len(lines), 'problem')}:"
        if len(lines) > _MOST_SHOWN:
            lines[_MOST_SHOWN:] = [f"  ... and {len(lines) - _MOST_SHOWN} more"]
        return "\n".join(map(printable, [heading, *lines]))


def _line(keys: list[str], reason: str) -> str:
    keys = list(dict.fromkeys(keys))
    named = ", ".join(keys[:_MOST_KEYS]) + (f" and {len(keys) - _MOST_KEYS} more" * (len(keys) > _MOST_KEYS))
    return f"  - {named}: {reason}" if named else f"  - {reason}"


@dataclass
class Problems:
    source: str
    found: list[Problem] = field(default_factory=list)

    def add(self, key: str, reason: str) -> None:
        self.found.append(Problem(key, reason))

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        """Record a `DataError` from the block under `key`, and carry on after the block."""
        try:
            yield
        except DataError as error:
            self.found += [Problem(key, reason) for reason in error.reasons]

    def raise_if_any(self) -> None:
        if self.found:
            raise ScenarioError(self.source, self.found)
