"""Plans some designs, tries them on a few weeks, and replays the best of them on all the days."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from itertools import chain
from numbers import Integral, Real
from pathlib import Path

import numpy as np

from pelagrid_market.components.diesel import Diesel
from pelagrid_market.sizing.plans import Figures, Planner, SizedPlan, Targets
from pelagrid_market.sizing.search import Search
from pelagrid_sim.inputs.limits import MAX_WORKERS
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.inputs.scenario import Resolved, Scenario
from pelagrid_sim.inputs.scenario.sizes import with_factors
from pelagrid_sim.outputs.runs import open_run
from pelagrid_sim.outputs.runs.claim import RUNS, folder_stem, locked
from pelagrid_sim.studies.appraisal.seasons import seasons_missed
from pelagrid_sim.studies.replays import Replays, StudyObserver, fingerprint
from pelagrid_sim.studies.side_by_side import usable_cores
from pelagrid_sim.studies.sizing import findings
from pelagrid_sim.studies.sizing.days import WEEK, archipelago, on_days, typical_weeks
from pelagrid_sim.studies.sizing.designs import BEST, Design, Sizing, first_day_shedding, replayed_figures
from pelagrid_sim.studies.sizing.folder import (
    CANDIDATES,
    SizingError,
    read_plans,
    require_sizing_folder,
    write_plans,
    write_result,
)

_WHOLE_YEAR, _SAMPLE = 18_000, 9_000  # islands × slots: the most that is planned whole, and a sample's size
_FEWEST_WEEKS, _TRIAL_WEEKS = 3, 4
_FLEETS = 3  # designs that differ in their whole assets
_WORTH_A_TRIAL = 1.1  # times the best planned cost
_CLEARLY = 0.995  # times the first plan's trial cost: a few weeks cannot tell less apart
_FIRMER = 0.15, 0.3  # of the peak load: more diesel, at each new attempt after a replay that sheds too much
_SHEDDING = 0.02  # of the cost: more than this beyond the plan's is too much
_SAMPLES = 100  # of each replayed day, for its report; the realised day does not depend on them
_SMALL, _MOST_WORKERS = 30, 4  # islands × days that are not worth starting workers for


@dataclass(frozen=True)
class SizingOptions:
    days: int | None = None
    start: date | str | None = None
    renewable_share: float | None = None
    max_unserved: float | None = None
    replay: bool = True
    seed: int = 0
    workers: int | None = None

    def __post_init__(self) -> None:
        for name, example in (
            ("renewable_share", "0.8 for 80%"),
            ("max_unserved", "0.001 for 0.1% of the load"),
        ):
            if (share := getattr(self, name)) is not None:
                if not (isinstance(share, Real) and 0 <= float(share) <= 1):
                    flag = name.replace("_", "-")
                    raise SizingError(f"--{flag} is a share from 0 to 1, such as {example}; found {share!r}")
                object.__setattr__(self, name, float(share))
        if not (
            self.workers is None or (isinstance(self.workers, Integral) and 1 <= self.workers <= MAX_WORKERS)
        ):
            raise SizingError(f"--workers must be from 1 to {MAX_WORKERS}; found {self.workers!r}")


def size_scenario(
    scenario: Scenario, folder: Path | None, options: SizingOptions, observer: StudyObserver
) -> Sizing:
    """`folder` must be new, empty or a sizing, whose finished candidates are reused."""
    study = _Study(scenario, options, observer)
    folder = folder or RUNS / f"{folder_stem(scenario.name) or 'scenario'}-sizing-{study.fingerprint[:8]}"
    require_sizing_folder(folder, scenario)
    small = study.resolved.days * len(study.whole.operator.grid.islands) <= _SMALL
    workers = options.workers or (1 if small else min(usable_cores(), _MOST_WORKERS))
    with locked(folder), Replays(folder / CANDIDATES, observer, workers) as replays:
        sizing = study.run(folder, replays)
        write_result(sizing, study.sized(sizing.chosen))
    return sizing


def _days_of_data(scenario: Scenario, start: date | str | None) -> int:
    """A year at most. Series that all repeat get a week, for the sake of the forecast errors."""
    covered = scenario.inspect(1, start).profiles.days_covered
    return WEEK if covered is None else covered if covered <= 366 else 365


class _Study:
    def __init__(self, scenario: Scenario, options: SizingOptions, observer: StudyObserver) -> None:
        days = _days_of_data(scenario, options.start) if options.days is None else options.days
        span = {"days": days} | ({} if options.start is None else {"start": options.start})
        self._scenario, self._observer, self._replay = scenario.with_values(span), observer, options.replay
        self._run_options = RunOptions("planner", _SAMPLES, options.seed, nodes=0)  # or ships take hours
        self._targets = Targets(options.renewable_share, options.max_unserved)
        self.resolved = self._scenario.resolve()
        self.whole = whole = archipelago(self.resolved, range(days))
        if not whole.choices:
            raise SizingError(
                f"{scenario.source} leaves no size open; give an investment one, such as "
                'size = { of = ["solar"], max = 3 }, or start from `pelagrid init --plan DIR`'
            )
        if not whole.operator.load_mw.any():
            raise SizingError(f"{scenario.source} has no load on these days, so there is nothing to size for")
        size = whole.operator.load_mw.size
        weeks = days if size <= _WHOLE_YEAR else max(_SAMPLE * days // (WEEK * size), _FEWEST_WEEKS)
        diesels = any(isinstance(each.asset, Diesel) for each in whole.choices)
        self._planned_days = list(chain(*typical_weeks(whole, weeks, with_peak=diesels)))
        self._trial_days = list(chain(*typical_weeks(whole, _TRIAL_WEEKS)))
        self.fingerprint = fingerprint(self.resolved)
        self._notes: list[str] = []
        self._plans: dict[str, SizedPlan] = {}  # by label

    def sized(self, design: Design) -> Scenario:
        return replace(self._scenario, tables=with_factors(self._scenario.tables, design.factors))

    def run(self, folder: Path, replays: Replays) -> Sizing:
        whole, public = self.whole, self.resolved.public
        self._replays, self._search = replays, self._open_search(folder)
        before = Design("your own sizes", {each.name: 1.0 for each in whole.choices}, None)
        if self._replay:
            self._begin(before)  # in a worker, while the plans are made
        chosen, *others = self._candidates()
        if self._replay:
            chosen, *others = self._tried([chosen, *others])
            chosen, *others = self._tried(self._distinct([chosen, *others, *self._near(chosen)]))
            self._begin(chosen)
        frontier = [self._design("frontier", plan) for plan in self._search.frontier()]
        if self._replay:
            before, first = self._replayed(before, chosen)
            chosen, *beaten = sorted(self._attempts(first, before), key=self._rank)
            others = [*(each for each in beaten if each.label != before.label), *others]
        if (
            chosen.run
            and (shed := open_run(folder / chosen.run).summary["days"][0]["realised"]["shed_mwh"]) > 1e-6
        ):
            self._notes.append(
                f"the replay sheds {shed:.3g} MWh on its first day, when each store starts at `initial`"
            )
        warnings = list(findings.warnings_of(whole.choices, chosen, before, self._targets, public.currency))
        day_h = public.market.slots * public.market.slot_h
        if missed := seasons_missed(public.start, self.resolved.days, day_h):
            warnings.append(missed)
        if self._search.dived:
            self._notes.append(
                "there were too many whole choices to search them all, so a better one may exist"
            )
        return Sizing(
            *(folder, public.name, public.currency, self.resolved.days, len(self._planned_days)),
            trial_days=len(self._trial_days) if self._replay else 0,
            targets=self._targets,
            choices=whole.choices,
            sizes={c.name: findings.size_in_words(whole, c, chosen.factors[c.name]) for c in whole.choices},
            chosen=chosen,
            before=before,
            runners_up=others,
            frontier=frontier,
            warnings=warnings,
            notes=self._notes,
        )

    def _open_search(self, folder: Path) -> Search:
        solved = read_plans(path := folder / CANDIDATES / f"plans-{self.fingerprint}.json")

        def keep() -> None:
            write_plans(path, solved)
            self._observer.progressed("Planning, programs solved", len(solved), None)

        keep()
        return Search(Planner(archipelago(self.resolved, self._planned_days), solved, keep))

    def _design(self, label: str, plan: SizedPlan) -> Design:
        self._plans[label] = plan
        return Design(
            label,
            dict(zip((each.name for each in self.whole.choices), plan.factors, strict=True)),
            plan.figures,
        )

    def _candidates(self) -> list[Design]:
        """The best plan first."""
        if not (plans := self._search.best(self._targets, _FLEETS)):
            raise SizingError(
                "no sizes within the limits can hold the reserve and keep to the networks, "
                "ramps and carbon cap; "
                "`pelagrid run --method planner` names the limit that a day breaks"
            )
        if plans[0].missed(self._targets):
            raise SizingError(findings.out_of_reach(self.whole, plans[0], self._targets))
        named = [(BEST, plans[0]), *((self._difference(each, plans[0]), each) for each in plans[1:])]
        return [self._design(label, plan) for label, plan in named if not plan.missed(self._targets)]

    def _near(self, design: Design) -> Iterator[Design]:
        for label, plan in self._search.near(self._plans[design.label], self._targets):
            if not plan.missed(self._targets):
                yield self._design(label if design.label == BEST else f"{design.label}, {label}", plan)

    def _distinct(self, designs: list[Design]) -> list[Design]:
        kept: list[Design] = []
        for each in designs:
            factors = list(each.factors.values())
            if not any(np.allclose(factors, list(other.factors.values()), 0.01, 1e-3) for other in kept):
                kept.append(each)
        return kept

    def _difference(self, plan: SizedPlan, best: SizedPlan) -> str:
        rows = zip(self.whole.choices, plan.factors, best.factors, strict=True)
        return ", ".join(
            f"{'with' if own else 'without'} {each.asset.name}"
            for each, own, other in rows
            if each.whole and own != other
        )

    def _tried(self, designs: list[Design]) -> list[Design]:
        """The one to replay first.

        Where the trial is of all the days, it also shows who meets the targets.
        """
        limit = _WORTH_A_TRIAL * _known(designs[0].planned).cost
        hopeful = [each for each in designs if each is designs[0] or _known(each.planned).cost <= limit]
        if len(hopeful) == 1:
            return designs
        runs = self._replays.finished([self._begin(each, trial=True) for each in hopeful], "Trials, days")
        tried = [replace(each, tried=replayed_figures(run)) for each, run in zip(hopeful, runs, strict=True)]
        exact = len(self._trial_days) == self.resolved.days
        start_up = {each.label: first_day_shedding(run) for each, run in zip(tried, runs, strict=True)}

        def rank(design: Design) -> tuple[float, float]:
            figures = _known(design.tried)
            missed = sum(findings.shortfalls(figures, self._targets)) if exact else 0.0
            cost = figures.cost - (0.0 if exact else start_up[design.label])
            return missed, cost * (_CLEARLY if design is tried[0] else 1)

        return sorted(tried, key=rank) + [each for each in designs if each not in hopeful]

    def _begin(self, design: Design, trial: bool = False) -> Path:
        sized = self.sized(design)
        if not trial or len(self._trial_days) == self.resolved.days:
            return self._replays.add(sized.resolve(), self._run_options)
        tables = {
            key: each for key, each in sized.tables.items() if key != "events"
        }  # their dates are not these
        resolved: Resolved = replace(sized, tables=tables).resolve()
        return self._replays.add(on_days(resolved, self._trial_days), self._run_options)

    def _replayed(self, *designs: Design) -> list[Design]:
        runs = self._replays.finished(list(map(self._begin, designs)), "Replays, days")
        for design, run in zip(designs, runs, strict=True):
            if days := run.summary["totals"]["fallback_days"]:
                self._notes.append(
                    f"{days} of the days replayed with {design.label} fell back to the safe dispatch"
                )
        return [
            replace(each, replayed=replayed_figures(run), run=f"{CANDIDATES}/{run.folder.name}")
            for each, run in zip(designs, runs, strict=True)
        ]

    def _attempts(self, design: Design, before: Design) -> Iterator[Design]:
        """It, the user's own sizes if they are allowed, and stricter plans while the replay falls short."""
        yield design
        aims, ones = self._targets, np.ones(len(self.whole.choices))
        for share in _FIRMER:
            if (stricter := self._stricter(design, aims, share)) is None:
                break
            aims, design = stricter
            (design,) = self._replayed(design)
            yield design
        if all(each.allows(1.0) for each in self.whole.choices) and self._rank(before) < self._rank(design):
            plan = self._search.at(ones)
            yield replace(before, planned=plan.figures if plan else None)

    def _stricter(self, design: Design, aims: Targets, share: float) -> tuple[Targets, Design] | None:
        """None if its replay is good enough, or nothing stricter can be had.

        Over many days, what the first sheds is no yearly cost, and counts only against a target.
        """
        replayed, planned = _known(design.replayed), _known(design.planned)
        renewable, unserved = findings.shortfalls(replayed, self._targets)
        first = first_day_shedding(open_run(self._begin(design)))
        beyond, slight = self._shedding(replayed) - self._shedding(planned), _SHEDDING * replayed.cost
        cold = first > 0 and (
            unserved > 0 or (beyond > slight and len(self._trial_days) == self.resolved.days)
        )
        changes = ["from the initial charge"] if cold and not aims.from_initial else []
        firmer = beyond - first > slight or (not changes and (unserved > 0 or cold))
        if renewable:
            wanted = max(aims.renewable or 0, planned.renewable_share) + 1.2 * renewable + 0.002
            aims = replace(aims, renewable=min(wanted, 1.0))
            changes.append(f"for {aims.renewable:.1%} renewable")
        if not (changes or firmer):
            return None
        aims = replace(aims, from_initial=aims.from_initial or cold)
        plan = next(iter(self._search.best(aims, 1)), None)
        if plan and firmer:
            plan = self._search.firmer(replace(plan, factors=tuple(design.factors.values())), aims, share)
            changes.append("with more firm power")
        if plan is None or plan.missed(self._targets):
            return None
        return aims, self._design(f"planned {', '.join(changes)}", plan)

    def _shedding(self, figures: Figures) -> float:
        """Its yearly cost."""
        load_mwh = self.whole.market.slot_h * float(self.whole.operator.load_mw.sum()) / self.whole.years
        return figures.unserved_share * load_mwh * self.whole.operator.grid.shed_cost.linear

    def _rank(self, design: Design) -> tuple[float, float]:
        return sum(findings.shortfalls(_known(design.replayed), self._targets)), _known(design.replayed).cost


def _known(figures: Figures | None) -> Figures:
    assert figures
    return figures
