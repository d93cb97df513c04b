"""Writes the starter scenario and its data."""

import os
from pathlib import Path

from pelagrid_market.errors import PelagridError
from pelagrid_sim.scenario.files import CASES

_STARTER = CASES / "starter"


class StarterError(PelagridError):
    """The starter cannot be written where it was asked for."""


def write_starter(folder: Path) -> list[Path]:
    """Never overwrites, and writes either every file or none."""
    sources = sorted(_STARTER.iterdir())
    if taken := [source.name for source in sources if os.path.lexists(folder / source.name)]:
        raise StarterError(f"{folder} already holds {' and '.join(taken)}; choose another folder")
    written: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for source in sources:
            with (folder / source.name).open("xb") as file:
                written.append(folder / source.name)
                file.write(source.read_bytes())
    except OSError as error:
        for path in written:
            path.unlink()
        reason = "it is a file, not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise StarterError(f"cannot write into {folder}: {reason}") from None
    return written
