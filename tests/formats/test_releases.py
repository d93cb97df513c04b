"""The runs, comparisons and sweeps that each release wrote."""

import csv
import json

import pandas as pd
import pytest

import pelagrid
from tests.formats.releases import command


def assert_whole(table, path):
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    for row, opened in zip(rows, table.to_dict("records"), strict=True):
        for column, cell in row.items():
            if isinstance(opened[column], str | bool):
                assert str(opened[column]) == cell.removeprefix("'")
            elif cell:
                assert float(opened[column]) == float(cell)
            else:
                assert pd.isna(opened[column])


def page(folder):
    command("report", folder)
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["run", "probe", "fallback"])
def test_a_run_opens_whole_verifies_prints_and_reports(kept, name):
    run, summary = pelagrid.open_run(kept / name), json.loads((kept / name / "summary.json").read_bytes())
    for path in set(run.folder.glob("*.csv")) - {run.folder / "leakage.csv"}:
        assert_whole(run.table(path.stem), path)
    assert run.complete
    assert list(run.days["operator_cost"]) == [day["operator_cost"] for day in summary["days"]]
    assert pelagrid.verify(run, time_limit=0).passed
    cost = summary["totals"]["operator_cost"]
    assert f"{cost:,.2f}" in command("resume", run.folder)
    assert f"{cost:,.2f}" in page(run.folder)


def test_a_stopped_run_keeps_its_day_and_resumes(kept):
    first = pelagrid.open_run(kept / "stopped").summary["days"]
    assert len(first) == 1
    assert "Operator cost" in command("resume", kept / "stopped", "--in-process")
    run = pelagrid.open_run(kept / "stopped")
    assert run.complete
    assert run.summary["days"][:1] == first
    assert pelagrid.verify(run, time_limit=0).passed


def test_a_comparison_opens_whole_verifies_prints_and_reports(kept):
    comparison = pelagrid.open_comparison(kept / "comparison")
    assert_whole(comparison.table, comparison.folder / "comparison.csv")
    assert_whole(comparison.leakage, comparison.folder / "leakage.csv")
    printed, drawn = command("resume", comparison.folder), page(comparison.folder)
    for row in comparison.table.itertuples():
        assert pelagrid.verify(comparison.run(row.regime), time_limit=0).passed
        assert f"{row.operator_cost:,.2f}" in printed
        assert row.regime in drawn


def test_a_sweep_verifies_and_reports(kept):
    table = pd.read_csv(kept / "sweep" / "sweep.csv")
    assert list(table["status"]) == ["ok", "ok"]
    assert all(pelagrid.verify(kept / "sweep" / run, time_limit=0).passed for run in table["run"])
    drawn = page(kept / "sweep")
    assert "market.risk" in drawn
    assert all(f"{cost:,.2f}" in drawn for cost in table["operator_cost"])
