import os
import signal
import subprocess
import sys

import psutil
import pytest
from typer.testing import CliRunner

from pelagrid.cli import app
from pelagrid_sim.studies.sweep import open_sweep

TROUBLE = """
import os, pathlib, time
from pelagrid.strategies import FeeRule

HERE = pathlib.Path({here!r})

class Trouble(FeeRule):
    share = 0.5

    def fee(self, task):
        if task.base_fee == 1 and not (HERE / "died").exists():
            (HERE / "died").touch()
            os._exit(1)
        while task.base_fee == 3 and not (HERE / "go").exists():
            time.sleep(0.05)
        return self.share * task.base_fee
"""
COMMAND = "sweep two-islands-tiny --vary fleet.routes.*.fee=1:3 --nodes 0 --samples 9"


@pytest.mark.long
def test_a_local_sweep_survives_a_lost_worker_and_ctrl_c(tmp_path, monkeypatch, scheduler):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trouble.py").write_text(TROUBLE.format(here=str(tmp_path)))
    words = [*COMMAND.split(), "--fleet-strategy", "trouble.py:Trouble:share=1"]
    settings = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(
        [sys.executable, "-m", "pelagrid", *words, "--workers", "1"], **settings
    ) as process:
        try:
            assert any("saved" in line for line in process.stderr if line.startswith("point 0"))
            family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
            listening = [c for each in family for c in each.net_connections() if c.status == "LISTEN"]
            assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
            os.killpg(process.pid, signal.SIGINT)
            last_words = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert (tmp_path / "died").exists()
    assert process.returncode == 130
    assert "repeat the command" in last_words
    assert "Traceback" not in last_words
    assert len(family) > 1
    assert not any(each.is_running() for each in family)
    (folder,) = (tmp_path / "runs").iterdir()
    stopped = open_sweep(folder).table
    assert list(stopped["status"][[0, 2]]) == ["ok", "pending"]

    (tmp_path / "go").touch()
    assert CliRunner().invoke(app, [*words, "--scheduler", scheduler]).exit_code == 0
    assert (folder / "report.html").exists()
    table = open_sweep(folder).table
    assert table["seconds"][0] == stopped["seconds"][0]
    assert list(table["fleet_income"] / table["batteries_shipped"]) == [1, 2, 3]
