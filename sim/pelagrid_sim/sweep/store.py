"""The finished points of a sweep folder, each under the fingerprint of its inputs."""

import io
import json
import shutil
import zipfile
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from pelagrid_sim.runs.claim import writing
from pelagrid_sim.runs.durable import draft_of, patiently, replace_text
from pelagrid_sim.sweep.outcome import FIGURES, Outcome

POINTS = "points"

_FIGURES = TypeAdapter(dict[str, int | float | None])


def finished(folder: Path, fingerprint: str, with_run: bool) -> Outcome | None:
    """None for a point that is missing or damaged, which is then run again."""
    if with_run and not run_folder(folder, fingerprint).is_dir():
        return None
    try:
        figures = _FIGURES.validate_json(_record(folder, fingerprint).read_bytes())
    except (OSError, ValidationError):
        return None
    return Outcome("ok", figures=figures) if set(figures) == set(FIGURES) else None


def save(folder: Path, fingerprint: str, outcome: Outcome) -> None:
    """The record comes last, and a point counts once it is there."""
    record, run = _record(folder, fingerprint), run_folder(folder, fingerprint)
    with writing(folder, "; the finished points are kept"):
        record.parent.mkdir(exist_ok=True)
        record.unlink(missing_ok=True)
        for stale in run, draft_of(run):
            shutil.rmtree(stale, ignore_errors=True)
        if outcome.run_zip is not None:
            with zipfile.ZipFile(io.BytesIO(outcome.run_zip)) as archive:
                archive.extractall(draft_of(run))
            patiently(lambda: draft_of(run).rename(run))
        replace_text(record, json.dumps(outcome.figures, indent=1))


def run_folder(folder: Path, fingerprint: str) -> Path:
    return folder / POINTS / fingerprint


def _record(folder: Path, fingerprint: str) -> Path:
    return folder / POINTS / f"{fingerprint}.json"
