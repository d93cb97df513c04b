"""Adds whole days to a run folder.

A day's rows are appended to the tables, their sizes are noted in the checkpoint, and `summary.json` is
replaced. That last step commits the day: whatever lies beyond the days that the summary lists is cut off.
"""

import csv
import io
import json
import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pelagrid_sim.durable import append, draft_of, patiently, replace_text, replacing
from pelagrid_sim.engine.record import CarriedState
from pelagrid_sim.inputs.scenario import Resolved, write_resolved
from pelagrid_sim.outputs.results.summary import DaySummary
from pelagrid_sim.outputs.results.tables import Columns
from pelagrid_sim.outputs.results.totals import Totals
from pelagrid_sim.outputs.runs import layout
from pelagrid_sim.outputs.runs.cells import as_text, resaved
from pelagrid_sim.outputs.runs.claim import clear, writing
from pelagrid_sim.outputs.runs.layout import RunFolderError
from pelagrid_sim.outputs.runs.manifest import Manifest
from pelagrid_sim.outputs.runs.reader import Run, open_run, read_checkpoint

_SUMMARY_HEAD = f'{{\n"format": {layout.FORMAT},\n"days": ['


def begin_run(
    folder: Path, manifest: Manifest, resolved: Resolved, changes: Mapping[int, Resolved] | None = None
) -> None:
    """Leaves a run of no days, which the manifest's arrival makes real. `changes` hold from their days on."""
    with writing(folder):
        clear(folder)
        write_resolved(resolved, folder / layout.SCENARIO)
        for day, changed in (changes or {}).items():
            write_resolved(changed, folder / layout.SCENARIO / f"{layout.CHANGED}{day}")
        for path in (folder / layout.SCENARIO).rglob("*.*"):
            append(path, "")  # flushes it
        sizes = {
            f"{name}.csv": append(folder / f"{name}.csv", _csv([head]))
            for name, head in layout.TABLES.items()
        }
        sizes[layout.STATES] = append(folder / layout.STATES, _state_line(CarriedState()))
        replace_text(folder / layout.CHECKPOINT, json.dumps({0: sizes}))
        replace_text(folder / layout.SUMMARY, _SUMMARY_HEAD + _summary_tail(Totals(), manifest))
        replace_text(folder / layout.MANIFEST, json.dumps(asdict(manifest), indent=2) + "\n")


class RunWriter:
    """Continues an unfinished run, whose lock the caller holds."""

    def __init__(self, run: Run) -> None:
        self._folder, self._manifest, days = run.folder, run.manifest, run.summary["days"]
        try:
            self._totals = Totals.read(run.summary["totals"])
        except (KeyError, TypeError):
            raise RunFolderError(f"{run.folder / layout.SUMMARY} is damaged: it has no totals") from None
        with self._writing():
            self._sizes = _with_every_column(run, _cut_back(run))
            listed = _SUMMARY_HEAD + "".join(_day_entry(day, index) for index, day in enumerate(days))
            replace_text(self._folder / layout.SUMMARY, listed + _summary_tail(self._totals, self._manifest))
        self._listed_bytes = len(listed)  # the text is ASCII

    def save(self, summary: DaySummary, tables: Mapping[str, Columns], state: CarriedState) -> None:
        """Commits a day, and the state that it leaves."""
        texts = {f"{name}.csv": _csv(_rows(name, summary.day, columns)) for name, columns in tables.items()}
        texts[layout.STATES] = _state_line(state)
        with self._writing():
            try:
                sizes = {name: append(self._folder / name, text) for name, text in texts.items()}
                checkpoint = {summary.day: self._sizes, state.day: sizes}
                replace_text(self._folder / layout.CHECKPOINT, json.dumps(checkpoint))
                self._commit(summary)
            except BaseException:
                # Asks the disk which days count, since an interrupt may have come just after the commit.
                with suppress(OSError, RunFolderError):
                    _cut_back(open_run(self._folder))
                raise
            self._sizes = sizes
            if state.day == self._manifest.days:
                patiently((self._folder / layout.CHECKPOINT).unlink)

    def _commit(self, summary: DaySummary) -> None:
        """The earlier days are copied as bytes, so they cost neither memory nor parsing."""
        path, totals = self._folder / layout.SUMMARY, self._totals.after(summary)
        keys = asdict(summary)
        entry = _day_entry({"day": keys["day"], "date": keys["date"], **keys}, summary.day)
        with replacing(path) as new, path.open("rb") as old:
            shutil.copyfileobj(old, new)
            new.seek(self._listed_bytes)
            new.write((entry + _summary_tail(totals, self._manifest)).encode())
            new.truncate()
        self._totals, self._listed_bytes = totals, self._listed_bytes + len(entry)

    def _writing(self) -> AbstractContextManager[None]:
        saved = f"{self._totals.days} of {self._manifest.days} days are saved and readable"
        return writing(self._folder, f". {saved}; once that is put right, `pelagrid resume` continues it")


def _cut_back(run: Run) -> dict[str, int]:
    """Removes all trace of a day that was not committed, and returns the files' sizes."""
    saved = read_checkpoint(run.folder).get(run.days_done, {})
    for name in {f"{table}.csv" for table in layout.ADDED_TABLES} - saved.keys():
        replace_text(run.folder / name, "day\n")
        saved[name] = None
    sizes = {
        name: (run.folder / name).stat().st_size if size is None else size for name, size in saved.items()
    }
    for name in layout.APPENDED:
        path = run.folder / name
        if name not in sizes or not path.is_file() or not _ends_row(path, sizes[name]):
            cause = resaved(path) or f"{path} was changed after it was saved"
            raise RunFolderError(f"the run cannot be continued: {cause}")
    for name in layout.APPENDED:
        os.truncate(run.folder / name, sizes[name])
    for name in (layout.SUMMARY, layout.CHECKPOINT):
        draft_of(run.folder / name).unlink(missing_ok=True)
    return sizes


def _with_every_column(run: Run, sizes: dict[str, int]) -> dict[str, int]:
    """Gives the tables of an earlier release the columns added since, empty on its days."""
    for table, columns in layout.TABLES.items():
        path = run.folder / f"{table}.csv"
        with path.open(encoding="utf-8", newline="") as file:
            rows = csv.DictReader(file)
            if rows.fieldnames == list(columns):
                continue
            text = _csv([columns, *([row.get(name, "") for name in columns] for row in rows)])
        # Whichever of the two files a kill leaves, the checkpoint is true of it.
        replace_text(run.folder / layout.CHECKPOINT, json.dumps({run.days_done: {**sizes, path.name: None}}))
        replace_text(path, text)
        sizes[path.name] = path.stat().st_size
    replace_text(run.folder / layout.CHECKPOINT, json.dumps({run.days_done: sizes}))
    return sizes


def _ends_row(path: Path, size: int) -> bool:
    with path.open("rb") as file:
        same_endings = not file.readline().endswith(b"\r\n")  # or another row might end there by chance
        file.seek(max(size - 1, 0))
        return same_endings and file.read(1) == b"\n"


def _rows(table: str, day: int, columns: Columns) -> Iterable[Sequence[Any]]:
    cells = [
        map(as_text, columns[name]) if name in layout.NAME_COLUMNS else columns[name]
        for name in layout.TABLES[table][1:]
    ]
    return ((day, *row) for row in zip(*cells, strict=True))


def _csv(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _state_line(state: CarriedState) -> str:
    return json.dumps(state.model_dump(exclude=None if state.owners else {"owners"})) + "\n"


def _day_entry(day: Mapping[str, Any], index: int) -> str:
    return (",\n" if index else "\n") + json.dumps(day, indent=1)


def _summary_tail(totals: Totals, manifest: Manifest) -> str:
    complete = json.dumps(totals.days == manifest.days)
    return f'\n],\n"complete": {complete},\n"totals": {json.dumps(asdict(totals), indent=1)}\n}}\n'
