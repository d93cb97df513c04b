from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.inputs.scenario import load_scenario
from pelagrid_sim.studies.sweep.grid import SweepGrid
from pelagrid_sim.studies.sweep.job import read_strategy
from pelagrid_sim.studies.sweep.plan import Study
from pelagrid_sim.studies.sweep.sweeping import ClusterOptions, SweepObserver, run_sweep
from pelagrid_transport.message import Role

FEE = "fleet.routes.north-main.fee"


class Tally(SweepObserver):
    def __init__(self, on_opening=None):
        self.ran, self._on_opening = [], on_opening

    def sweep_opened(self, *counts):
        if self._on_opening:
            self._on_opening()

    def point_ended(self, point, outcome):
        self.ran.append(point)


def study(values, seeds=(0,), scenario="two-islands-tiny", fleet=None, **options):
    strategies = (read_strategy(Role.FLEET, fleet),) if fleet else ()
    options = RunOptions(**{"samples": 50, "nodes": 0, **options})
    return Study(
        load_scenario(scenario), SweepGrid(values, ("tightened",), seeds), options, strategies=strategies
    )


def sweep(study, folder, scheduler, on_opening=None, **options):
    """The table, and the points that were run for it."""
    tally = Tally(on_opening)
    table = run_sweep(study, folder, ClusterOptions(scheduler), observer=tally, **options).table
    return table, sorted(tally.ran)
