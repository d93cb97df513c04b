"""Replays are bounded, errors are typed, and options are checked."""

import math
import os
import signal
from contextlib import suppress
from types import SimpleNamespace

import psutil
import pytest
import typer

from pelagrid.commands._terminal import stop_on_signals
from pelagrid_market.errors import InfeasibleDayError, SolverError
from pelagrid_sim.engine.hosts.errors import PartyCrashError, PartyError, PartyLostError
from pelagrid_sim.engine.hosts.process import ChildProcess
from pelagrid_sim.engine.hosts.session import Hosts
from pelagrid_sim.inputs.options import HostError, HostOptions, RunOptions, UserCode
from pelagrid_sim.inputs.scenario import load_scenario
from pelagrid_sim.studies.running import run_scenario
from pelagrid_transport.faults import PartyLost
from pelagrid_transport.message import Role

FAILING = """
from pelagrid_agents.strategies.bidding import BiddingRule
from pelagrid_market.errors import *

class Failing(BiddingRule):
    def disclose(self, task):
        raise {}("too \\x1b[2J much")
"""


class CountingVenue:
    def __init__(self):
        self.log = []

    def start(self, resolved, relay):
        self.log.append("start")
        return SimpleNamespace(rules=1)

    def discard(self, role):
        self.log.append(role)


def losing(times):
    losses = [PartyLost(Role.FLEET, "sank")] * times

    def day(exchange):
        if losses:
            raise losses.pop()
        return "done"

    return day


def test_each_day_has_its_own_restarts_and_no_more():
    venue, notices = CountingVenue(), []
    hosts = Hosts(venue, 2, notices.append)
    hosts.connect(load_scenario("two-islands-tiny").resolve())
    assert [hosts.play(losing(2)), hosts.play(losing(0)), hosts.play(losing(2))] == ["done"] * 3
    assert venue.log == ["start", *["fleet", "start"] * 4]
    assert notices[1] == "the fleet sank; replaying the day (restart 2 of 2)"
    with pytest.raises(PartyLostError, match="the fleet sank; gave up after 2 restarts"):
        hosts.play(losing(3))


@pytest.mark.parametrize(
    ("raised", "seen", "words"),
    [
        ("InfeasibleDayError", InfeasibleDayError, r"too \x1b[2J much"),
        ("SolverError", SolverError, r"too \x1b[2J much"),
        ("PelagridError", PartyError, r"too \x1b[2J much"),
        ("ValueError", PartyCrashError, r"ValueError: too \x1b[2J much (mine.py, line 7, in disclose)"),
    ],
)
def test_an_error_within_a_question_keeps_its_type_and_names_its_party(tmp_path, raised, seen, words):
    (tmp_path / "mine.py").write_text(FAILING.format(raised))
    hosts = HostOptions(in_process=True, code=UserCode(aggregator=f"{tmp_path / 'mine.py'}:Failing"))
    with pytest.raises(seen) as caught:
        run_scenario(load_scenario("two-islands-tiny").resolve(), RunOptions(), tmp_path / "run", hosts=hosts)
    assert str(caught.value) == f"the aggregator: {words}"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"deadline_s": 0}, "--deadline"),
        ({"grace_s": math.nan}, "--grace"),
        ({"code": UserCode(fleet="__main__:Mine")}, "a file of its own"),
        ({"restarts": -1}, "--restarts"),
        ({"listen": "0", "in_process": True}, "--in-process"),
        ({"listen": "0", "code": UserCode(fleet="a:B")}, "pelagrid agent"),
    ],
)
def test_senseless_options_are_refused(options, words):
    with pytest.raises(HostError, match=words):
        HostOptions(**options)


def test_sigterm_is_named_and_the_earlier_handler_comes_back(capsys):
    before = signal.getsignal(signal.SIGTERM)
    with pytest.raises(typer.Exit) as stop, stop_on_signals():
        signal.raise_signal(signal.SIGTERM)
    assert (stop.value.exit_code, capsys.readouterr().err) == (143, "error: stopped by SIGTERM\n")
    assert signal.getsignal(signal.SIGTERM) == before


def test_a_stopped_process_is_told_from_a_running_one(commands):
    process = ChildProcess("pelagrid_sim.engine.hosts.local_agent", "fleet")
    try:
        assert not process.is_stopped()
        os.kill(process.pid, signal.SIGSTOP)
        commands.until(process.is_stopped, "the stop")
        assert process.is_stopped() and process.cause_of_death() is None
        os.kill(process.pid, signal.SIGCONT)
        commands.until(lambda: not process.is_stopped(), "the continuation")
    finally:
        process.kill()
        process.reap()


def test_a_process_is_killed_with_a_descendant_that_left_its_group(commands, tmp_path, monkeypatch):
    (tmp_path / "spawner.py").write_text(
        "import subprocess\nsubprocess.run(['sleep', '600'], start_new_session=True)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    process = ChildProcess("spawner")
    (descendant,) = commands.until(psutil.Process(process.pid).children, "its child")
    commands.until(lambda: descendant.name() == "sleep", "the new session")
    process.kill()
    process.reap()
    with suppress(psutil.NoSuchProcess):
        commands.until(lambda: descendant.status() == psutil.STATUS_ZOMBIE, "its end")
