import pytest

from benchmarks.hosting.commands import Commands
from benchmarks.hosting.trials import Subject
from pelagrid_sim.engine.hosts.bundles import split
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.inputs.scenario import load_scenario
from pelagrid_sim.studies.running import run_scenario


@pytest.fixture(scope="session")
def subject(tmp_path_factory):
    """Three days of the tiny case, run in this process, and its bundles."""
    folder, scenario = tmp_path_factory.mktemp("subject"), load_scenario("two-islands-tiny")
    run_scenario(scenario.resolve(3), RunOptions(samples=20_000, nodes=0), folder / "reference")
    split(scenario, folder / "bundles")
    options = ("--days", "3", "--nodes", "0", "--samples", "20000")
    return Subject("two-islands-tiny", options, folder / "bundles", folder / "reference", grace_s=1.0)


@pytest.fixture
def commands(tmp_path):
    with Commands(tmp_path) as commands:
        yield commands
