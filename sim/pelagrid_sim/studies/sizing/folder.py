"""A sizing's folder: its result, its sized scenario, and the candidates that are finished."""

import json
import os
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import TypeAdapter, ValidationError

from pelagrid_market.errors import PelagridError
from pelagrid_market.sizing.plans import Solved
from pelagrid_sim.durable import replace_text
from pelagrid_sim.inputs.scenario import Scenario, write_resolved
from pelagrid_sim.inputs.scenario.files import SCENARIO_FILE
from pelagrid_sim.outputs.runs import layout
from pelagrid_sim.outputs.runs.claim import names_in, writing
from pelagrid_sim.studies.sizing.designs import Sizing

RESULT = "sizing.json"
CANDIDATES = "candidates"
_SOLVED = TypeAdapter(Solved)
_PATHS = "file", "series_file", "matpower"


class SizingError(PelagridError):
    """A scenario, a target or a folder with which nothing can be sized."""


def require_sizing_folder(folder: Path, scenario: Scenario) -> None:
    names = names_in(folder)
    if names and not any((folder / CANDIDATES).glob("plans-*.json")):
        raise SizingError(
            f"{folder} holds other files and is not a sizing; --out needs a new or empty folder"
        )
    if Path(scenario.source).resolve() == (folder / SCENARIO_FILE).resolve():
        raise SizingError(f"the sized scenario would replace {scenario.source}; choose another --out")


def read_plans(path: Path) -> Solved:
    """A file that is missing or damaged is planned again."""
    try:
        return _SOLVED.validate_json(path.read_bytes())
    except (OSError, ValidationError):
        return {}


def write_plans(path: Path, solved: Solved) -> None:
    with writing(path.parent):
        path.parent.mkdir(exist_ok=True)
        replace_text(path, _SOLVED.dump_json(solved).decode())


def write_result(sizing: Sizing, sized: Scenario) -> None:
    """The scenario keeps the user's own keys and data files. Data from Python has no file, so it gets one."""
    folder = sizing.folder
    with writing(folder):
        for stale in layout.DERIVED:  # of an earlier design
            (folder / stale).unlink(missing_ok=True)
        if sized.frames:
            write_resolved(sized.resolve(), folder)
        else:
            replace_text(
                folder / SCENARIO_FILE, tomli_w.dumps(_moved(sized.tables, sized.folder, folder.resolve()))
            )
        replace_text(folder / RESULT, json.dumps(sizing.summary, indent=1))


def _moved(value: Any, old: Path, new: Path, key: str = "") -> Any:
    """A path stays relative if its file lies beside the new folder, so that both can be moved together."""
    if isinstance(value, dict):
        return {name: _moved(each, old, new, name) for name, each in value.items() if each is not None}
    if isinstance(value, list):
        return [_moved(each, old, new) for each in value]
    if key not in _PATHS or not isinstance(value, str):
        return value
    path = (old / Path(value).expanduser()).resolve()
    return Path(os.path.relpath(path, new) if path.is_relative_to(new.parent) else path).as_posix()


def run_in(folder: Path) -> Path:
    """The replay of a sizing's design. Any other folder stands for itself."""
    if not (folder / RESULT).is_file():
        return folder
    try:
        run = json.loads((folder / RESULT).read_bytes())["after"]["run"]
        if run is not None:
            return folder / CANDIDATES / Path(run).name
    except (OSError, ValueError, KeyError, TypeError):
        raise SizingError(f"{folder / RESULT} is damaged; repeat the sizing") from None
    raise SizingError(f"{folder} was sized with --no-replay; repeat it without, or run its {SCENARIO_FILE}")
