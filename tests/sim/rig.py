"""Small runs whose prices are fixed, so that they ship batteries and cost no search."""

import numpy as np

from pelagrid.strategies import Prices, PricingMethod
from pelagrid_sim.inputs.options import HostOptions, RunOptions, UserCode
from pelagrid_sim.inputs.scenario import load_scenario
from pelagrid_sim.report import try_report
from pelagrid_sim.studies.running import run_scenario

STORMY = {
    "fleet.routes.*.cancel_probability": 0.2,
    "fleet.routes.*.delay_probability": 0.6,
    "fleet.routes.*.delay_h": 3,
    "operator.correlation": {"time": 0.7, "islands": 0.3},
    "aggregator.correlation": {"time": 0.7, "islands": 0.6},
}


class DearFirstSite(PricingMethod):
    """Its prices drift with its memory and its random stream, so that a lost state would show."""

    def price(self, task):
        task.memory["days"] = task.memory.get("days", 0) + 1
        energy = np.full((len(task.day.connections), task.market.slots), 20.0)
        drift = task.memory["days"] * task.rng.random()
        energy[0] = (task.yesterday.energy[0] if task.yesterday else 150) + drift
        reserve = np.full_like(energy, min(40, task.market.reserve_price.max))
        return Prices(energy, reserve, reserve)


PRICED = f"{__file__}:DearFirstSite"


def hosts(in_process=True, **strategies):
    named = {"operator": PRICED, **strategies}
    return HostOptions(in_process, code=UserCode(**named))


def run(
    folder,
    values=None,
    days=1,
    case="two-islands-tiny",
    where=None,
    observer=None,
    overwrite=False,
    report=False,
    **options,
):
    resolved = load_scenario(case).with_values(values or {}).resolve(days)
    options = RunOptions(**{"samples": 50, **options})
    return run_scenario(
        resolved,
        options,
        folder,
        overwrite=overwrite,
        hosts=where or hosts(),
        observer=observer,
        report=try_report if report else None,
    )


def results(folder):
    """Every file that must not depend on where, when or in how many pieces the run was made."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {
        str(p.relative_to(folder)): p.read_bytes()
        for p in files
        if p.name not in ("run.json", ".lock", "report.html")
    }


def grid(frame, column, by):
    """[unit, slot of the whole run], with the units in the scenario's order."""
    return np.array([rows[column] for _, rows in frame.groupby(by, sort=False)])
