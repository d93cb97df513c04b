"""One point as it travels to a worker and back: all that decides its result, and no path to read."""

import hashlib
import importlib.util
from dataclasses import dataclass, field, fields
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Literal

from pelagrid_agents.strategies.parameters import split_parameters
from pelagrid_sim.engine.hosts.plain import to_plain
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.outputs.results.totals import Totals
from pelagrid_sim.outputs.runs.manifest import installed_versions
from pelagrid_sim.studies.sweep.grid import SweepError
from pelagrid_transport.codec import pack

FIGURES = (
    *(total.name for total in fields(Totals) if total.name not in ("owners", "adequacy")),
    "lower_bound",
    "gap",
    "seconds",
)
_PACKAGES = ("pelagrid_sim", "pelagrid_agents", "pelagrid_market", "pelagrid_transport")

Versions = tuple[tuple[str, str], ...]  # by name: of Python, the libraries and the solvers


@dataclass(frozen=True)
class PointOutcome:
    status: Literal["ok", "failed", "pending"]
    reason: str = ""
    figures: dict[str, int | float | None] = field(default_factory=dict)  # of `FIGURES`, if it is ok
    run_zip: bytes | None = None  # its run folder, if that was asked for


PENDING = PointOutcome("pending")


@dataclass(frozen=True)
class Strategy:
    piece: str  # as `UserCode.named` has it
    name: str  # as the user gave it
    source: bytes  # of the file that holds the class

    @property
    def is_file(self) -> bool:
        return split_parameters(self.name)[0].rpartition(":")[0].endswith(".py")


@dataclass(frozen=True)
class Job:
    """Without its scenario, which many jobs share."""

    scenario_digest: str
    options: RunOptions
    strategies: tuple[Strategy, ...]
    code_digest: str
    versions: Versions = ()  # the workers', once they are known

    def fingerprint(self) -> str:
        return digest(pack(to_plain(self)))


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


@cache
def code_digest() -> str:
    """The version number stays the same when a researcher changes a rule in a checkout."""
    folders = [_origin(package).parent for package in _PACKAGES]
    files = [path for folder in folders for path in sorted(folder.rglob("*.py"), key=Path.as_posix)]
    return digest(b"\0".join(_source(path) for path in files if path.is_file()))


@cache
def versions_here() -> Versions:
    return tuple(installed_versions().items())


def mismatch(ours: Versions, theirs: Versions) -> str:
    """Such as `piqp 0.6.2 and piqp 0.7.0`."""
    return " and ".join(f"{name} {version}" for name, version in sorted(set(ours) ^ set(theirs)))


def read_strategy(piece: str, name: str) -> Strategy:
    registered = entry_points(group=f"pelagrid.{piece.partition(' ')[0]}")
    bare = split_parameters(name)[0]
    place = (registered[bare].value if bare in registered.names else bare).rpartition(":")[0]
    try:
        path = Path(place).expanduser() if place.endswith(".py") else _origin(place)
        return Strategy(str(piece), name, _source(path))
    except (OSError, ImportError, ValueError):
        if piece == "extension":
            raise SweepError(f"cannot find the extension {name!r}; write file.py:function") from None
        raise SweepError(
            f"cannot find the {piece}'s strategy {name!r}; write file.py:Class or module:Class, "
            f"or choose from: {', '.join(sorted(registered.names))}"
        ) from None


def _origin(module: str) -> Path:
    spec = importlib.util.find_spec(module)
    if spec is None or spec.origin is None:
        raise ImportError(module)
    return Path(spec.origin)


def _source(path: Path) -> bytes:
    return path.read_bytes().replace(b"\r\n", b"\n")
