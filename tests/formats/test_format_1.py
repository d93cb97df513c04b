"""The files in format-1/ were written by release 0.1. Never edit them: later releases must read them."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import pelagrid
from pelagrid.cli import app

KEPT = Path(__file__).with_name("format-1")
SUMMARY = json.loads((KEPT / "run" / "summary.json").read_bytes())


@pytest.mark.parametrize("path", sorted((KEPT / "run").glob("*.csv")), ids=lambda path: path.stem)
def test_each_table_opens_with_every_cell(path):
    table = pelagrid.open_run(KEPT / "run").table(path.stem)
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(table) == len(rows) > 0
    for row, opened in zip(rows, table.to_dict("records"), strict=True):
        for column, cell in row.items():
            if isinstance(opened[column], str):
                assert opened[column] == cell.removeprefix("'")
            else:
                assert repr(float(opened[column])) == repr(float(cell or "nan"))


def test_the_run_opens_and_verifies():
    run = pelagrid.open_run(KEPT / "run")
    assert run.complete
    assert list(run.days["operator_cost"]) == [day["operator_cost"] for day in SUMMARY["days"]]
    assert set(pelagrid.verify(run).findings["standing"]) == {"proved"}
    assert pelagrid.verify(run, scenario=KEPT / "scenario", time_limit=0).passed


def test_the_run_is_reported_and_traced(tmp_path):
    folder = shutil.copytree(KEPT / "run", tmp_path / "run")
    assert CliRunner().invoke(app, ["report", str(folder)]).exit_code == 0
    assert f"{SUMMARY['totals']['operator_cost']:,.0f}" in (folder / "report.html").read_text(
        encoding="utf-8"
    )
    assert "fleet" in CliRunner().invoke(app, ["trace", str(folder), "--day", "1"]).stdout


def test_the_scenario_still_means_the_same_market():
    """Its first day was solved to optimality, so no better solver can change the cost."""
    day = SUMMARY["days"][0]
    assert day["gap"] <= 1e-4
    assert pelagrid.solve_day(KEPT / "scenario").operator_cost == pytest.approx(
        day["operator_cost"], rel=2e-4
    )
