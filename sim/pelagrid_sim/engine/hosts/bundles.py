"""Splits a scenario into a bundle for each party and the clock, with secrets for its owner alone."""

import os
import re
import secrets
import shutil
import stat
import struct
import tempfile
import tomllib
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w
from zmq.utils import z85

from pelagrid_market.errors import PelagridError
from pelagrid_sim.durable import patiently
from pelagrid_sim.engine.hosts.briefing import section_of
from pelagrid_sim.inputs.limits import MAX_DAYS
from pelagrid_sim.inputs.options import HostError
from pelagrid_sim.inputs.scenario import Resolved, Scenario, ScenarioError, write_resolved
from pelagrid_sim.wording import command_line
from pelagrid_transport.message import Role, kind_of, parties_with, title
from pelagrid_transport.sockets import AgentKeys, ClockKeys, new_keys

KEY_FILE = "keys.toml"
MAX_BYTES = 10_000


def with_mask_secret(resolved: Resolved, secret: str | None = None) -> Resolved:
    """`secret`, or else the scenario's own, or else a new one from the operating system.

    It is drawn before the aggregator starts and saved with its other parameters, so a restarted or resumed
    aggregator has the same twin.
    """
    if resolved.aggregator is None:
        if secret is not None:
            raise PelagridError("with --listen the secret stays on the aggregator's host, in its bundle")
        return resolved
    if secret is not None and not (secret and secret.isprintable()):
        raise PelagridError("--mask-secret must be printable text, and not empty")
    secret = secret or resolved.aggregator.mask_secret or secrets.token_hex(16)
    return replace(resolved, aggregator=replace(resolved.aggregator, mask_secret=secret))


def bundle_names(parties: Sequence[str]) -> dict[str, str]:
    """Each party's folder. Owners are numbered unless all their names are plain."""
    owners = [each for each in parties if each not in list(Role)]
    plain = all(re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,40}", each) for each in owners)
    return {
        each: each if each not in owners else f"owner-{each if plain else owners.index(each) + 1}"
        for each in parties
    }


def write_keys(folder: Path, party: str, keys: ClockKeys | AgentKeys) -> None:
    descriptor = os.open(folder / KEY_FILE, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    with os.fdopen(descriptor, "w", encoding="utf-8") as file:
        file.write(f"# Holds the {title(party)}'s secret key: give it to nobody else.\n")
        file.write(tomli_w.dumps({"role": str(party), **asdict(keys)}))


def read_clock_keys(bundle: Path, parties: Sequence[str]) -> ClockKeys:
    path, table = _read(bundle, Role.CLOCK)
    keys = {party: _key(path, table.get("parties"), party) for party in parties}
    if len(set(keys.values())) < len(keys):
        raise HostError(f"{path}: two parties have the same key, so they could not be told apart")
    return ClockKeys(_key(path, table, "secret"), keys)


def is_clock_bundle(folder: Path) -> bool:
    try:
        read_clock_keys(folder, ())
    except HostError:
        return False
    return True


def read_agent_keys(bundle: Path, role: Role) -> tuple[str, AgentKeys]:
    """With the name of the party whose they are."""
    path, table = _read(bundle, role)
    return table["role"], AgentKeys(*(_key(path, table, name) for name in ("secret", "public", "clock")))


def _read(bundle: Path, role: Role) -> tuple[Path, dict[str, Any]]:
    path = bundle if bundle.is_file() else bundle / KEY_FILE
    try:
        with path.open("rb") as file:
            mode = stat.S_IMODE(os.fstat(file.fileno()).st_mode)
            table = tomllib.loads(file.read(MAX_BYTES).decode("utf-8-sig"))
    except (FileNotFoundError, NotADirectoryError):
        hint = "; name it with --keys" * (role == Role.CLOCK)
        raise HostError(
            f"no keys at {path}: the {role} needs its bundle from `pelagrid split`{hint}"
        ) from None
    except OSError as error:
        raise HostError(f"cannot read {path}: {error.strerror}") from None
    except ValueError:
        raise HostError(f"{path} is not a key file that `pelagrid split` wrote") from None
    if not isinstance(party := table.get("role"), str) or kind_of(party) != role:
        owner = f"the {title(party)}'s keys" if isinstance(party, str) else "no keys"
        raise HostError(f"{path} holds {owner}, and the {role} needs its own bundle")
    if os.name == "posix" and mode & 0o077:
        raise HostError(
            f"{path} holds a secret key and is open to others; run: {command_line('chmod', 600, path)}"
        )
    return path, table


def _key(path: Path, table: object, name: str) -> str:
    key = table.get(name) if isinstance(table, dict) else None
    if not isinstance(key, str) or len(key) != 40 or not _is_z85(key):
        raise HostError(f"{path}: `{name}` must be a key of 40 characters, as `pelagrid split` wrote it")
    return key


def _is_z85(key: str) -> bool:
    try:
        z85.decode(key.encode())
    except (KeyError, struct.error):
        return False
    return True


def split(scenario: Scenario, folder: Path, days: int | None = None, start: str | None = None) -> Resolved:
    """Write `folder/ROLE` for the clock and each party, or nothing; return what the parties' bundles hold.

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
        clock_keys, agent_keys = new_keys(parties_with(held.public.owners))
        names = bundle_names([Role.CLOCK, *agent_keys])
        for party, name in names.items():
            (bundle := draft / name).mkdir(mode=0o700)
            if party == Role.CLOCK:
                # However many days it is asked for, it looks ahead as far as the parties' data go.
                public = replace(default_run.public, data_days=held.public.data_days)
                write_resolved(replace(default_run, public=public), bundle, roles=())
            else:
                own: dict[str, Any] = {kind_of(party): section_of(held, party)}
                write_resolved(replace(held, **own), bundle, roles=own)
            write_keys(bundle, party, agent_keys.get(party, clock_keys))
        for name in names.values():
            patiently(partial((draft / name).rename, folder / name))
    finally:
        shutil.rmtree(draft, ignore_errors=True)
