import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pelagrid
from pelagrid.strategies import FeeRule

TINY = "two-islands-tiny"
QUICK = {"nodes": 0, "samples": 20}

# No `__main__` guard. A notebook calls from a running event loop, and some call from another thread.
SCRIPT = """
import asyncio, sys, pelagrid

with open("starts", "a") as file:
    file.write("x")
assert not {"numpy", "pandas", "pydantic"} & set(sys.modules)

async def cell():
    quick = {"nodes": 0, "samples": 20}
    pelagrid.run("two-islands-tiny", out="together", **quick)
    async def threaded():
        pelagrid.run("two-islands-tiny", out="apart", in_process=False, **quick)
    await asyncio.to_thread(asyncio.run, threaded())

asyncio.run(cell())
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.long
def test_a_notebook_or_an_unguarded_script_runs_with_and_without_processes(tmp_path):
    (tmp_path / "study.py").write_text(SCRIPT)
    ended = subprocess.run([sys.executable, "study.py"], capture_output=True, text=True, check=False)
    assert (ended.returncode, ended.stdout, ended.stderr) == (0, "", "")
    assert (tmp_path / "starts").read_text() == "x"
    assert pelagrid.open_run("apart").summary == pelagrid.open_run("together").summary


@pytest.mark.parametrize(
    ("values", "options"),
    [
        ({}, {"nodes": 100}),
        ({"slot_minutes": 30}, {"nodes": 0, "reserve": np.False_, "time_limit": np.int64(99)}),
    ],
)
def test_a_day_solved_without_agents_is_the_first_day_of_a_run(tmp_path, values, options):
    scenario = pelagrid.load_scenario(TINY).with_values(values)
    solved = pelagrid.solve_day(scenario, **options)
    assert not list(tmp_path.iterdir())
    run = pelagrid.run(scenario, samples=1, **options)
    for name in "operator_cost", "aggregator_profit", "lower_bound", "gap":
        assert getattr(solved, name) == pytest.approx(run.summary["days"][0][name], abs=1e-8)
    for name in "trades", "shipments":
        pd.testing.assert_frame_equal(getattr(solved, name), run.table(name).drop(columns="day"))


def test_a_frame_in_kilowatts_gives_the_known_optimum_and_is_copied():
    load_kw = pd.Series([2600.0, 3200, 3300], index=pd.date_range("2025-01-06", periods=3, freq="h"))
    tiny = pelagrid.load_scenario(TINY)
    scenario = tiny.with_values({"operator.islands.main.load": {"values": load_kw, "unit": "kW"}})
    load_kw[:] = 0
    assert pelagrid.solve_day(scenario).operator_cost == pytest.approx(850.35, abs=0.01)
    assert pelagrid.solve_day(tiny.with_values({"fleet": None}), nodes=0).shipments.empty


def test_a_class_defined_on_the_spot_is_stopped_and_resumed(tmp_path, monkeypatch):
    stops = [KeyboardInterrupt]

    class Triple(FeeRule):
        def fee(self, task):
            if task.yesterday_fee and stops:
                raise stops.pop()
            return 3 * task.base_fee

    with pytest.raises(KeyboardInterrupt):
        pelagrid.run(TINY, days=2, out="run", fleet_strategy=Triple, **QUICK)
    stopped = pelagrid.open_run("run")
    assert (stopped.complete, len(stopped.days)) == (False, 1)
    monkeypatch.chdir(tmp_path.parent)
    assert set(pelagrid.resume(stopped, fleet_strategy=Triple).table("timetable")["fee"]) == {30}
    with pytest.raises(pelagrid.PelagridError, match="another process cannot import"):
        pelagrid.run(TINY, fleet_strategy=Triple, in_process=False)
    with pytest.raises(TypeError, match="not an instance"):
        pelagrid.run(TINY, fleet_strategy=Triple())


def test_a_day_that_cannot_clear_is_an_error_alone_and_a_warning_among_others():
    scenario = pelagrid.load_scenario(TINY).with_values(
        {"market.reserve_price.max": 0, "operator.diesels.north-diesel.power_mw.max": 0}
    )
    for call in pelagrid.solve_day, pelagrid.run:
        with pytest.raises(pelagrid.InfeasibleDayError, match="upward reserve"):
            call(scenario)
    with pytest.warns(RuntimeWarning, match="2 of the days") as heard:
        pelagrid.run(scenario, days=2, **QUICK)
    assert heard[0].filename == __file__


def test_a_comparison_reopens_and_a_tampered_run_of_it_is_refuted():
    folder = pelagrid.compare(TINY, methods=["no-reserve"], **QUICK).folder
    comparison = pelagrid.open_comparison(folder)
    run = comparison.run("no-reserve")
    assert comparison.table.set_index("regime")["operator_cost"]["no-reserve"] == run.days["operator_cost"][0]
    assert pelagrid.verify(run)
    trades = pd.read_csv(run.folder / "trades.csv")
    trades.assign(energy_price=trades["energy_price"] + 1).to_csv(run.folder / "trades.csv", index=False)
    verdict = pelagrid.verify(run)
    assert not verdict
    assert "money" in set(verdict.findings.query("standing == 'failed'")["topic"])
