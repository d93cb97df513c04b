"""How local agents start and end."""

import json
import os
import signal
import sys
import time

import psutil
import pytest

from benchmarks.hosting.commands import differences

# A solve that never returns to Python, nor lets another thread run.
ENDLESS_SOLVE = """
import ctypes
from pelagrid_agents.strategies.pricing import PricingMethod

class Endless(PricingMethod):
    def price(self, task):
        print("solving")
        ctypes.PyDLL(None).sleep(600)
"""

# Reports what its process holds, and is otherwise the default.
WITNESS = """
import gc, json, os, threadpoolctl
from pelagrid_agents.strategies.fees import FeeRule

class Witness(FeeRule):
    def fee(self, task):
        names = {type(each).__name__ for each in gc.get_objects()}
        threads = {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
        sections = sorted(name for name in names if name.endswith("Section"))
        print(json.dumps([os.getpid(), sections, list(threads)]))
        return task.base_fee
"""

SCRIPT = """
import sys
from pelagrid_sim.inputs.options import HostOptions, UserCode
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.studies.running import run_scenario
from pelagrid_sim.inputs.scenario import load_scenario

print("script began")
hosts = HostOptions(code=UserCode(fleet="witness:Witness"))
resolved = load_scenario("two-islands-tiny").resolve(3)
run_scenario(resolved, RunOptions(samples=20_000, nodes=0), sys.argv[1], hosts=hosts)
"""


@pytest.mark.long
def test_a_script_with_no_main_guard_gets_the_same_results_from_processes(commands, subject, tmp_path):
    (tmp_path / "witness.py").write_text(WITNESS)
    (tmp_path / "script.py").write_text(SCRIPT)
    script = commands.start(tmp_path / "script.py", tmp_path / "run", program=[sys.executable])
    commands.succeed(script)
    assert commands.alive() == []
    assert script.output.count("script began") == 1
    pid, sections, threads = json.loads(next(line for line in script.output.splitlines() if line[0] == "["))
    assert (sections, threads) == (["FleetSection", "PublicSection"], [1])
    assert pid not in (script.process.pid, os.getpid())
    # These two name the strategy.
    assert differences(tmp_path / "run", subject.reference) == ["summary.json", "messages.csv"]


@pytest.fixture
def solving(commands, tmp_path):
    def start(*options):
        (tmp_path / "endless.py").write_text(ENDLESS_SOLVE)
        strategy = ("--operator-strategy", f"{tmp_path / 'endless.py'}:Endless")
        clock = commands.start("run", "two-islands-tiny", "--out", tmp_path / "run", *strategy, *options)
        commands.hear(clock, "solving")
        assert len(psutil.Process(clock.process.pid).children()) == 3
        return clock

    return start


def last_words(commands, clock):
    status = commands.finish(clock)
    assert commands.alive() == []
    assert "Traceback" not in clock.output
    return status, " ".join(clock.output.rpartition("error: ")[2].split())


def test_ctrl_c_during_a_solve_stops_every_process(commands, solving):
    clock = solving()
    clock.process.send_signal(signal.SIGINT)
    assert last_words(commands, clock) == (130, "interrupted by Ctrl-C")


@pytest.mark.long
def test_without_restarts_a_death_stops_the_run_even_while_another_party_solves(commands, solving):
    clock = solving("--restarts", 0)
    clock.agent("fleet").terminate()
    assert last_words(commands, clock) == (1, "the fleet died (its process was killed by SIGTERM)")


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere an agent must run Python to notice")
@pytest.mark.long
def test_agents_die_with_a_killed_clock_even_when_solving_or_stopped(commands, solving):
    clock = solving()
    clock.agent("aggregator").suspend()
    clock.process.kill()
    limit = time.monotonic() + 20
    commands.until(lambda: not commands.alive() or time.monotonic() > limit, "the agents to die")
    assert commands.alive() == []
