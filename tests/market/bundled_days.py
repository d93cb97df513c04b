"""Day 0 of a scenario, as the mathematics takes it."""

from pathlib import Path

import pytest

from pelagrid_sim.first_day import first_day
from pelagrid_sim.scenario import load_scenario

OUESSANT = Path(__file__).parents[3] / "shared" / "cases" / "ouessant.toml"
needs_ouessant = pytest.mark.skipif(not OUESSANT.exists(), reason="the Ouessant data is not here")


def day_of(name, changes=None, reserve=True):
    return first_day(load_scenario(name).with_values(changes or {}).resolve(1), reserve)
