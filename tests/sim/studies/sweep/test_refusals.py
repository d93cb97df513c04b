import socket
import sys

import pytest

from pelagrid_market.errors import PelagridError
from pelagrid_sim.outputs.runs.claim import locked
from pelagrid_sim.studies.sweep import SweepError, job
from pelagrid_sim.studies.sweep.sweeping import ClusterOptions, run_sweep
from tests.sim.studies.sweep.rig import FEE, study

distributed = pytest.importorskip("distributed")


@pytest.mark.parametrize(
    ("key", "reason"),
    [("market.riks", "did you mean 'risk'"), ("fleet.routes.south.fee", "no entry 'south'")],
)
def test_a_misspelt_key_stops_the_sweep_before_it_writes(tmp_path, key, reason):
    with pytest.raises(PelagridError, match=reason):
        run_sweep(study({key: (0.1, 0.2), FEE: (1, 2)}), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_folder_of_other_files_or_in_use_is_left_alone(tmp_path):
    (tmp_path / "sweep.csv").write_text("mine")
    with pytest.raises(SweepError, match="holds other files"):
        run_sweep(study({}), tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    with locked(tmp_path / "busy"), pytest.raises(PelagridError, match="another process"):
        run_sweep(study({}), tmp_path / "busy")


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(SweepError, match=r'pip install "\.\[sweep\]"'):
        run_sweep(study({}), tmp_path)


def test_a_scheduler_that_is_not_there_is_named(tmp_path):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        with pytest.raises(SweepError, match=f"cannot reach a Dask scheduler at '{address}'"):
            run_sweep(study({}), tmp_path, ClusterOptions(address, wait_s=0.2))


def test_a_cluster_without_workers_is_not_awaited_for_ever(tmp_path):
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        distributed.LocalCluster(n_workers=0, **loopback) as empty,
        pytest.raises(SweepError, match="no worker"),
    ):
        run_sweep(study({}), tmp_path, ClusterOptions(empty.scheduler_address, wait_s=1.0))


def test_an_edited_rule_or_strategy_changes_the_fingerprint(tmp_path, monkeypatch):
    def fingerprint():
        planned = study({}, fleet=f"{tmp_path / 'fees.py'}:Rule")
        return job.Job("", planned.options, planned.strategies, job.code_digest.__wrapped__()).fingerprint()

    (tmp_path / "package").mkdir()
    monkeypatch.setattr(job, "_origin", lambda name: tmp_path / "package" / "__init__.py")
    seen = set()
    for name, text in ("fees.py", "a"), ("fees.py", "b"), ("package/rule.py", "c"):
        (tmp_path / name).write_text(text)
        seen |= {fingerprint(), fingerprint()}
    assert len(seen) == 3
