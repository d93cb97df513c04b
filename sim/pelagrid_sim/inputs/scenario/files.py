"""Finds and reads a scenario's file, and writes the starter scenario."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from pelagrid_market.errors import PelagridError
from pelagrid_sim.inputs.limits import MAX_SCENARIO_BYTES
from pelagrid_sim.inputs.scenario.problems import Problem, ScenarioError
from pelagrid_sim.inputs.series.errors import DataError
from pelagrid_sim.inputs.series.sheet import decode, read_bytes, unicode_encoding

CASES = Path(__file__).parent.parent / "cases"
DEFAULT_CASE = "three-islands"
SCENARIO_FILE = "scenario.toml"
_STARTER, _PLAN = CASES / "starter", CASES / "plan"


def bundled_cases() -> list[str]:
    return sorted(path.stem for path in CASES.glob("*.toml"))


def locate(source: str | Path | None) -> Path:
    """The file meant by a path, a folder that holds `scenario.toml`, or a bundled case's name."""
    if source is None:
        return CASES / f"{DEFAULT_CASE}.toml"
    path = Path(os.path.expanduser(source))  # noqa: PTH111 - Path.expanduser raises on an unknown user
    if os.path.isfile(path / SCENARIO_FILE):  # noqa: PTH113 - Path.is_file raises on an impossible name
        return path / SCENARIO_FILE
    if source in bundled_cases() and not path.is_file():
        return CASES / f"{source}.toml"
    return path


def read_tables(path: Path) -> dict[str, Any]:
    try:
        return _parse(read_bytes(path, MAX_SCENARIO_BYTES))
    except DataError as error:
        reason = str(error)
    if reason.endswith("is not a file"):
        reason += f", nor a folder with a {SCENARIO_FILE}"
        if inner := min(path.glob(f"*/{SCENARIO_FILE}"), default=None):  # as in a run folder
            reason += f"; did you mean {inner.parent}?"
    elif "does not exist" in reason and not path.suffix:
        reason += f" (the bundled scenarios are {', '.join(bundled_cases())})"
    raise ScenarioError(str(path), [Problem("", reason)])


def _parse(content: bytes) -> dict[str, Any]:
    text = decode(content, unicode_encoding(content) or "utf-8")
    if not text.strip():
        raise DataError("the file is empty; `pelagrid init DIR` writes a scenario to start from")
    # Text copied from a page or a chat has no-break spaces, which TOML allows only in strings and comments.
    text = re.sub(r"\"[^\"\n]*\"|'[^'\n]*'|\xa0", lambda found: found[0].strip("\xa0") or " ", text)
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"not valid TOML: {error}{_quoted_line(text, str(error))}") from None
    # A legacy code page is harmless in comments; in a name it would be a guess.
    if match := re.search(r"[^'\"]*\ufffd[^'\"]*", repr(tables) if "\ufffd" in text else ""):
        raise DataError(f"the text {match[0]!r} is in an unknown code page; save the file as UTF-8")
    return tables


def _quoted_line(text: str, message: str) -> str:
    match = re.search(r"at line (\d+)", message)
    if not match:
        return ""
    line = text.split("\n")[int(match[1]) - 1].strip()
    advice = ""
    if "\ufffd" in line:
        advice = "; save the file as UTF-8"
    elif "\\" in line:
        advice = "; write a path with / or in single quotes"
    elif re.search("[“”‘’]", line):
        advice = '; use straight quotes (")'
    elif re.search(r"=\s*-?\d+,\d", line):
        advice = "; write numbers with a decimal point and no thousands separator"
    return f": {line[:120]}{advice}"


class StarterError(PelagridError):
    """The starter cannot be written where it was asked for."""


def _typical_year() -> bytes:
    """The atoll's series, with its load as each hour's share of the year."""
    rows = [line.split(",") for line in (CASES / "atoll.csv").read_text("utf-8").splitlines()[1:]]
    total = sum(float(load) for _, load, *_ in rows)
    lines = (f"{time},{float(load) / total:.9f},{sun},{wind}" for time, load, sun, wind in rows)
    return "\n".join(["time,load shape,sun,wind speed", *lines, ""]).encode()


def write_starter(folder: Path, plan: bool = False) -> list[Path]:
    """Never overwrites, and writes either every file or none. That for a `plan` leaves its sizes open."""
    sources = {path.name: path.read_bytes() for path in sorted((_PLAN if plan else _STARTER).iterdir())}
    if plan:
        sources["series.csv"] = _typical_year()
    if taken := [name for name in sources if os.path.lexists(folder / name)]:
        raise StarterError(f"{folder} already holds {' and '.join(taken)}; choose another folder")
    written: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in sources.items():
            with (folder / name).open("xb") as file:
                written.append(folder / name)
                file.write(content)
    except OSError as error:
        for path in written:
            path.unlink()
        reason = "it is a file, not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise StarterError(f"cannot write into {folder}: {reason}") from None
    return written
