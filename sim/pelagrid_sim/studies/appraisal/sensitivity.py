"""The levelised cost with one assumption at a time lowered and raised.

Those that change how the system is run are the points of a sweep. The others only change the cash flows.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from pelagrid_market.finance.cash_flows import Project
from pelagrid_sim.inputs.scenario import Resolved, Scenario
from pelagrid_sim.inputs.scenario.entries import entries
from pelagrid_sim.inputs.scenario.sizes import scale, with_factors
from pelagrid_sim.outputs.runs import Run, open_run
from pelagrid_sim.studies.appraisal.books import AppraisalError, project_of
from pelagrid_sim.studies.replays import StudyObserver
from pelagrid_sim.studies.sweep.grid import SweepGrid
from pelagrid_sim.studies.sweep.job import PointOutcome
from pelagrid_sim.studies.sweep.plan import Study
from pelagrid_sim.studies.sweep.sweeping import ClusterOptions, SweepObserver, run_sweep

SWING = 0.2
_FACTORS = 1 - SWING, 1 + SWING
_ESCALATION_SWING = 0.02  # added, since the usual escalation is zero
_RERUN = {  # the party, its list of entries if any, and the key
    "fuel price": ("operator", "", "fuel_price"),
    "load": ("operator", "islands", "load"),
    "solar yield": ("aggregator", "sites", "solar"),
    "wind yield": ("aggregator", "sites", "wind"),
}


@dataclass(frozen=True)
class Swing:
    assumption: str
    change: str
    lcoe: tuple[float, float]  # with it lowered, and raised
    npc: tuple[float, float]


def sensitivity(
    run: Run, scenario: Scenario, project: Project, folder: Path, workers: int | None, observer: StudyObserver
) -> list[Swing]:
    """The widest swing first. `folder` holds the sweep."""
    if run.manifest.strategies:
        raise AppraisalError("--sensitivity repeats the run, and cannot import the run's own strategies")
    change = f"±{SWING:.0%}"
    varied = [(name, change, pair) for name, pair in _rerun(run, scenario, folder, workers, observer)]
    varied += [(name, change, [vary(f) for f in _FACTORS]) for name, vary in _of_cash_flows(project)]
    escalated = [
        replace(
            project, finance=replace(project.finance, fuel_escalation=project.finance.fuel_escalation + by)
        )
        for by in (-_ESCALATION_SWING, _ESCALATION_SWING)
    ]
    varied.append(("fuel escalation", f"±{100 * _ESCALATION_SWING:g} points", escalated))
    swings = []
    for name, change, pair in varied:
        low, high = (each.present_costs(each.system) for each in pair)
        if low != high:
            swings.append(Swing(name, change, (low["lcoe"], high["lcoe"]), (low["npc"], high["npc"])))
    return sorted(swings, key=lambda each: -abs(each.lcoe[1] - each.lcoe[0]))


def _of_cash_flows(project: Project) -> Iterator[tuple[str, Callable[[float], Project]]]:
    """Investments of one name change together, on whichever assets they are."""

    def changed(key: str, name: str | None, factor: float) -> Project:
        def own(each: Any) -> Any:
            return replace(each, **{key: factor * getattr(each, key)}) if name in (None, each.name) else each

        parties = (replace(each, purchases=tuple(map(own, each.purchases))) for each in project.parties)
        return replace(project, parties=tuple(parties))

    yield "discount rate", lambda factor: replace(project, rate=factor * project.rate)
    yield "upkeep", partial(changed, "upkeep_per_year", None)
    for name in dict.fromkeys(each.name for each in project.system.purchases):
        yield f"cost of {name}", partial(changed, "cost", name)
        yield f"life of {name}", partial(changed, "life_years", name)


def _holders(tables: dict[str, Any], assumption: str) -> list[Any]:
    party, kind, key = _RERUN[assumption]
    found = [each.table for each in entries(tables, party, kind)] if kind else [tables[party]]
    return [each for each in found if each.get(key)]


class _OneAtATime(Study):
    """Its axes are no keys of a scenario: one names an assumption, and the other is the factor on it."""

    def resolve(self, values: dict[str, Any]) -> Resolved:
        tables = with_factors(self.scenario.tables, {})
        for table in _holders(tables, values["assumption"]):
            scale(table, _RERUN[values["assumption"]][2], values["factor"])
        return replace(self.scenario, tables=tables).resolve(self.days, self.start)


def _rerun(
    run: Run, scenario: Scenario, folder: Path, workers: int | None, observer: StudyObserver
) -> Iterator[tuple[str, list[Project]]]:
    names = tuple(name for name in _RERUN if _holders(dict(scenario.tables), name))
    options = run.manifest.options
    grid = SweepGrid({"assumption": names, "factor": _FACTORS}, (options.method,), (options.seed,))
    study = _OneAtATime(
        scenario,
        grid,
        replace(options, samples=1),
        run.days_done,
        run.manifest.start,
        (),
        options.mask_strength,
    )

    class Points(SweepObserver):
        def sweep_opened(self, folder: Path, points: int, finished: int, to_run: int) -> None:
            self.done = finished
            observer.progressed("Sensitivity, runs", finished, points)

        def point_ended(self, point: int, outcome: PointOutcome) -> None:
            self.done += 1
            observer.progressed("Sensitivity, runs", self.done, grid.size)

    table = run_sweep(study, folder, ClusterOptions(workers=workers), keep_runs=True, observer=Points()).table
    for row in table[table["status"] != "ok"].itertuples():
        raise AppraisalError(f"the run with {row.assumption} × {row.factor} failed: {row.reason}")
    for name in names:
        runs = [open_run(folder / each) for each in table["run"][table["assumption"] == name]]
        yield name, [project_of(each, each.scenario()) for each in runs]
