"""A release plays some roles over `--listen`, from its own bundles, and today's program plays the rest."""

import sys

import pytest

import pelagrid
from benchmarks.hosting.commands import Commands
from tests.formats.releases import check_out

ROLES = "clock", "operator", "aggregator", "fleet"


@pytest.mark.long
@pytest.mark.parametrize(
    "released", [*ROLES, "operator+fleet", "aggregator+fleet", "operator+aggregator+fleet"]
)
def test_released_programs_play_their_roles(release, kept, released, tmp_path, monkeypatch):
    path = check_out(release, tmp_path / "source") or pytest.skip("git does not have the release's commit")
    bundles, out = kept / "wire" / "run" / "bundles", tmp_path / "run"

    def start(role, *words):
        with monkeypatch.context() as patch:
            if role in released:
                patch.setenv("PYTHONPATH", path)
            return commands.start(*words, program=(sys.executable, "-P", "-m", "pelagrid"))

    with Commands(tmp_path) as commands:
        options = "--nodes", 0, "--samples", 10, "--grace", 60, "--out", out
        clock = start("clock", "run", bundles / "clock", "--listen", "127.0.0.1:0", *options)
        joining = "--connect", f"127.0.0.1:{commands.port_of(clock)}", "--grace", 60
        commands.succeed(clock, *[start(role, "agent", role, bundles / role, *joining) for role in ROLES[1:]])
    run = pelagrid.open_run(out)
    assert [(day.get("rules", 1), day["fallback"]) for day in run.summary["days"]] == [
        (int(release[-1]), None)
    ] * 2
    verdict = pelagrid.verify(run, scenario=kept / "run" / "scenario")
    assert verdict.passed, verdict
