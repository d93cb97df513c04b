"""A file's bytes and text, whatever saved it."""

import codecs
import os
import stat
from pathlib import Path

from pelagrid_sim.inputs.series.errors import DataError, closest

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise DataError(f"{path} is not a file")
        if status.st_size > limit_bytes:
            raise DataError(
                f"{path} holds {status.st_size / 1e6:,.1f} MB, above the limit of {limit_bytes / 1e6:,.0f} MB"
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise DataError(f"{path} does not exist{_similar_file(path)}") from None
    except (OSError, ValueError) as error:
        raise DataError(f"{path} cannot be read: {getattr(error, 'strerror', error)}") from None


def _similar_file(path: Path) -> str:
    match = closest(path.name, (each.name for each in path.parent.glob("*")))
    return f"; did you mean {match!r}?" if match else ""


def unicode_encoding(content: bytes) -> str | None:
    """The Unicode encoding that the bytes show themselves to have; None for a legacy code page."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def decode(content: bytes, encoding: str) -> str:
    """Text with plain line ends, and without the marks that some programs put at either end."""
    text = content.decode(encoding, "replace").replace("\ufeff", "").rstrip("\x1a\x00")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def user_path(folder: Path, written: str) -> Path:
    """A path from a scenario, which may have been written on Windows."""
    return folder / os.path.expanduser(written.replace("\\", "/"))  # noqa: PTH111 - Path's own can raise
