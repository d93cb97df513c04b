import shlex
import signal
import subprocess
import sys
from importlib.metadata import version

import pytest
from typer.testing import CliRunner

from pelagrid.cli import app
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_sim.inputs.scenario import load_scenario, write_resolved
from pelagrid_sim.outputs.runs import open_run
from tests.sim.rig import PRICED, results, run


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_the_bundled_day_meets_its_known_cost_and_reliability(tmp_path):
    printed = invoke("run", "--in-process", "--nodes", 0, "--out", tmp_path)
    assert printed.exit_code == 0, printed.exception
    day = open_run(tmp_path).summary["days"][0]
    assert day["operator_cost"] <= 8020
    assert day["reliability"] == pytest.approx(0.956, abs=0.0015)
    assert day["lower_bound"] is day["gap"] is None
    assert f"${day['operator_cost']:,.2f}" in printed.stdout


def test_a_fallback_is_announced_and_a_name_is_not_markup(tmp_path):
    values = {
        "name": "[/bold] isles",
        "market.reserve_price.max": 0,
        "operator.diesels.north-diesel.power_mw.max": 0,
    }
    scenario = write_resolved(
        load_scenario("two-islands-tiny").with_values(values).resolve(), tmp_path / "in"
    )
    common = "run", scenario, "--in-process", "--samples", 1, "--out", tmp_path / "out"
    assert isinstance(invoke(*common).exception, InfeasibleDayError)
    printed = invoke(*common, "--days", 2)
    assert printed.exit_code == 0
    assert "[/bold] isles" in printed.stdout
    assert "could not clear on 2 of 2 days" in printed.stdout
    assert printed.stderr.count("day 1 fell back") == 1
    assert "reserve" not in printed.stdout.partition("WARNING")[2]


def test_a_budget_that_the_method_ignores_is_pointed_out(tmp_path):
    common = "run", "two-islands-tiny", "--in-process", "--samples", 1, "--nodes", 0, "--queries", 1
    printed = invoke(*common, "--method", "ea", "--out", tmp_path / "ea")
    assert [line for line in printed.stderr.splitlines() if "no effect" in line] == [
        "--nodes has no effect with --method ea"
    ]
    assert "lower bound" not in printed.stderr
    assert "1 trial bid." in printed.stdout
    printed = invoke(*common, "--method", "probe", "--no-aggregator", "--out", tmp_path / "alone")
    assert printed.stderr.count("no effect with --no-aggregator") == 3


def test_a_run_folder_given_as_a_scenario_points_to_the_one_inside(tmp_path):
    write_resolved(load_scenario("two-islands-tiny").resolve(), tmp_path / "scenario")
    assert f"did you mean {tmp_path / 'scenario'}?" in str(invoke("run", tmp_path).exception)


def test_a_killed_command_is_resumed(tmp_path):
    common = "--in-process", "--operator-strategy", PRICED
    arguments = "run", "two-islands-tiny", "--days", "8", "--samples", "50", "--out", tmp_path / "killed"
    command = [sys.executable, "-m", "pelagrid", *arguments, *common]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith("day 1 saved"))
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert invoke("resume", tmp_path / "killed", *common).exit_code == 0
    assert results(tmp_path / "killed") == results(run(tmp_path / "whole", days=8).folder)


def test_the_version_is_shown():
    assert invoke("--version").stdout == f"pelagrid {version('pelagrid')}\n"


def hint_of(printed):
    return shlex.split(printed.stderr.partition("continue with: pelagrid")[2].splitlines()[0])


def test_the_resume_hint_after_listen_gets_as_far_as_waiting_for_the_agents(tmp_path):
    invoke("split", "two-islands-tiny", "--out", bundles := tmp_path / "my bundles")
    listen = "--listen", "127.0.0.1:0", "--wait", 0.1
    hint = hint_of(invoke("run", bundles / "clock", *listen, "--out", tmp_path / "my run"))
    again = invoke(*hint)
    assert "did not join at 127.0.0.1" in str(again.exception)
    assert hint_of(again) == hint
    assert "add --listen" in str(invoke("resume", tmp_path / "my run").exception)


def test_the_resume_hint_names_the_strategies(tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    options = "--in-process", "--samples", 1, "--operator-strategy", PRICED, "--out", tmp_path
    with monkeypatch.context() as patch:
        patch.setattr("pelagrid_sim.studies.model.summarise", interrupt)
        hint = hint_of(invoke("run", "two-islands-tiny", *options))
    assert invoke(*hint).exit_code == 0
    assert open_run(tmp_path).complete
