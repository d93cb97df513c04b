"""Does a day, a resumed run and a sweep here and under Wine, and compares what they cost the operator.

With a folder as its argument, it does them there on the Python that it runs on, and prints the costs.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

PELAGRID = sys.executable, "-m", "pelagrid"
QUICK = "two-islands-tiny", "--nodes", "0", "--samples", "100"
PIPED = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
PATIENCE_S = 900
TOLERANCE = 1e-6  # relative: the two builds of each library round differently


def finish(process: subprocess.Popen[str]) -> str:
    said = process.communicate(timeout=PATIENCE_S)[0]
    assert process.returncode == 0 and "Traceback" not in said, f"{process.args}:\n{said}"
    return said


def start(*words: str, until: str = "") -> subprocess.Popen[str]:
    process, said = subprocess.Popen([*PELAGRID, *words], **PIPED), ""
    while until not in said:
        line = process.stdout.readline()
        assert line, f"{words} ended without saying {until!r}:\n{said}"
        said += line
    return process


def costs_of(folder: str) -> list[float]:
    summary = json.loads(Path(folder, "summary.json").read_bytes())
    assert summary["complete"] and Path(folder, "report.html").is_file()
    return [day["operator_cost"] for day in summary["days"]]


def day() -> list[float]:
    finish(start("run", "--out", "day"))
    return costs_of("day")


def resumed_run() -> list[float]:
    clock = start("run", *QUICK, "--days", "8", "--out", "killed", until="day 1 saved")
    agents = psutil.Process(clock.pid).children()
    clock.kill()
    clock.wait()
    assert len(agents) >= 3 and not psutil.wait_procs(agents, timeout=30)[1], "agents outlived their clock"
    assert "Resuming at day" in finish(start("resume", "killed"))
    return costs_of("killed")


def sweep_with_its_table_open() -> list[float]:
    from pelagrid_sim.studies.sweep import open_sweep

    grid = "--vary", "fleet.routes.*.fee=0:30:10"
    process = start("sweep", *QUICK, *grid, "--workers", "2", "--out", "fees", until="saved")
    workers = psutil.Process(process.pid).children()
    with Path("fees/sweep.csv").open():
        assert ("sweep.new.csv" in finish(process)) == psutil.WINDOWS
    assert len(workers) >= 2 and not psutil.wait_procs(workers, timeout=30)[1], "workers outlived their sweep"
    return open_sweep("fees").table["operator_cost"].tolist()


def printed_command() -> list[float]:
    printed = finish(start("init", "R&D isles")).splitlines()[-1].strip()
    finish(subprocess.Popen(f"{sys.executable} -m {printed} --nodes 0 --out own", shell=True, **PIPED))
    return costs_of("own")


TRIALS = day, resumed_run, sweep_with_its_table_open, printed_command


def main() -> None:
    import wine

    wine.install()
    results = []
    for python in [sys.executable], ["wine", wine.PYTHON / "python.exe"]:
        with tempfile.TemporaryDirectory() as folder:  # Python under Wine needs pipes for all three streams
            said = finish(subprocess.Popen([*python, __file__, folder], env=wine.ENVIRONMENT, **PIPED))
        results.append(json.loads(said.splitlines()[-1]))
    agree = True
    for trial, here, there in zip(TRIALS, *results, strict=True):
        errors = [abs(one / other - 1) for one, other in zip(here, there, strict=True)]
        agree &= all(error < TOLERANCE for error in errors)
        totals = f"${math.fsum(here):,.4f} here and ${math.fsum(there):,.4f} under Wine"
        print(f"{trial.__name__}: {totals}; the largest relative difference is {max(errors):.1e}")
    sys.exit(not agree)


if __name__ == "__main__" and sys.argv[1:]:
    os.chdir(sys.argv[1])
    print(json.dumps([trial() for trial in TRIALS]))
elif __name__ == "__main__":
    main()
