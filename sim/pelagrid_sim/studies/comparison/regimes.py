"""The regimes that a comparison runs, and the secrets that each is run with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral

from pelagrid_agents.designs import DEFAULT_METHOD, DESIGNS, methods_that
from pelagrid_market.errors import PelagridError
from pelagrid_sim.engine.hosts.bundles import with_mask_secret
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.inputs.scenario import Resolved

NO_RESERVE, NO_AGGREGATOR = "no-reserve", "no-aggregator"
_MASKING = methods_that("masks")
_RIVALS = (*methods_that("central"), *methods_that("queries"), *methods_that("seals"))
DEFAULT_METHODS = (DEFAULT_METHOD, *_RIVALS, NO_RESERVE, NO_AGGREGATOR)
DEFAULT_MASK_STRENGTHS = (0.03, 0.1, 0.3)
DEFAULT_SECRETS, _MOST_SECRETS = 3, 100
_SMALL_DAY = 12  # sites × slots


@dataclass(frozen=True)
class Regime:
    name: str  # also of its run folder
    options: RunOptions


Draws = dict[str, tuple[Regime, str | None]]  # by run folder, each with its secret


def regimes(
    shared: RunOptions,
    methods: Sequence[str] | None,
    mask_strengths: Sequence[float] | None,
    contracts: bool = False,
) -> list[Regime]:
    """`tightened` always runs, and first, since every premium is measured from it."""
    usual = [name for name in DEFAULT_METHODS if contracts or name not in methods_that("contracts")]
    methods = usual if methods is None else [methods] if isinstance(methods, str) else methods
    known = (*DESIGNS, NO_RESERVE, NO_AGGREGATOR)
    if unknown := [name for name in methods if name not in known]:
        raise PelagridError(f"--methods has no {unknown[0]!r}; choose from {', '.join(known)}")
    if mask_strengths is not None and (not set(_MASKING) & set(methods) or not len(mask_strengths)):
        raise PelagridError(
            f"--mask-strengths needs at least one strength, and {' or '.join(_MASKING)} among --methods"
        )
    base = replace(shared, method=DEFAULT_METHOD, mask_strength=None, reserve=True, aggregator=True)
    chosen: dict[str, RunOptions] = {}
    for name in (DEFAULT_METHOD, *methods):
        if name in _MASKING:
            for strength in DEFAULT_MASK_STRENGTHS if mask_strengths is None else mask_strengths:
                options = replace(base, method=name, mask_strength=strength)
                chosen[f"{name}-{options.mask_strength!r}".removesuffix(".0")] = options
        elif name in DESIGNS:
            chosen[name] = replace(base, method=name)
        else:
            chosen[name] = replace(base, reserve=name != NO_RESERVE, aggregator=name != NO_AGGREGATOR)
    return [Regime(name, options) for name, options in chosen.items()]


def draws_of(chosen: list[Regime], resolved: Resolved, secrets: int | None, seeds: int = 1) -> Draws:
    """All regimes share their secrets, so that their twins differ in method and strength alone."""
    if secrets is not None and not (isinstance(secrets, Integral) and 1 <= secrets <= _MOST_SECRETS):
        raise PelagridError(f"--secrets must be a whole number from 1 to {_MOST_SECRETS}; found {secrets!r}")
    if secrets is not None and all(regime.options.mask_strength is None for regime in chosen):
        raise PelagridError(f"--secrets has no effect without {' or '.join(_MASKING)} among --methods")
    if not (isinstance(seeds, Integral) and 1 <= seeds <= _MOST_SECRETS):
        raise PelagridError(f"--seeds must be a whole number from 1 to {_MOST_SECRETS}; found {seeds!r}")
    section, draws = with_mask_secret(resolved).aggregator, Draws()
    assert section
    for regime in chosen:
        noisy = regime.options.mask_strength is not None
        draws[regime.name] = regime, section.mask_secret if noisy else None
        # Further secrets need no bound, and on all but the smallest days the tree seldom finds better prices.
        large = len(section.sites) * resolved.public.market.slots > _SMALL_DAY
        quick = regime.options.method in methods_that("seals") and regime.options.nodes is None and large
        further = replace(regime, options=replace(regime.options, nodes=0)) if quick else regime
        for number in range(2, 1 + (secrets or DEFAULT_SECRETS)) if noisy else ():
            draws[f"{regime.name}_{number}"] = further, f"{section.mask_secret} {number}"
        for seed in range(regime.options.seed + 1, regime.options.seed + seeds):
            other = replace(regime, options=replace(regime.options, seed=seed))
            draws[f"{regime.name}_seed-{seed}"] = other, draws[regime.name][1]
    return draws
