import signal
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from pelagrid.cli import app
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_sim.runs import open_run
from pelagrid_sim.scenario import load_scenario, write_resolved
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
        "aggregator.sites.north.storage_mw": 0.1,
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
    assert "day 1 fell back" in printed.stderr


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
