import os
import signal
import subprocess
import sys

import psutil
import pytest

from pelagrid_sim.sweep import open_sweep

pytest.importorskip("distributed")

TROUBLE = """
import os, pathlib, time
from pelagrid.strategies import FeeRule

class Trouble(FeeRule):
    def fee(self, task):
        if task.base_fee == 1 and not pathlib.Path("died").exists():
            pathlib.Path("died").touch()
            os._exit(1)
        while task.base_fee == 3 and not pathlib.Path("go").exists():
            time.sleep(0.05)
        return task.base_fee
"""
COMMAND = "sweep two-islands-tiny --vary fleet.routes.*.fee=1:3 --nodes 0 --samples 9 --workers 1"


def test_a_local_sweep_survives_a_lost_worker_and_ctrl_c(tmp_path):
    (tmp_path / "trouble.py").write_text(TROUBLE)
    command = [sys.executable, "-m", "pelagrid", *COMMAND.split(), "--fleet-strategy", "trouble.py:Trouble"]
    settings = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(command, **settings) as process:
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
    assert subprocess.run(command, check=False, **settings).returncode == 0
    table = open_sweep(folder).table
    assert table["seconds"][0] == stopped["seconds"][0]
    assert list(table["fleet_income"] / table["batteries_shipped"]) == [1, 2, 3]
