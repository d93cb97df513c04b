"""Day 0 of a scenario, as the mathematics takes it."""

from benchmarks.priced_day import first_day
from pelagrid_sim.inputs.scenario import load_scenario


def day_of(name, changes=None, reserve=True):
    return first_day(load_scenario(name).with_values(changes or {}).resolve(1), reserve)
