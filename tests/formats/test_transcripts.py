"""Today's clock and agents, each against the recorded frames of a release's other end."""

import json

import msgpack
import pytest

import pelagrid
from tests.formats.releases import command
from tests.formats.transcripts import beside, free_address, recorded_agent, recorded_clock

ROLES = "operator", "aggregator", "fleet"
RUNS = "run", "fallback", pytest.param("probe", marks=pytest.mark.long)


def unknown_fields(value, fields, where):
    if isinstance(value, list):
        for item in value:
            yield from unknown_fields(item, fields, where)
    elif isinstance(value, dict):
        for name, item in value.items():
            if name in fields or "*" in fields:
                yield from unknown_fields(item, fields.get(name, fields.get("*")), f"{where}.{name}")
            else:
                yield f"{where}.{name}"


def assert_readable(pairs, kept):
    """The release's frames and kinds of message, in its order, with its fields and none that it refuses."""
    schema = json.loads((kept / "schema.json").read_bytes())
    assert len(pairs) > 10
    for today, recorded in pairs:
        assert today.keys() == recorded.keys()
        for entry in today.keys() & {"version", "frame", "sender", "receiver", "cause"}:
            assert today[entry] == recorded[entry]
        if "payload" in today:
            sent, expected = msgpack.unpackb(today["payload"]), msgpack.unpackb(recorded["payload"])
            assert (sent["version"], sent["kind"]) == (expected["version"], expected["kind"])
            assert sent["body"].keys() >= expected["body"].keys()
            assert list(unknown_fields(sent["body"], schema[sent["kind"]], sent["kind"])) == []


@pytest.mark.parametrize("name", RUNS)
def test_the_clock_makes_the_releases_run_of_its_agents_answers(kept, name, tmp_path):
    folder, address, out = kept / "wire" / name, free_address(), tmp_path / "run"
    options = *json.loads((folder / "options.json").read_bytes()), "--grace", 60, "--deadline", 60

    def clock():
        command("run", folder / "bundles" / "clock", "--listen", address, "--out", out, *options)

    assert_readable(beside(clock, recorded_agent, folder, ROLES, address), kept)
    run, released = pelagrid.open_run(out), json.loads((folder / "run" / "summary.json").read_bytes())
    for total in ("operator_cost", "aggregator_profit", "realised_operator_cost", "realised_shed_mwh"):
        assert run.summary["totals"][total] == pytest.approx(released["totals"][total])
    assert pelagrid.verify(run, scenario=kept / name / "scenario", time_limit=0).passed


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("name", RUNS)
def test_an_agent_answers_the_releases_clock_in_its_terms(kept, name, role):
    folder, address = kept / "wire" / name, free_address()

    def agent():
        command("agent", role, folder / "bundles" / role, "--connect", address, "--grace", 60)

    assert_readable(beside(agent, recorded_clock, folder, [role], address), kept)
