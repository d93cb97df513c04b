"""The scenario's label stands beside all printed money, and is never read as markup."""

import json

import pytest
from typer.testing import CliRunner

from pelagrid.cli import app
from pelagrid_sim.inputs.scenario import load_scenario, write_resolved

LABEL = "[b]Rp"


@pytest.fixture
def invoke(tmp_path):
    write_resolved(load_scenario("two-islands-tiny").with_values({"currency": LABEL}).resolve(2), tmp_path)

    def invoke(command, *words):
        quick = ("--samples", "9", "--nodes", "0", "--out", str(tmp_path / "out"))
        printed = CliRunner().invoke(app, [command, str(tmp_path), *quick, *words])
        assert printed.exit_code == 0, printed.exception
        assert "$" not in printed.output
        return printed

    return invoke


def test_a_comparison_and_its_progress(invoke):
    printed = invoke("compare", "--in-process", "--methods", "tightened")
    assert f"day 1 saved: operator cost {LABEL} " in printed.stderr
    assert LABEL in printed.stdout


def test_a_sweep_keeps_the_base_scenarios_label(invoke, tmp_path):
    assert LABEL in invoke("sweep", "--workers", "1", "--vary", "currency=EUR").stdout
    assert json.loads((tmp_path / "out" / "sweep.json").read_bytes())["currency"] == LABEL
