"""Splits a scenario into a bundle for each party and one for the clock."""

import shutil
import tempfile
from functools import partial
from pathlib import Path

from pelagrid_sim.hosts.errors import HostError
from pelagrid_sim.hosts.key_files import write_keys
from pelagrid_sim.limits import MAX_DAYS
from pelagrid_sim.masking import with_mask_secret
from pelagrid_sim.runs.durable import patiently
from pelagrid_sim.scenario import Resolved, Scenario, ScenarioError, write_resolved
from pelagrid_transport.keys import new_keys
from pelagrid_transport.message import Role


def split(scenario: Scenario, folder: Path, days: int | None = None, start: str | None = None) -> Resolved:
    """Write `folder/ROLE` for all four roles, or nothing; return what the parties' bundles hold.

    Without `days` they hold every day that the series cover, so that the clock can choose among them.
    """
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise HostError(f"{folder} exists and is not an empty folder; choose another with --out")
        default_run = scenario.inspect(days, start)
        held = default_run.resolved if days else _whole(scenario, default_run.profiles.days_covered, start)
        _write(folder, default_run.resolved, with_mask_secret(held))
    except OSError as error:
        raise HostError(f"cannot write the bundles to {folder}: {error.strerror}") from None
    return held


def _whole(scenario: Scenario, days_covered: int | None, start: str | None) -> Resolved:
    try:
        return scenario.resolve(min(days_covered or MAX_DAYS, MAX_DAYS), start)
    except ScenarioError as error:
        raise HostError(f"{error}\nTo hand out only some of the days, give --days and --start.") from None


def _write(folder: Path, default_run: Resolved, held: Resolved) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(prefix=".split-", dir=folder))
    try:
        clock_keys, agent_keys = new_keys()
        for role in Role:
            bundle = draft / role
            bundle.mkdir(mode=0o700)
            if role == Role.CLOCK:
                write_resolved(default_run, bundle, roles=())
                write_keys(bundle, role, clock_keys)
            else:
                write_resolved(held, bundle, roles=(role,))
                write_keys(bundle, role, agent_keys[role])
        for role in Role:
            patiently(partial((draft / role).rename, folder / role))
    finally:
        shutil.rmtree(draft, ignore_errors=True)
