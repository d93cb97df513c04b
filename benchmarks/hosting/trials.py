"""One seeded fault in a run of real processes, and the check that the run ends as an undisturbed one does."""

import csv
import random
import signal
import sys
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.hosting.cable import Cable
from benchmarks.hosting.commands import Command, Commands, differences
from pelagrid_sim.outputs.runs import open_run

PARTIES = ("operator", "aggregator", "fleet")
PAUSED_CLOCK = (sys.executable, "-m", "benchmarks.hosting.paused_clock")
SIGNALS = {"kill": signal.SIGKILL, "stop": signal.SIGSTOP}


@dataclass(frozen=True)
class Subject:
    """The run that is disturbed."""

    scenario: str
    options: tuple[str, ...]
    bundles: Path
    reference: Path  # the folder of the undisturbed run
    grace_s: float

    def ledger(self) -> list[dict[str, str]]:
        with (self.reference / "messages.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))


@dataclass(frozen=True)
class Fault:
    action: str  # kill, stop, drop (the connection, briefly) or outage (past the grace)
    victim: str  # a party, or the clock
    remote: bool  # the run uses --listen
    message: int  # of the whole run, at which it strikes
    delay_s: float = 0.0  # after that message is let go, to strike during the work that follows
    restarts: int = 3


@dataclass(frozen=True)
class Ending:
    replays: int
    resumed: bool
    differences: list[str]
    left_behind: int  # processes
    output: str  # the first clock's


def draw_fault(seed: int, subject: Subject) -> Fault:
    """Each kind of message is as likely as another, or nearly all faults would fall in real time."""
    rng, kinds = random.Random(seed), [row["kind"] for row in subject.ledger()]
    kind = rng.choice(sorted(set(kinds)))
    message = rng.choice([number for number, each in enumerate(kinds) if each == kind])
    action = rng.choice(["kill", "kill", "stop", "stop", "drop", "outage"])
    victim = rng.choice([*PARTIES, "clock"] if action == "kill" else PARTIES)
    remote = action not in SIGNALS or rng.random() < 0.5
    # The run might be over before a later blow lands.
    delay_s = rng.choice([0, rng.uniform(0, 0.02)]) if message < 0.8 * len(kinds) else 0
    return Fault(action, victim, remote, message, delay_s, restarts=rng.choice([0, 3, 3, 3]))


def run_trial(fault: Fault, subject: Subject, folder: Path) -> Ending:
    with Commands(folder) as commands, ExitStack() as cables:
        trial = _Trial(fault, subject, folder / "run", commands, cables)
        clock = trial.start_clock()
        trial.strike(clock)
        resumed = commands.finish(clock) != 0
        if resumed:
            trial.settle()
            commands.succeed(trial.resume())
        trial.settle()
        replays = clock.output.count("replaying the day")
        found = differences(folder / "run", subject.reference)
        return Ending(replays, resumed, found, len(commands.alive()), clock.output)


class _Trial:
    def __init__(
        self, fault: Fault, subject: Subject, out: Path, commands: Commands, stack: ExitStack
    ) -> None:
        self._fault, self._subject, self._out, self._commands, self._stack = (
            fault,
            subject,
            out,
            commands,
            stack,
        )
        self._grace = ("--grace", subject.grace_s)
        self._cables: dict[str, Cable] = {}
        self._agents: dict[str, Command] = {}
        self._frozen: Command | None = None

    def start_clock(self) -> Command:
        fault, subject = self._fault, self._subject
        scenario = (
            (subject.bundles / "clock", "--listen", "127.0.0.1:0") if fault.remote else (subject.scenario,)
        )
        options = (*subject.options, *self._grace, "--restarts", fault.restarts, "--out", self._out)
        return self._joined(
            self._commands.start(fault.message, "run", *scenario, *options, program=PAUSED_CLOCK)
        )

    def resume(self) -> Command:
        listen = ("--listen", "127.0.0.1:0", "--keys", self._subject.bundles / "clock") * self._fault.remote
        complete = open_run(self._out).complete  # then nobody is waited for
        clock = self._commands.start("resume", self._out, *listen, *self._grace)
        return clock if complete else self._joined(clock)

    def strike(self, clock: Command) -> None:
        fault = self._fault
        self._commands.hear(clock, "paused")
        victim = self._victim(clock)
        if fault.delay_s:
            _let_go(clock)
            time.sleep(fault.delay_s)
        if fault.action in SIGNALS:
            victim.send_signal(SIGNALS[fault.action])
        else:
            self._cables[fault.victim].swallowing = self._cables[fault.victim].unplugged = True
        if not fault.delay_s and fault.victim != "clock":
            _let_go(clock)
        if fault.remote and fault.victim != "clock":
            self._mend(clock)

    def settle(self) -> None:
        """Give every process ten graces to exit by itself once its clock has."""
        for cable in self._cables.values():
            cable.close()
        if self._frozen:
            self._frozen.process.send_signal(signal.SIGCONT)
        limit = time.monotonic() + 10 * self._subject.grace_s
        self._commands.until(
            lambda: not self._commands.alive() or time.monotonic() > limit, "the agents to exit"
        )

    def _victim(self, clock: Command) -> psutil.Process:
        if self._fault.victim == "clock":
            return psutil.Process(clock.process.pid)
        if self._fault.remote:
            return psutil.Process(self._agents[self._fault.victim].process.pid)
        return clock.agent(self._fault.victim)

    def _mend(self, clock: Command) -> None:
        """What the victim's owner would do: plug the cable in again, or start another agent."""
        fault, cable = self._fault, self._cables[self._fault.victim]
        if fault.action == "drop":
            time.sleep(self._subject.grace_s / 10)
        else:
            self._commands.until(
                lambda: "replaying" in clock.output or clock.process.poll() is not None,
                "the loss to be noticed",
            )
        if fault.action == "stop":
            self._frozen = self._agents[fault.victim]
        if fault.action not in SIGNALS:
            cable.cut()
            cable.swallowing = cable.unplugged = False
        elif clock.process.poll() is None:
            self._start_agent(fault.victim)

    def _joined(self, clock: Command) -> Command:
        if self._fault.remote:
            port = self._commands.port_of(clock)
            for role in PARTIES:
                self._cables[role] = self._stack.enter_context(closing(Cable(port)))
                self._start_agent(role)
        return clock

    def _start_agent(self, role: str) -> None:
        address = f"127.0.0.1:{self._cables[role].port}"
        bundle = self._subject.bundles / role
        self._agents[role] = self._commands.start("agent", role, bundle, "--connect", address, *self._grace)


def _let_go(clock: Command) -> None:
    assert clock.process.stdin
    clock.process.stdin.write(b"\n")
    clock.process.stdin.flush()
