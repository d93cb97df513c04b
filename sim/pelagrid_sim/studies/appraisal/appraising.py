"""Appraises a run against diesel alone, and saves `appraisal.json` in its folder."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pelagrid_market.finance.cash_flows import Project
from pelagrid_market.finance.returns import Returns, returns_of
from pelagrid_sim.durable import replace_text
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.inputs.scenario import Resolved, Scenario, load_scenario
from pelagrid_sim.outputs.runs import Run, layout, open_run
from pelagrid_sim.outputs.runs.claim import writing
from pelagrid_sim.outputs.runs.reader import damaged
from pelagrid_sim.studies.appraisal.books import AppraisalError, owned, project_of, years_run
from pelagrid_sim.studies.appraisal.diesel_alone import diesel_alone
from pelagrid_sim.studies.appraisal.seasons import seasons_missed
from pelagrid_sim.studies.appraisal.sensitivity import Swing, sensitivity
from pelagrid_sim.studies.replays import Replays, StudyObserver
from pelagrid_sim.wording import count_of

_UNSERVED = 1e-3  # of the energy served: more is worth a warning


@dataclass(frozen=True, eq=False)
class Appraisal:
    folder: Path
    name: str
    currency: str
    method: str
    days: int
    project: Project
    alone_served_mwh: float | None  # a year
    warnings: list[str]
    notes: list[str]
    swings: list[Swing]

    @cached_property
    def returns(self) -> dict[str, Returns]:
        """The operator has none without diesel alone, since it has no income but what it saves."""
        parties = self.project.parties if self.project.diesel_alone else self.project.parties[1:]
        return {each.name: returns_of(self.project, each) for each in parties}

    @cached_property
    def summary(self) -> dict[str, Any]:
        project, alone = self.project, self.project.diesel_alone
        return {
            "format": 1,
            "scenario": self.name,
            "currency": self.currency,
            "days": self.days,
            "discount_rate": project.rate,
            "finance": asdict(project.finance),
            "served_mwh": project.served_mwh,
            "system": project.present_costs(project.system),
            "diesel_alone": alone and project.present_costs(alone, self.alone_served_mwh),
            "parties": {name: asdict(each) for name, each in self.returns.items()},
            "investments": [
                {"party": party.name, **asdict(each)} for party in project.parties for each in party.purchases
            ],
            "cash_flows": {
                party.name: {name: (each + 0.0).tolist() for name, each in project.cash_flows(party).items()}
                for party in project.parties
                if party.name in self.returns
            },
            "sensitivity": [asdict(each) for each in self.swings],
            "warnings": self.warnings,
            "notes": self.notes,
        }


def appraise_run(
    folder: Path,
    observer: StudyObserver,
    *,
    run_folder: Path | None = None,
    scenario: Scenario | None = None,
    against: Path | None = None,
    with_sensitivity: bool = False,
    workers: int | None = None,
) -> Appraisal:
    """`scenario` replaces the one that the run saved, and the run `against` replaces diesel alone.

    `run_folder` holds the run, if `folder` is only for the results.
    """
    run = open_run(run_folder or folder)
    scenario = scenario or _saved_scenario(run)
    resolved = scenario.resolve(max(run.days_done, 1), run.manifest.start)
    project = _project(run, resolved)
    if not project.system.purchases:
        raise AppraisalError(
            f"{resolved.public.name} lists no investments, so there is nothing to appraise; add them to its "
            "assets, and name that file with --scenario or run it again"
        )
    warnings, notes, base = list(_doubts(run, resolved)), [], None
    if against:
        base = open_run(against)
        spans = [(each.days_done, each.manifest.start, years_run(each)) for each in (run, base)]
        if spans[0] != spans[1]:
            found = " and ".join(
                f"{count_of(days, 'day')} from {start or 'day 0'}" for days, start, _ in spans
            )
            raise AppraisalError(f"--against needs a run of the same days; found {found}")
        notes.append(f"the run {against} stands for diesel alone")
    elif found_alone := diesel_alone(scenario, resolved):
        notes += [f"to meet the peak with diesel alone, {text}" for text in found_alone[1]]
        options = RunOptions(
            "planner", 1, run.manifest.options.seed, nodes=0, reserve=run.manifest.options.reserve
        )
        with Replays(folder / "diesel-alone", observer) as replays:
            begun = replays.add(found_alone[0].resolve(run.days_done, run.manifest.start), options)
            (base,) = replays.finished([begun], "Diesel alone, days")
    else:
        warnings.append(
            "there is no diesel to compare with, so the operator has no return; give --against RUN"
        )
    alone = base and _project(base, _saved_scenario(base).resolve())
    if base and alone:
        project = replace(project, diesel_alone=replace(alone.system, name="diesel alone"))
        warnings += _unserved(base, "with diesel alone")
    swings = (
        sensitivity(run, scenario, project, folder / "sensitivity", workers, observer)
        if with_sensitivity
        else []
    )
    about = folder, resolved.public.name, resolved.public.currency, run.manifest.options.method, run.days_done
    appraisal = Appraisal(*about, project, alone.served_mwh if alone else None, warnings, notes, swings)
    with writing(folder):
        replace_text(folder / layout.APPRAISAL, json.dumps(appraisal.summary, indent=1))
    return appraisal


def _saved_scenario(run: Run) -> Scenario:
    if run.scenario().operator is None:
        raise AppraisalError(f"{run.folder} was made with --listen, so it lacks the assets; give --scenario")
    return load_scenario(run.folder / layout.SCENARIO)


def _project(run: Run, resolved: Resolved) -> Project:
    try:
        return project_of(run, resolved)
    except (KeyError, TypeError) as error:
        raise damaged(run.folder / layout.SUMMARY, f"it lacks a figure ({error})") from None


def _doubts(run: Run, resolved: Resolved) -> Iterator[str]:
    manifest = run.manifest
    if missed := seasons_missed(resolved.public.start, run.days_done, manifest.slots * manifest.slot_h):
        yield missed
    if not run.complete:
        yield f"the run is unfinished, with {run.days_done} of {manifest.days} days"
    if run.changes:
        yield "the scenario changed mid-run; the investments and diesel alone are those of its first day"
    if "extension" in manifest.strategies:
        yield "diesel alone is run without the run's extension"
    if days := run.summary["totals"]["fallback_days"]:
        yield f"{count_of(days, 'day')} fell back to the safe dispatch"
    if free := [
        each.name
        for _, kind, each in owned(resolved)
        if kind in ("sites", "vessels") and not each.investments
    ]:
        yield f"these list no investments, and count as free: {', '.join(free)}"
    yield from _unserved(run, "in the project")


def _unserved(run: Run, where: str) -> Iterator[str]:
    shed, served = (run.summary["totals"][f"realised_{name}_mwh"] for name in ("shed", "served"))
    if shed > _UNSERVED * served:
        yield f"{where}, {shed / (shed + served):.1%} of the load is not served, and no cash flow counts that"
