"""Uses a plain installation, from an empty folder, in each way that needs a file besides the code."""

import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import pelagrid


def command(*words: str, status: int = 0) -> str:
    ended = subprocess.run(
        [Path(sys.executable).with_name("pelagrid"), *words], capture_output=True, text=True
    )
    assert ended.returncode == status, f"pelagrid {' '.join(words)}:\n{ended.stdout}{ended.stderr}"
    return ended.stdout + ended.stderr


assert Path(pelagrid.__file__).is_relative_to(sys.prefix), "the checkout was imported"
assert files("pelagrid").joinpath("py.typed").is_file()

said = command("run", "--out", "day")
assert "Warning" not in said, said
day = pelagrid.open_run("day").summary["days"][0]
assert day["lower_bound"] <= day["operator_cost"] <= 8020, day
assert Path("day/report.html").is_file(), said
assert pelagrid.verify("day").passed

command("run", "atoll", "--nodes", "0", "--samples", "10", "--out", "atoll")
assert pelagrid.verify("atoll", time_limit=0).passed
assert pelagrid.open_run("atoll").plot("balance").data

command("init", "starter")
command("check", "starter", "--days", "7")
command("run", "starter", "--days", "2", "--nodes", "0", "--out", "days")
for each in "verify", "report", "trace", "resume":
    command(each, "days")
command("split", "starter", "--out", "bundles")
command("compare", "two-islands-tiny", "--methods", "probe,sealed", "--secrets", "1")
pelagrid.run("two-islands-tiny", nodes=0, samples=1, fleet_strategy="rising-fee")
assert "optional extra" in command("sweep", status=1)
print(f"three-islands costs ${day['operator_cost']:,.2f}, and verifies")
