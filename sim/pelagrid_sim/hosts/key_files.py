"""The key file of a bundle, which only its owner may read."""

import os
import stat
import struct
import tomllib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import tomli_w
from zmq.utils import z85

from pelagrid_sim.hosts.errors import HostError
from pelagrid_sim.wording import command_line
from pelagrid_transport.keys import AgentKeys, ClockKeys
from pelagrid_transport.message import PARTIES, Role

KEY_FILE = "keys.toml"
MAX_BYTES = 10_000


def write_keys(folder: Path, role: Role, keys: ClockKeys | AgentKeys) -> None:
    descriptor = os.open(folder / KEY_FILE, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    with os.fdopen(descriptor, "w", encoding="utf-8") as file:
        file.write(f"# Holds the {role}'s secret key: give it to nobody else.\n")
        file.write(tomli_w.dumps({"role": str(role), **asdict(keys)}))


def read_clock_keys(bundle: Path) -> ClockKeys:
    path, table = _read(bundle, Role.CLOCK)
    parties = {role: _key(path, table.get("parties"), role) for role in PARTIES}
    if len(set(parties.values())) < len(parties):
        raise HostError(f"{path}: two parties have the same key, so they could not be told apart")
    return ClockKeys(_key(path, table, "secret"), parties)


def is_clock_bundle(folder: Path) -> bool:
    try:
        read_clock_keys(folder)
    except HostError:
        return False
    return True


def read_agent_keys(bundle: Path, role: Role) -> AgentKeys:
    path, table = _read(bundle, role)
    return AgentKeys(*(_key(path, table, name) for name in ("secret", "public", "clock")))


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
    if table.get("role") != role:
        owner = f"the {table['role']}'s keys" if table.get("role") in list(Role) else "no keys"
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
