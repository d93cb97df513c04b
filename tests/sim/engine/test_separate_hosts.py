"""`run --listen` with agents of their own."""

import ast
import os
import subprocess
import sys
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

from benchmarks.hosting.cable import Cable
from benchmarks.hosting.commands import PELAGRID, differences
from benchmarks.hosting.trials import PARTIES
from pelagrid_agents.legacy.notices import old_rules
from pelagrid_sim.inputs.scenario import load_scenario
from pelagrid_sim.outputs.runs import open_run
from pelagrid_sim.studies.running import run_scenario

FOREIGN_FLEET = Path(__file__).parents[2] / "transport" / "foreign_fleet.py"


def ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True)


@pytest.fixture
def namespaces():
    """One for each role. A party's only link leads to the clock's, whose address on it is 10.77.N.1."""
    names = {role: f"pelagrid-{os.getpid()}-{role}" for role in ("clock", *PARTIES)}
    made = []
    try:
        try:
            for name in names.values():
                ip("netns", "add", name)
                made.append(name)
            for number, role in enumerate(PARTIES):
                peer = ("peer", "name", "clock", "netns", names[role])
                ip("-n", names["clock"], "link", "add", role, "type", "veth", *peer)
                for name, device, host in (names["clock"], role, 1), (names[role], "clock", 2):
                    ip("-n", name, "address", "add", f"10.77.{number}.{host}/30", "dev", device)
                    ip("-n", name, "link", "set", device, "up")
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("making network namespaces takes iproute2 and the privilege")
        yield {role: ("ip", "netns", "exec", name, *PELAGRID) for role, name in names.items()}
    finally:
        for name in made:
            ip("netns", "delete", name)


@pytest.mark.long
def test_a_run_across_network_namespaces_equals_the_local_run(namespaces, commands, subject, tmp_path):
    agents = [
        commands.start(
            "agent", role, subject.bundles / role, "--connect", f"10.77.{n}.1:5555", program=namespaces[role]
        )
        for n, role in enumerate(PARTIES)
    ]
    commands.hear(agents[-1], "connecting")
    options = (*subject.options, "--listen", "0.0.0.0:5555", "--allow-remote", "--out", tmp_path / "run")
    commands.succeed(commands.start("run", subject.bundles / "clock", *options, program=namespaces["clock"]))
    commands.succeed(*agents)
    assert differences(tmp_path / "run", subject.reference) == []

    kept = b"".join(path.read_bytes() for path in (tmp_path / "run").rglob("*") if path.is_file())
    secrets = [tomllib.loads(path.read_text())["secret"] for path in subject.bundles.glob("*/keys.toml")]
    assert len(secrets) == 4
    assert not any(text.encode() in kept for text in (*secrets, "[operator]", "[aggregator]", "[fleet]"))


@pytest.mark.long
def test_a_fleet_written_from_the_protocol_gives_the_same_results(commands, subject, tmp_path, monkeypatch):
    monkeypatch.setattr("pelagrid_transport.in_process.InProcessExchange.rules", 1)  # all that it knows
    resolved = load_scenario(subject.scenario).resolve(3)
    reference = run_scenario(resolved, open_run(subject.reference).manifest.options, tmp_path / "reference")
    options = (*subject.options, "--listen", "127.0.0.1:0", "--out", tmp_path / "run")
    clock = commands.start("run", subject.bundles / "clock", *options)
    with closing(Cable()) as cable:
        address = f"127.0.0.1:{cable.port}"
        agents = [
            commands.start("agent", role, subject.bundles, "--connect", address) for role in PARTIES[:2]
        ]
        fleet = commands.start(FOREIGN_FLEET, subject.bundles / "fleet", address, program=[sys.executable])
        cable.clock_port = commands.port_of(clock)
        commands.succeed(fleet, clock, *agents)
    assert differences(tmp_path / "run", reference.folder) == []
    assert old_rules(1) in clock.output
    assert all(day["rules"] == 1 and old_rules(1) in day["notes"] for day in reference.summary["days"])


def test_that_fleet_uses_only_pyzmq_msgpack_and_the_standard_library():
    nodes = list(ast.walk(ast.parse(FOREIGN_FLEET.read_text())))
    imported = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    imported |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert imported - sys.stdlib_module_names == {"msgpack", "zmq"}
