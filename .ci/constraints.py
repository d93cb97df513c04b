"""Writes constraints.txt: on each Python and platform, the newest allowed versions that have wheels there.

uv resolves for platforms other than its own, and fails where a requirement has no wheel at all.
"""

import os
import subprocess
import sys
from collections import defaultdict
from itertools import groupby
from pathlib import Path

ROOT = Path(__file__).parents[1]
HEADER = "# The versions that `make demo` and `make test` install. `make constraints` rewrites this file."
PYTHONS = ("3.11", "3.12", "3.13")
OLDEST_MACOS = "12.0"
PLATFORMS = {
    "x86_64-manylinux_2_28": 'sys_platform == "linux"',
    "x86_64-pc-windows-msvc": 'sys_platform == "win32"',
    "aarch64-apple-darwin": 'sys_platform == "darwin" and platform_machine == "arm64"',
    "x86_64-apple-darwin": 'sys_platform == "darwin" and platform_machine == "x86_64"',
}

Versions = dict[str, str]  # of one package, by Python in ascending order


def resolve(python: str, platform: str) -> list[list[str]]:
    """Each package's name and version."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "--all-extras", "--quiet"]
    command += ["--python-version", python, "--python-platform", platform, "--only-binary", ":all:"]
    command += ["--no-header", "--no-annotate", "--system-certs"]
    environment = {**os.environ, "MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS}
    ended = subprocess.run(command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, text=True)
    if ended.returncode:
        sys.exit(f"no set of wheels for Python {python} on {platform}; constraints.txt is unchanged")
    return [line.split("==") for line in ended.stdout.split()]


def spans(versions: Versions) -> list[tuple[str, tuple[str, ...]]]:
    """Each version holds from the first Python that takes it until the next that takes another."""
    firsts = [next(group) for _, group in groupby(versions, versions.get)]
    lower = [(), *((f'python_version >= "{first}"',) for first in firsts[1:])]
    upper = [*((f'python_version < "{first}"',) for first in firsts[1:]), ()]
    return [(versions[first], low + up) for first, low, up in zip(firsts, lower, upper, strict=True)]


def pins(name: str, by_platform: dict[str, Versions]) -> list[str]:
    users = defaultdict(list)
    for platform, versions in by_platform.items():
        for span in spans(versions):
            users[span].append(PLATFORMS[platform])
    lines = []
    for (version, markers), platforms in users.items():
        if len(platforms) < len(by_platform):
            markers += (f"({' or '.join(platforms)})",)
        lines.append(f"{name}=={version}" + (f" ; {' and '.join(markers)}" if markers else ""))
    return lines


def main() -> None:
    found: dict[str, dict[str, Versions]] = defaultdict(lambda: defaultdict(dict))
    for platform in PLATFORMS:
        for python in PYTHONS:
            for name, version in resolve(python, platform):
                found[name][platform][python] = version
    lines = [HEADER, *(line for name in sorted(found) for line in pins(name, found[name]))]
    (ROOT / "constraints.txt").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
