"""Takes hold of a folder for one writer, and never of somebody's other files."""

import itertools
import json
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from pelagrid_sim.durable import draft_of
from pelagrid_sim.outputs.runs import layout
from pelagrid_sim.outputs.runs.layout import RunFolderError

RUNS = Path("runs")


def folder_stem(name: str) -> str:
    """As much of a scenario's name as is safe in that of a folder; perhaps nothing."""
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:40]


def fresh_folder(name: str) -> Path:
    """Creates `runs/NAME-DATE-TIME`, numbered if another run began in the same second."""
    stem = folder_stem(name) or "run"
    for attempt in itertools.count(1):
        folder = RUNS / f"{stem}-{datetime.now():%Y%m%d-%H%M%S}{f'-{attempt}' if attempt > 1 else ''}"
        with writing(folder):
            RUNS.mkdir(parents=True, exist_ok=True)
            with suppress(FileExistsError):
                folder.mkdir()
                break
    return folder


def names_in(folder: Path) -> set[str]:
    """What a folder for results holds besides its lock. Refuses a file."""
    with writing(folder):
        if folder.exists() and not folder.is_dir():
            raise RunFolderError(f"{folder} is a file; --out needs a new or empty folder")
        return {path.name for path in folder.iterdir()} - {layout.LOCK} if folder.exists() else set()


def holds_run(folder: Path, overwrite: bool) -> bool:
    """Whether there is a run to replace. Refuses a folder that a new run must not touch."""
    names = names_in(folder)
    if not names or draft_of(folder / layout.MANIFEST).name in names:
        return False
    if not _is_manifest(folder / layout.MANIFEST):
        raise RunFolderError(
            f"{folder} holds other files and is not a run; --out needs a new or empty folder"
        )
    if not overwrite:
        raise RunFolderError(
            f"{folder} already holds a run; choose another --out, replace it with --overwrite, "
            "or continue it with `pelagrid resume`"
        )
    return True


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system holds the lock, so a killed writer leaves none behind."""
    lock = FileLock(folder / layout.LOCK, timeout=0)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise RunFolderError(f"another process is writing {folder}; wait for it or stop it") from None
    try:
        yield
    finally:
        lock.release()


def clear(folder: Path) -> None:
    """Removes a run's own files. A draft of the manifest marks the folder as ours meanwhile."""
    for name in (*layout.APPENDED, *layout.DERIVED):
        if (folder / name).exists():
            (folder / name).open("ab").close()  # one that a spreadsheet holds fails while the run is whole
    draft_of(folder / layout.MANIFEST).touch()
    for name in (layout.MANIFEST, layout.SUMMARY, layout.CHECKPOINT, *layout.APPENDED, *layout.DERIVED):
        (folder / name).unlink(missing_ok=True)
    for name in (layout.SUMMARY, layout.CHECKPOINT):
        draft_of(folder / name).unlink(missing_ok=True)
    if (folder / layout.SCENARIO).exists():
        shutil.rmtree(folder / layout.SCENARIO)


def abandon(folder: Path, keep_folder: bool) -> None:
    """Takes back a run that failed before it had anything to show."""
    with suppress(OSError):
        clear(folder)
        draft_of(folder / layout.MANIFEST).unlink()
        (folder / layout.LOCK).unlink(missing_ok=True)
        if not keep_folder:
            folder.rmdir()


@contextmanager
def writing(folder: Path, advice: str = "") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        place, cause = folder, error.strerror or error
        if isinstance(error, PermissionError) and (name := error.filename2 or error.filename):
            place = name
            if sys.platform == "win32" and Path(name).is_file():
                cause = "it is read-only, or open in another program such as a spreadsheet"
        raise RunFolderError(f"cannot write to {place}: {cause}{advice}") from None


def _is_manifest(path: Path) -> bool:
    try:
        return "pelagrid" in json.loads(path.read_bytes())["versions"]
    except (OSError, ValueError, KeyError, TypeError):
        return False
