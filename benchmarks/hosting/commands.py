"""Runs `pelagrid` commands in the background, keeps count of their processes, and compares their results."""

import csv
import re
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import psutil

PELAGRID = (sys.executable, "-m", "pelagrid")
PATIENCE_S = 180.0  # beyond which a command counts as hung

Found = TypeVar("Found")


@dataclass(frozen=True)
class Command:
    process: subprocess.Popen[bytes]
    log: Path
    starts_agents: bool

    @property
    def output(self) -> str:
        return self.log.read_text(encoding="utf-8", errors="replace")

    def agent(self, role: str) -> psutil.Process:
        """The local agent that this clock started."""
        return next(child for child in psutil.Process(self.process.pid).children() if role in child.cmdline())


class Commands:
    """Kills, on leaving, whatever it started and whatever those started."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._commands: list[Command] = []
        self._family: set[psutil.Process] = set()

    def __enter__(self) -> "Commands":
        return self

    def __exit__(self, *error: object) -> None:
        for process in self.alive():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        for command in self._commands:
            command.process.communicate()

    def start(self, *words: object, program: Sequence[str] = PELAGRID) -> Command:
        log = self._folder / f"command-{len(self._commands)}.log"
        with log.open("wb") as file:
            process = subprocess.Popen(
                [*program, *map(str, words)],
                stdin=subprocess.PIPE,
                stdout=file,
                stderr=file,
                cwd=Path(__file__).parents[2],
            )
        self._commands.append(Command(process, log, not {"--listen", "--connect"} & set(words)))
        self._family.add(psutil.Process(process.pid))
        return self._commands[-1]

    def finish(self, command: Command) -> int:
        self.until(lambda: command.process.poll() is not None, "a command to end")
        return command.process.returncode

    def succeed(self, *commands: Command) -> None:
        for command in commands:
            if self.finish(command) != 0:
                raise RuntimeError(f"{command.process.args!r} failed:\n{command.output}")

    def hear(self, command: Command, pattern: str) -> re.Match[str]:
        def heard() -> re.Match[str] | None:
            ended = command.process.poll() is not None
            if (match := re.search(pattern, command.output)) is None and ended:
                raise RuntimeError(f"ended without saying {pattern!r}:\n{command.output}")
            return match

        return self.until(heard, repr(pattern))

    def port_of(self, clock: Command) -> int:
        return int(self.hear(clock, r"waiting at \S+:(\d+) for")[1])

    def until(self, look: Callable[[], Found | None], what: str) -> Found:
        limit = time.monotonic() + PATIENCE_S
        while True:
            self._count_children()
            if found := look():
                return found
            if time.monotonic() > limit:
                logs = "\n".join(command.output for command in self._commands)
                raise TimeoutError(f"waited {PATIENCE_S:g} s for {what}:\n{logs}")
            time.sleep(0.1)

    def alive(self) -> list[psutil.Process]:
        self._count_children()
        return [process for process in self._family if _is_alive(process)]

    def _count_children(self) -> None:
        """An orphan can no longer be traced to its clock, so agents are noted while it lives."""
        for command in self._commands:
            if command.starts_agents and command.process.poll() is None:
                with suppress(psutil.NoSuchProcess):
                    self._family.update(psutil.Process(command.process.pid).children())


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False


def differences(run: Path, reference: Path) -> list[str]:
    """The files of results that are not equal, byte for byte but for the solver's clock times."""
    names = ["summary.json", "states.jsonl", *sorted(path.name for path in reference.glob("*.csv"))]
    return [name for name in names if _results(run / name) != _results(reference / name)]


def _results(path: Path) -> object:
    if path.name != "progress.csv":
        return path.read_bytes()
    with path.open(encoding="utf-8", newline="") as file:
        return [{**row, "seconds": None} for row in csv.DictReader(file)]
