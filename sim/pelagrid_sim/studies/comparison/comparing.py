"""Runs the privacy regimes on the same days and draws, into one table and a run folder for each."""

import json
import shutil
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from math import nan
from numbers import Integral
from pathlib import Path

from pydantic import TypeAdapter

from pelagrid_agents.designs import DEFAULT_METHOD, methods_that
from pelagrid_market.errors import PelagridError
from pelagrid_sim.durable import replace_text
from pelagrid_sim.inputs.options import HostOptions, RunOptions, as_words
from pelagrid_sim.inputs.scenario import Resolved, load_bundle, write_resolved
from pelagrid_sim.outputs.runs import Run, RunFolderError, layout, open_run
from pelagrid_sim.outputs.runs.claim import fresh_folder, locked, writing
from pelagrid_sim.outputs.runs.reader import damaged
from pelagrid_sim.studies.comparison.folder import (
    ABOUT,
    PENDING,
    PLAN,
    Comparison,
    begin_comparison,
    open_comparison,
    require_comparison_folder,
    save_accounts,
    save_rows,
)
from pelagrid_sim.studies.comparison.regimes import Draws, Regime, draws_of, regimes
from pelagrid_sim.studies.comparison.rows import Row, blank_row, over_secrets, row_of
from pelagrid_sim.studies.running import IN_PROCESS, Reporter, RunObserver, with_code_as_before
from pelagrid_sim.studies.side_by_side import Job, run_all, usable_cores
from pelagrid_sim.wording import command_line


def compare(
    resolved: Resolved,
    options: RunOptions,
    folder: str | Path | None = None,
    *,
    methods: Sequence[str] | None = None,
    mask_strengths: Sequence[float] | None = None,
    secrets: int | None = None,
    seeds: int = 1,
    workers: int | None = None,
    overwrite: bool = False,
    hosts: HostOptions = IN_PROCESS,
    observer: RunObserver | None = None,
    report: Reporter | None = None,
) -> Comparison:
    """All regimes share the seed, samples and budgets of `options`. A failed one's row says why."""
    contracts = bool(resolved.aggregator and resolved.aggregator.contracts)
    chosen, observer = regimes(options, methods, mask_strengths, contracts), observer or RunObserver()
    hosts.code.require_owners(resolved.public.owners)
    if resolved.operator is None or resolved.aggregator is None:
        raise PelagridError("a comparison needs the whole scenario, not one party's bundle")
    if not resolved.aggregator.sites:
        raise PelagridError(
            "this scenario has no site, so there is no market whose designs could be compared; "
            "add one under [[aggregator.sites]], or use `pelagrid run`"
        )
    public = resolved.public
    _workers(workers, hosts)
    draws = draws_of(chosen, resolved, secrets, seeds)
    folder = fresh_folder(f"compare-{public.name}") if folder is None else Path(folder)
    require_comparison_folder(folder, overwrite)
    about = {
        "scenario": public.name,
        "currency": public.currency,
        "days": resolved.days,
        "start": public.start.isoformat() if public.start else None,
        "seed": options.seed,
        "seeds": int(seeds),
        "strategies": hosts.code.named(),
        "samples": options.samples,
        "regimes": [regime.name for regime in chosen],
        "draws": [name for name, (regime, _) in draws.items() if name != regime.name],
    }
    with locked(folder):
        begin_comparison(folder, about)
        plan = _Plan(draws, hosts.code.named(), workers and int(workers))
        with writing(folder):
            (folder / PENDING).mkdir(exist_ok=True)
            write_resolved(resolved, folder / PENDING / layout.SCENARIO)
        plan.save(folder)
        _finish(folder, resolved, plan, hosts, observer, report, resume=False)
    return open_comparison(folder)


def resume_comparison(
    folder: Path, hosts: HostOptions, observer: RunObserver, report: Reporter | None = None
) -> Comparison:
    """Finishes a comparison that was stopped. Its finished runs, and the days of the others, are kept."""
    comparison = open_comparison(folder)
    if hosts.listen is not None:
        raise PelagridError("a comparison holds every party's data, so it cannot go on with --listen")
    with locked(folder):
        if (folder / PENDING / PLAN).exists():
            plan = _Plan.read(folder)
            if set(plan.draws) != set(comparison.runs):
                raise damaged(folder / PENDING / PLAN, f"its runs are not those of {ABOUT}")
            hosts = with_code_as_before(plan.code, hosts)
            resolved = load_bundle(folder / PENDING / layout.SCENARIO)
            _finish(folder, resolved, plan, hosts, observer, report, resume=True)
        elif len(comparison.table) < len(comparison.about["regimes"]):
            raise RunFolderError(
                f"{folder} has no record of what is left to run; repeat its command with --overwrite"
            )
    return comparison


@dataclass(frozen=True)
class _Plan:
    """All that it takes, with the scenario beside it, to finish a comparison."""

    draws: Draws
    code: dict[str, str]  # as the user named it: a record, never imported
    workers: int | None
    seconds: dict[str, float] = field(default_factory=dict)  # of each finished run

    def save(self, folder: Path) -> None:
        with writing(folder):
            replace_text(folder / PENDING / PLAN, json.dumps(asdict(self)))

    @staticmethod
    def read(folder: Path) -> "_Plan":
        try:
            return TypeAdapter(_Plan).validate_python(json.loads((folder / PENDING / PLAN).read_bytes()))
        except (OSError, ValueError) as error:
            raise damaged(folder / PENDING / PLAN, error) from None


def _finish(
    folder: Path,
    resolved: Resolved,
    plan: _Plan,
    hosts: HostOptions,
    observer: RunObserver,
    report: Reporter | None,
    resume: bool,
) -> None:
    draws, done = plan.draws, dict[str, Row]()
    chosen = [regime for name, (regime, _) in draws.items() if name == regime.name]
    workers = 1 if hosts.in_process else _workers(plan.workers, hosts)
    jobs = [Job(folder / name, regime.options, secret, resume) for name, (regime, secret) in draws.items()]
    if workers > 1:  # the longest first, so that none is left to run alone
        jobs.sort(key=lambda job: job.options.method not in methods_that("queries"))
    try:
        with closing(run_all(resolved, jobs, hosts, workers, observer)) as outcomes:
            for index, outcome in outcomes:
                place = jobs[index].folder
                regime = draws[place.name][0]
                if outcome.fatal:
                    raise RunFolderError(outcome.failure)
                if outcome.failure:
                    observer.noticed(f"{place.name} failed: {outcome.failure}")
                    done[place.name] = replace(blank_row(regime), failure=outcome.failure)
                else:
                    seconds = plan.seconds.setdefault(place.name, outcome.seconds)
                    plan.save(folder)
                    done[place.name] = row_of(regime, open_run(place), seconds)
                    if report and place.name == regime.name:
                        report(place, observer.noticed)
                if rows := _finished(chosen, draws, done):
                    save_rows(folder, rows)
        by_seed: dict[str, dict[int, Run]] = {regime.name: {} for regime in chosen}
        for name, (regime, secret) in draws.items():
            if secret == draws[regime.name][1] and not done[name].failure:
                by_seed[regime.name][regime.options.seed] = open_run(folder / name)
        save_accounts(folder, by_seed)
        if report:
            report(folder, observer.noticed)
    except BaseException:
        left = dict.fromkeys(regime.name for name, (regime, _) in draws.items() if name not in plan.seconds)
        finished = ", ".join(regime.name for regime in chosen if regime.name not in left)
        command = command_line("pelagrid", "resume", folder, *as_words(hosts), *as_words(hosts.code))
        rest = ", ".join(left) or "the report"
        observer.noticed(f"finished: {finished or 'none'}; left: {rest}; continue with: {command}")
        raise
    (folder / PENDING / PLAN).unlink()
    shutil.rmtree(folder / PENDING, ignore_errors=True)


def _workers(asked: int | None, hosts: HostOptions) -> int:
    if asked is None:
        return 1 if hosts.in_process else usable_cores()
    if not isinstance(asked, Integral) or asked < 1:
        raise PelagridError(f"--workers must be a whole number, 1 or more; found {asked!r}")
    if asked > 1 and hosts.in_process:
        raise PelagridError("--workers are other processes, so they cannot go with --in-process")
    return asked


def _finished(chosen: list[Regime], draws: Draws, done: dict[str, Row]) -> list[Row]:
    """A row for each regime whose runs have all ended."""
    reference = done[DEFAULT_METHOD].operator_cost if DEFAULT_METHOD in done else nan
    names = (
        [
            name
            for name, (each, _) in draws.items()
            if (each.name, each.options.seed) == (regime.name, regime.options.seed)
        ]
        for regime in chosen
    )
    return [over_secrets([done[name] for name in own], reference) for own in names if done.keys() >= set(own)]
