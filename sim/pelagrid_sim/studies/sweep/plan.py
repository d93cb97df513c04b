"""Reads each variant of the scenario once, before any work, so that a file edited later changes nothing."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import IO, Any

from pelagrid_agents.designs import methods_that
from pelagrid_sim.engine.hosts.plain import to_plain
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.inputs.scenario import Resolved, Scenario, ScenarioError
from pelagrid_sim.studies.sweep.grid import SweepError, SweepGrid
from pelagrid_sim.studies.sweep.job import Job, Strategy, code_digest, digest
from pelagrid_transport.codec import pack

_VARIANTS_TRIED = 12
_NOTICE_EVERY_S = 5.0


@dataclass(frozen=True)
class Study:
    scenario: Scenario
    grid: SweepGrid
    options: RunOptions  # but for the method and the seed
    days: int | None = None
    start: str | None = None
    strategies: tuple[Strategy, ...] = ()
    mask_strength: float | None = None  # of the points whose method has a twin

    def __post_init__(self) -> None:
        for key in "days", "start":
            if key in self.grid.values and getattr(self, key) is not None:
                raise SweepError(f"{key} is both varied and set by --{key}; choose one")
        masking = methods_that("masks")
        if self.mask_strength is not None and not set(masking) & set(self.grid.methods):
            raise SweepError(
                f"--mask-strength has no effect without {' or '.join(masking)} among the methods"
            )

    def options_of(self, method: str, seed: int) -> RunOptions:
        strength = self.mask_strength if method in methods_that("masks") else None
        return replace(self.options, method=method, seed=seed, mask_strength=strength)

    def resolve(self, values: dict[str, Any]) -> Resolved:
        return self.scenario.with_values(values).resolve(self.days, self.start)


class ScenarioSpool:
    """Packed scenarios by their digests, in a file: thousands of year-long ones would not fit in memory."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._spans: dict[str, tuple[int, int]] = {}

    def add(self, resolved: Resolved) -> str:
        content = pack(to_plain(resolved))
        self._spans[name := digest(content)] = self._file.seek(0, os.SEEK_END), len(content)
        self._file.write(content)
        return name

    def read(self, name: str) -> bytes:
        offset, size = self._spans[name]
        self._file.seek(offset)
        return self._file.read(size)


def plan_points(study: Study, spool: ScenarioSpool, on_notice: Callable[[str], None]) -> list[Job | str]:
    """In the grid's order: each point's job, or why its scenario is invalid."""
    grid = study.grid
    choices = [study.options_of(method, seed) for method, seed in product(grid.methods, grid.seeds)]
    _refuse_common_problems(study)
    points: list[Job | str] = []
    noticed_at = time.monotonic()
    for values in grid.variants():
        if time.monotonic() > noticed_at + _NOTICE_EVERY_S:
            on_notice(f"read the inputs of {len(points):,} of {grid.size:,} points")
            noticed_at = time.monotonic()
        try:
            name = spool.add(study.resolve(values))
        except ScenarioError as error:
            points += ["; ".join(f"{each.key}: {each.reason}" for each in error.problems)] * len(choices)
        else:
            points += [Job(name, options, study.strategies, code_digest()) for options in choices]
    return points


def _refuse_common_problems(study: Study) -> None:
    """A problem that stays whatever the values, such as a misspelt key, is no point's own."""
    errors = []
    for step in range(_VARIANTS_TRIED):
        share = step / (_VARIANTS_TRIED - 1)
        values = {key: side[round(share * (len(side) - 1))] for key, side in study.grid.values.items()}
        try:
            study.resolve(values)
        except ScenarioError as error:
            errors.append(error)
        else:
            return
    if common := [each for each in errors[0].problems if all(each in error.problems for error in errors)]:
        raise ScenarioError(errors[0].source, common)
