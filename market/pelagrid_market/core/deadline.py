"""The time limit of a day's pricing, for the choice of sets, which lies many calls below it."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Deadline:
    end: float = math.inf  # a reading of `time.monotonic`
    cut_short: bool = False  # some work was left undone for it

    @property
    def seconds_left(self) -> float:
        return max(self.end - time.monotonic(), 0.0)

    def passed(self) -> bool:
        """Ask only before work that would otherwise be done."""
        self.cut_short |= not self.seconds_left
        return self.cut_short


_CURRENT: ContextVar[Deadline] = ContextVar("deadline")


def deadline() -> Deadline:
    return _CURRENT.get(None) or Deadline()


@contextmanager
def time_limit(seconds: float | None) -> Iterator[Deadline]:
    token = _CURRENT.set(Deadline(math.inf if seconds is None else time.monotonic() + seconds))
    try:
        yield deadline()
    finally:
        _CURRENT.reset(token)
