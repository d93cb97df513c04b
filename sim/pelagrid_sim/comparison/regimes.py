"""The rows of a comparison, and the options that each runs with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pelagrid_agents.methods import DEFAULT_METHOD, MASKED, METHODS, PRIVATE_METHODS
from pelagrid_market.errors import PelagridError
from pelagrid_sim.options import RunOptions

NO_RESERVE, NO_AGGREGATOR = "no-reserve", "no-aggregator"
DEFAULT_METHODS = (DEFAULT_METHOD, *PRIVATE_METHODS, NO_RESERVE, NO_AGGREGATOR)
DEFAULT_MASK_STRENGTHS = (0.03, 0.1, 0.3)


@dataclass(frozen=True)
class Regime:
    name: str  # also of its run folder
    options: RunOptions


def regimes(
    shared: RunOptions, methods: Sequence[str] | None, mask_strengths: Sequence[float] | None
) -> list[Regime]:
    """`tightened` always runs, and first, since every premium is measured from it."""
    methods = DEFAULT_METHODS if methods is None else [methods] if isinstance(methods, str) else methods
    known = (*METHODS, NO_RESERVE, NO_AGGREGATOR)
    if unknown := [name for name in methods if name not in known]:
        raise PelagridError(f"--methods has no {unknown[0]!r}; choose from {', '.join(known)}")
    if mask_strengths is not None and (MASKED not in methods or not len(mask_strengths)):
        raise PelagridError(f"--mask-strengths needs at least one strength, and {MASKED} among --methods")
    base = replace(shared, method=DEFAULT_METHOD, mask_strength=None, reserve=True, aggregator=True)
    chosen: dict[str, RunOptions] = {}
    for name in (DEFAULT_METHOD, *methods):
        if name == MASKED:
            for strength in DEFAULT_MASK_STRENGTHS if mask_strengths is None else mask_strengths:
                options = replace(base, method=MASKED, mask_strength=strength)
                chosen[f"{MASKED}-{options.mask_strength!r}".removesuffix(".0")] = options
        elif name in METHODS:
            chosen[name] = replace(base, method=name)
        else:
            chosen[name] = replace(base, reserve=name != NO_RESERVE, aggregator=name != NO_AGGREGATOR)
    return [Regime(name, options) for name, options in chosen.items()]
