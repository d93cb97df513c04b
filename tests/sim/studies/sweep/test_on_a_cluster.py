import csv
import json
import shutil
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

import pelagrid
from pelagrid_sim.inputs.scenario import load_scenario, write_resolved
from pelagrid_sim.studies.sweep import SweepError, plan
from pelagrid_transport.codec import pack, unpack
from tests.sim.outputs.test_spreadsheets import hold
from tests.sim.studies.sweep.rig import FEE, study, sweep

DOUBLE = """
from pelagrid.strategies import FeeRule

class Double(FeeRule):
    def fee(self, task):
        return 20 / (20 - task.base_fee) * task.base_fee
"""


@pytest.mark.long
def test_each_row_is_the_run_of_its_point_or_the_reason_that_it_failed(tmp_path, scheduler):
    must_run, cap = "operator.diesels.main-diesel.power_mw.min", "operator.carbon_cap_t_per_day"
    values = {cap: (1000, 0, -1), must_run: (0.1,), "name": ("=1+1",)}
    table, _ = sweep(study(values, (4, 5), nodes=100), tmp_path / "out", scheduler, keep_runs=True)
    assert list(table["status"]) == ["ok"] * 2 + ["failed"] * 4
    assert list(table["seed"]) == [4, 5] * 3
    assert "carbon" in table["reason"][2]
    assert "per_day: must be at least 0" in table["reason"][4]
    assert table["operator_cost"][2:].isna().all()

    first = pelagrid.load_scenario("two-islands-tiny").with_values({cap: 1000, must_run: 0.1})
    alone = pelagrid.run(first, seed=5, samples=50, nodes=100, out=tmp_path / "alone")
    totals = {
        name: each for name, each in alone.summary["totals"].items() if name not in ("owners", "adequacy")
    }
    assert {name: table[name][1] for name in totals} == totals
    assert table["lower_bound"][1] == pytest.approx(850.35, abs=0.1)
    assert table["realised_operator_cost"][0] != totals["realised_operator_cost"]
    assert pelagrid.open_run(tmp_path / "out" / table["run"][1]).table("trades").equals(alone.table("trades"))
    with (tmp_path / "out" / "sweep.csv").open() as file:
        assert next(csv.DictReader(file))["name"] == "'=1+1"


def test_only_new_changed_or_damaged_points_run_again(tmp_path, scheduler):
    file = write_resolved(load_scenario("two-islands-tiny").resolve(), tmp_path / "in")

    def again(fees, **options):
        return sweep(study({FEE: fees}, scenario=file, **options), tmp_path / "out", scheduler)

    first, ran = again((5,))
    assert ran == [0]
    wider, ran = again((0, 5.0))
    assert ran == [0]
    assert wider["seconds"][1] == first["seconds"][0]
    assert again((5,), samples=51)[1] == [0]
    for record in (tmp_path / "out" / "points").iterdir():
        record.write_text(record.read_text()[:40])
    assert again((5,))[1] == [0]
    file.write_text(file.read_text().replace("2.6", "2.7"))
    heavier, ran = again((5,))
    assert ran == [0]
    assert heavier["operator_cost"][0] > first["operator_cost"][0]


def test_workers_read_no_file_of_the_users(tmp_path, scheduler):
    inputs = tmp_path / "in"
    write_resolved(load_scenario("two-islands-tiny").resolve(), inputs)
    (inputs / "fees.py").write_text(DOUBLE)
    planned = study({FEE: (10, 20)}, scenario=inputs, fleet=f"{inputs / 'fees.py'}:Double")
    table, _ = sweep(planned, tmp_path / "out", scheduler, on_opening=lambda: shutil.rmtree(inputs))
    assert table["fleet_income"][0] == 20 * table["batteries_shipped"][0] > 0
    assert "ZeroDivisionError" in table["reason"][1]
    assert "fees.py, line 6" in table["reason"][1]


def test_a_worker_with_other_code_is_not_believed(tmp_path, scheduler, monkeypatch):
    monkeypatch.setattr(plan, "code_digest", lambda: "edited")
    table, _ = sweep(study({}), tmp_path, scheduler)
    assert "another version of Pelagrid" in table["reason"][0]


def test_a_point_that_dask_blames_for_a_lost_worker_is_tried_again_alone(tmp_path, scheduler, monkeypatch):
    from distributed import KilledWorker

    from pelagrid_sim.studies.sweep import job_queue

    survived = pack({"status": "failed", "reason": "survived"})

    def evaluate(job, scenario, keep_run):
        seed = unpack(job)["options"]["seed"]
        tried = (tmp_path / str(seed)).exists()
        (tmp_path / str(seed)).touch()
        if seed == 0 or not tried:
            raise KilledWorker("evaluate", SimpleNamespace(address="a worker"), 0)
        return survived

    monkeypatch.setattr(job_queue, "evaluate", evaluate)
    table, _ = sweep(study({}, seeds=(0, 1, 2)), tmp_path / "out", scheduler)
    assert "was lost" in table["reason"][0]
    assert list(table["reason"][1:]) == ["survived"] * 2


@contextmanager
def another_piqp(scheduler, count):
    """On the first `count` workers."""
    from distributed import Client

    def report(changes):
        from pelagrid_sim.outputs.runs.manifest import installed_versions
        from pelagrid_sim.studies.sweep import job

        job.installed_versions = lambda: installed_versions() | changes
        job.versions_here.cache_clear()

    with Client(scheduler) as client:
        client.run(report, {"piqp": "0.0.1"}, workers=list(client.nthreads())[:count])
        try:
            yield
        finally:
            client.run(report, {})


def test_a_point_is_kept_under_the_versions_of_the_workers_solvers(tmp_path, scheduler):
    with another_piqp(scheduler, 2):
        assert sweep(study({}), tmp_path, scheduler)[0]["status"][0] == "ok"
    assert json.loads((tmp_path / "sweep.json").read_text())["versions"]["piqp"] == "0.0.1"
    assert sweep(study({}), tmp_path, scheduler)[1] == [0]
    with another_piqp(scheduler, 1), pytest.raises(SweepError, match=r"libraries differ \(piqp 0\.0\.1 and"):
        sweep(study({}), tmp_path, scheduler)


def test_an_open_table_does_not_end_the_sweep(tmp_path, scheduler, monkeypatch):
    hold(monkeypatch, "replace", tmp_path / "sweep.csv")
    assert sweep(study({}), tmp_path, scheduler)[0]["status"][0] == "ok"
    assert "ok" in (tmp_path / "sweep.new.csv").read_text()
