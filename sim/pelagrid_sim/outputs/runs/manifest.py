"""What `run.json` says of a run: all that it takes, with the scenario beside it, to repeat it."""

import platform
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version

from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.inputs.scenario import Resolved
from pelagrid_sim.outputs.runs.layout import FORMAT

_PACKAGES = ("pelagrid", "numpy", "scipy", "cvxpy", "mesa")
# SciPy has a HiGHS of its own. The last three come with CVXPY, which may choose them for a strategy.
_SOLVERS = ("clarabel", "piqp", "pyscipopt", "cma", "highspy", "osqp", "scs")


@dataclass(frozen=True)
class Manifest:
    format: int
    scenario: str  # its name
    days: int
    slots: int
    slot_h: float
    start: str | None  # the date of day 0
    options: RunOptions
    strategies: dict[str, str]  # as the user named them, by role: a record, never imported
    versions: dict[str, str]
    created: str
    currency: str = "$"


def new_manifest(resolved: Resolved, options: RunOptions, strategies: Mapping[str, str]) -> Manifest:
    public = resolved.public
    return Manifest(
        format=FORMAT,
        scenario=public.name,
        days=resolved.days,
        slots=public.market.slots,
        slot_h=public.market.slot_h,
        start=public.start.isoformat() if public.start else None,
        options=options,
        strategies=dict(strategies),
        versions=installed_versions(),
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        currency=public.currency,
    )


def installed_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in (*_PACKAGES, *_SOLVERS):
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions
