"""All that decides a run's results besides its scenario and its strategies."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from pelagrid_agents.methods import DEFAULT_METHOD, MASKED, METHOD_BUDGETS, require_method
from pelagrid_market.errors import PelagridError
from pelagrid_sim.inputs.limits import MAX_SAMPLES

DEFAULT_MASK_STRENGTH = 0.1
_LARGEST_WHOLE = 2**63 - 1  # that a message can carry


@dataclass(frozen=True)
class RunOptions:
    method: str = DEFAULT_METHOD
    samples: int = 10_000
    seed: int = 0
    gap: float | None = None  # a fraction of the cost
    nodes: int | None = None
    queries: int | None = None
    time_limit: float | None = None  # seconds, for each day's pricing
    reserve: bool = True
    aggregator: bool = True
    mask_strength: float | None = None  # of the twin's noise, under `masked` only

    def __post_init__(self) -> None:
        require_method(self.method)
        self._require_whole("samples", 1, MAX_SAMPLES)
        self._require_whole("seed", 0, _LARGEST_WHOLE)
        if self.nodes is not None:
            self._require_whole("nodes", 0, _LARGEST_WHOLE)
        if self.queries is not None:
            self._require_whole("queries", 1, _LARGEST_WHOLE)
        if self.gap is not None and not (isinstance(self.gap, Real) and 0 <= self.gap < 1):
            raise PelagridError(f"--gap is a fraction below 1, such as 0.01 for 1%; found {self.gap!r}")
        seconds = self.time_limit
        if seconds is not None and not (isinstance(seconds, Real) and 0 < seconds < math.inf):
            raise PelagridError(f"--time-limit must be a number of seconds above zero; found {seconds!r}")
        self._settle_mask_strength()
        self._make_plain()

    def unused(self) -> list[str]:
        """A notice for each option that was given in vain. One command line may serve every method."""
        budgets = [name for name in ("gap", "nodes", "queries") if getattr(self, name) is not None]
        if self.aggregator:
            names = [name for name in budgets if name not in METHOD_BUDGETS[self.method]]
            return [f"--{name} has no effect with --method {self.method}" for name in names]
        names = budgets + ["time-limit"] * (self.time_limit is not None)
        names += ["method"] * (self.method != DEFAULT_METHOD)
        return [f"--{name} has no effect with --no-aggregator, which sets no prices" for name in names]

    def _make_plain(self) -> None:
        """From Python a value may be one of NumPy's, which JSON does not take."""
        for name in "reserve", "aggregator":
            if (value := getattr(self, name)) not in (True, False):
                raise PelagridError(f"{name} must be True or False; found {value!r}")
            object.__setattr__(self, name, bool(value))
        for name in "gap", "time_limit":
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, float(value))

    def _settle_mask_strength(self) -> None:
        strength = DEFAULT_MASK_STRENGTH if self.mask_strength is None else self.mask_strength
        if self.method != MASKED:
            if self.mask_strength is not None:
                raise PelagridError(f"--mask-strength has no effect without --method {MASKED}")
        elif isinstance(strength, Real) and 0 <= strength <= 1:
            object.__setattr__(self, "mask_strength", abs(float(strength)))
        else:
            raise PelagridError(
                f"--mask-strength runs from 0 to 1, where 0.1 is noise of about 10%; found {strength!r}"
            )

    def _require_whole(self, name: str, least: int, most: int) -> None:
        value = getattr(self, name)
        if not (isinstance(value, Integral) and least <= int(value) <= most):
            raise PelagridError(f"--{name} must be a whole number from {least} to {most:,}; found {value!r}")
        object.__setattr__(self, name, int(value))  # JSON does not take NumPy's integers
