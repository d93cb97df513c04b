"""Opens a run folder, finished or not. It shows whole days only."""

import io
import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_sim.durable import draft_of
from pelagrid_sim.engine.record import CarriedState
from pelagrid_sim.inputs.scenario import Resolved, load_bundle
from pelagrid_sim.outputs.runs import layout
from pelagrid_sim.outputs.runs.cells import as_name, as_number, resaved
from pelagrid_sim.outputs.runs.layout import RunFolderError
from pelagrid_sim.outputs.runs.manifest import Manifest
from pelagrid_sim.outputs.runs.migration import ledger_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Run:
    folder: Path
    manifest: Manifest = field(repr=False)
    summary: dict[str, Any] = field(repr=False)  # `summary.json` as it stands

    @property
    def days_done(self) -> int:
        return len(self.summary["days"])

    @property
    def complete(self) -> bool:
        return self.days_done >= self.manifest.days

    @property
    def days(self) -> "pd.DataFrame":
        """One row a day, with nested figures under dotted names such as `realised.operator_cost`."""
        import pandas as pd

        return pd.json_normalize(self.summary["days"])

    def table(self, name: str) -> "pd.DataFrame":
        """One of the CSV files, such as `trades`, with its numbers and names exactly as they were."""
        if name not in layout.TABLES:
            raise RunFolderError(f"a run has no table {name!r}; choose from {', '.join(layout.TABLES)}")
        path = self.folder / f"{name}.csv"
        lacking = name in layout.ADDED_TABLES and not path.exists()
        frame = _parse_table(path, b"day\n" if lacking else self._saved(path.name), name)
        if name == "payments" and (earlier := self._earlier_payments()):
            import pandas as pd

            frame = pd.DataFrame([*earlier, *frame.itertuples(index=False)], columns=frame.columns)
        return frame if self.complete else frame[frame["day"] < self.days_done]

    def _earlier_payments(self) -> list[tuple[Any, ...]]:
        try:
            return [row for day in self.summary["days"] for row in ledger_of(day)]
        except (KeyError, TypeError):
            raise damaged(self.folder / layout.SUMMARY, "a day lacks its costs") from None

    def states(self) -> list[CarriedState]:
        """The state that each finished day started from, and then the one that the last of them left."""
        lines = self._saved(layout.STATES).splitlines()[: self.days_done + 1]
        try:
            states = [CarriedState.model_validate(json.loads(line)) for line in lines]
        except ValueError as error:
            raise damaged(self.folder / layout.STATES, error) from None
        if [state.day for state in states] != list(range(self.days_done + 1)):
            raise damaged(self.folder / layout.STATES, f"it must hold days 0 to {self.days_done} in order")
        return states

    def scenario(self) -> Resolved:
        """As it was run. After `--listen` it has the public section only."""
        return load_bundle(self.folder / layout.SCENARIO)

    @cached_property
    def changes(self) -> dict[int, Path]:
        """The scenarios that replaced the first, by the day from which each held."""
        folders = (self.folder / layout.SCENARIO).glob(f"{layout.CHANGED}*")
        named = {folder.name.removeprefix(layout.CHANGED): folder for folder in folders}
        return dict(sorted((int(day), folder) for day, folder in named.items() if day.isdecimal()))

    def scenario_on(self, day: int) -> Resolved:
        earlier = [folder for first, folder in self.changes.items() if first <= day]
        return load_bundle(earlier[-1]) if earlier else self.scenario()

    def _saved(self, name: str) -> bytes:
        """An unfinished run's files may end in part of a day, or even of a row."""
        if self.complete or not (self.folder / layout.CHECKPOINT).exists():
            return _read(self.folder / name)
        sizes = read_checkpoint(self.folder)
        return _read(self.folder / name)[: sizes[max(sizes)].get(name)]


def open_run(folder: str | Path) -> Run:
    folder = Path(folder)
    if not (folder / layout.MANIFEST).is_file():
        if draft_of(folder / layout.MANIFEST).exists():
            raise RunFolderError(f"the run in {folder} was stopped before it began; start it again")
        reason = f"it has no {layout.MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise RunFolderError(f"{folder} is not a run: {reason}")
    keys, summary = _versioned(folder / layout.MANIFEST), _versioned(folder / layout.SUMMARY)
    try:
        manifest = TypeAdapter(Manifest).validate_python(keys)
    except ValidationError as error:
        raise damaged(folder / layout.MANIFEST, error) from None
    if not isinstance(summary.get("days"), list) or not all(isinstance(d, dict) for d in summary["days"]):
        raise damaged(folder / layout.SUMMARY, "it has no list of days")
    return Run(folder, manifest, summary)


def read_checkpoint(folder: Path) -> dict[int, dict[str, int | None]]:
    """The size of each growing file, by the number of days finished. None is the file as it stands."""
    path = folder / layout.CHECKPOINT
    try:
        return TypeAdapter(dict[int, dict[str, int | None]]).validate_json(_read(path))
    except ValidationError as error:
        raise damaged(path, error) from None


def _versioned(path: Path) -> dict[str, Any]:
    try:
        keys = json.loads(_read(path))
    except ValueError as error:
        raise damaged(path, error) from None
    if not isinstance(keys, dict) or not isinstance(keys.get("format"), int):
        raise damaged(path, "it does not say its format")
    if keys["format"] != layout.FORMAT:
        raise RunFolderError(
            f"{path} has format {keys['format']}, and this Pelagrid reads format {layout.FORMAT}; upgrade it"
        )
    return keys


def _parse_table(path: Path, content: bytes, table: str) -> "pd.DataFrame":
    import pandas as pd

    try:
        headings = pd.read_csv(io.BytesIO(content.partition(b"\n")[0]))
        if missing := [name for name in layout.REQUIRED[table] if name not in headings]:
            raise damaged(path, f"it has no column {missing[0]!r}")
        frame = pd.read_csv(io.BytesIO(content), dtype=str, na_filter=False, index_col=False)
        for name in layout.TABLES[table]:
            if name not in frame:
                frame[name] = "" if name in layout.TEXT_COLUMNS else np.nan
            elif name in layout.NAME_COLUMNS:
                frame[name] = frame[name].map(as_name)
            elif name not in layout.TEXT_COLUMNS:
                frame[name] = _numbers(frame[name].tolist())
    except ValueError as error:
        raise damaged(path, error) from None
    return frame


def _numbers(cells: list[str]) -> Ints | Floats:
    try:
        return np.array(list(map(int, cells)), dtype=np.int64)
    except (ValueError, OverflowError):
        return np.array([as_number(cell) for cell in cells])


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise RunFolderError(f"cannot read {path}: {error.strerror}") from None


def damaged(path: Path, reason: object) -> RunFolderError:
    if path.suffix == ".csv" and (cause := resaved(path)):
        return RunFolderError(cause)
    if isinstance(reason, ValidationError):
        first = reason.errors()[0]
        reason = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    return RunFolderError(f"{path} is damaged: {reason}")
