"""Writes constraints.txt: the newest versions that pyproject.toml allows on each Python named.

pip only reports what it would install, and only names and versions are kept, so no host is recorded.
"""

import json
import re
import subprocess
import sys
from itertools import groupby
from pathlib import Path

ROOT = Path(__file__).parents[1]
HEADER = "# The versions that `make demo` and `make test` install. `make constraints` rewrites this file."

Python = tuple[int, ...]


def resolve(executable: str) -> tuple[Python, dict[str, str]]:
    options = "--quiet", "--dry-run", "--ignore-installed", "--report", "-"
    command = [executable, "-m", "pip", "install", *options, f"{ROOT}[dev]"]
    report = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    packages = [item["metadata"] for item in report["install"] if not item["is_direct"]]
    versions = {re.sub(r"[-_.]+", "-", package["name"]).lower(): package["version"] for package in packages}
    return tuple(map(int, report["environment"]["python_version"].split("."))), versions


def pins(name: str, resolved: dict[Python, dict[str, str]]) -> list[str]:
    """Each version holds from the first Python that takes it until the next that takes another."""
    users = [python for python in sorted(resolved) if name in resolved[python]]
    spans = [(version, next(group)) for version, group in groupby(users, lambda each: resolved[each][name])]
    lines = []
    for index, (version, first) in enumerate(spans):
        limits = [(">=", first)] * (index > 0) + [("<", later) for _, later in spans[index + 1 : index + 2]]
        markers = [f'python_version {sign} "{major}.{minor}"' for sign, (major, minor) in limits]
        lines.append(f"{name}=={version}" + (f" ; {' and '.join(markers)}" if markers else ""))
    return lines


def main() -> None:
    resolved = dict(map(resolve, sys.argv[1:]))
    names = sorted(set().union(*resolved.values()))
    lines = [HEADER, *(line for name in names for line in pins(name, resolved))]
    (ROOT / "constraints.txt").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
