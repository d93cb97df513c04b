"""Writes that survive a kill or a power cut, and a file that another program holds open."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeVar

_PAUSES_S = (0.01, 0.03, 0.1, 0.3, 1.0)

Result = TypeVar("Result")


def patiently(action: Callable[[], Result]) -> Result:
    """Windows refuses to change a file that is open, and a virus scanner opens every new one for a moment."""
    for pause_s in _PAUSES_S:
        try:
            return action()
        except PermissionError:
            time.sleep(pause_s)
    return action()


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.new")


def append(path: Path, text: str) -> int:
    """Returns the file's new size."""
    with patiently(lambda: path.open("ab")) as file:
        file.write(text.encode())
        _flush(file)
        return file.tell()


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A reader sees all the old content or all the new."""
    with draft_of(path).open("wb") as file:
        yield file
        _flush(file)
    patiently(lambda: draft_of(path).replace(path))
    if os.name == "posix":  # the new name lives in the folder, which needs a flush of its own
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def replace_text(path: Path, text: str, errors: str = "strict") -> None:
    """As UTF-8, with `errors` as `str.encode` takes it."""
    with replacing(path) as file:
        file.write(text.encode(errors=errors))


def replace_table(path: Path, text: str) -> None:
    """For a table that people watch in a spreadsheet: while they do, it goes to `NAME.new.csv` instead."""
    try:
        replace_text(path, text, "backslashreplace")
    except PermissionError:
        replace_text(_stand_in(path), text, "backslashreplace")
        draft_of(path).unlink(missing_ok=True)
    else:
        patiently(lambda: _stand_in(path).unlink(missing_ok=True))


def latest_table(path: Path) -> Path:
    """Where `replace_table` last put it."""
    return _stand_in(path) if _stand_in(path).exists() else path


def _stand_in(path: Path) -> Path:
    return path.with_suffix(f".new{path.suffix}")


def _flush(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())
