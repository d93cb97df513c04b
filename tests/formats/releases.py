"""The releases that must keep working, and their archives: `python -m tests.formats.releases 0.2` writes one.

An archive holds what `write.py` made with the release's own code. Its keys guard nothing.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from typer.testing import CliRunner

from pelagrid.cli import app

HERE = Path(__file__).parent
COMMITS = {"0.1": "ccc7b37", "0.2": "3e9c589"}
_PATH = "", "sim", "agents", "market", "transport"


def command(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def check_out(release, folder):
    """The release's PYTHONPATH, or None if git cannot give its commit."""
    try:
        words = ["git", "archive", COMMITS[release]]
        source = subprocess.run(words, cwd=HERE.parents[1], capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    with tarfile.open(fileobj=io.BytesIO(source)) as archive:
        archive.extractall(folder, filter="data")
    return os.pathsep.join(str(Path(folder, each)) for each in _PATH)


def unpack(release, folder):
    with tarfile.open(HERE / f"release-{release}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def _kept(member):
    if Path(member.name).name in ("report.html", ".lock"):
        return None
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return member


def record(release):
    with tempfile.TemporaryDirectory() as source, tempfile.TemporaryDirectory() as made:
        path = check_out(release, source) or sys.exit(f"git does not have commit {COMMITS[release]}")
        words = [sys.executable, "-P", HERE / "write.py", release]
        subprocess.run(words, cwd=made, env={**os.environ, "PYTHONPATH": path}, check=True)
        with tarfile.open(HERE / f"release-{release}.tar.xz", "w:xz") as archive:
            archive.add(made, ".", filter=_kept)


if __name__ == "__main__":
    record(sys.argv[1])
