"""Small runs for the checker, and ways to tamper with their files."""

import csv
import json
import shutil

from pelagrid_sim.inputs.scenario import load_scenario
from pelagrid_sim.outputs.runs import open_run
from pelagrid_sim.verify import Standing, verify_run
from tests.sim import rig

RING = {
    "operator.islands.main.network": {
        "base_kv": 10,
        "voltage_pu": {"min": 0.97, "max": 1.05},
        "reference_bus": "plant",
        "load_shares": {"town": 0.6, "port": 0.4},
        "power_factor": 0.95,
        "lines": [
            {"from": "plant", "to": "town", "r_ohm": 2.0, "x_ohm": 1.0},
            {"from": "port", "to": "town", "r_ohm": 0.5, "x_ohm": 1.5},
            {"from": "plant", "to": "port", "r_ohm": 1.0, "x_ohm": 2.0, "rating_mw": 1.0},
        ],
    },
    "aggregator.sites.main.bus": "port",
}


def scenario(values=None):
    return load_scenario("two-islands-tiny").with_values(values or {})


def make_run(folder, values=None, days=1, strategies=None, **options):
    hosts = rig.hosts(**{"operator": None, **(strategies or {})})
    return rig.run(folder, values, days, where=hosts, **{"samples": 40, **options})


def copy_of(run, tmp_path):
    return shutil.copytree(run.folder, tmp_path / "copy")


def edit_table(folder, name, change):
    path = folder / f"{name}.csv"
    with path.open(newline="") as file:
        reader = csv.DictReader(file)
        rows = list(reader)
    change(rows)
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, reader.fieldnames, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def edit_json(path, change):
    keys = json.loads(path.read_text())
    change(keys)
    path.write_text(json.dumps(keys))


def edit_states(folder, change):
    path = folder / "states.jsonl"
    states = [json.loads(line) for line in path.read_text().splitlines()]
    change(states)
    path.write_text("".join(json.dumps(state) + "\n" for state in states))


def failures(folder, **options):
    """What failed, by topic."""
    found = {}
    for finding in verify_run(open_run(folder), **options).with_standing(Standing.FAILED):
        found[finding.topic] = found.get(finding.topic, "") + finding.detail
    return found


def short_of_proof(verdict):
    return {(f.topic, f.standing) for f in verdict.findings if f.standing is not Standing.PROVED}
