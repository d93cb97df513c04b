"""Writes that survive a kill or a power cut."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.new")


def append(path: Path, text: str) -> int:
    """Returns the file's new size."""
    with path.open("ab") as file:
        file.write(text.encode())
        _flush(file)
        return file.tell()


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A reader sees all the old content or all the new."""
    with draft_of(path).open("wb") as file:
        yield file
        _flush(file)
    draft_of(path).replace(path)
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


def _flush(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())
