"""Runs a scenario into a folder, and continues a run that was stopped. Every front end comes through here."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pelagrid_agents.designs import DESIGNS
from pelagrid_agents.legacy.notices import old_rules
from pelagrid_agents.strategies.parameters import split_parameters
from pelagrid_market.errors import PelagridError
from pelagrid_sim.engine.hosts.bundles import with_mask_secret
from pelagrid_sim.engine.hosts.errors import PartyLostError
from pelagrid_sim.engine.hosts.session import open_hosts
from pelagrid_sim.engine.record import CarriedState, DayObserver, DayRecord
from pelagrid_sim.inputs.options import DEFAULT_DEADLINE_S, HostOptions, RunOptions, UserCode, as_words
from pelagrid_sim.inputs.scenario import Resolved
from pelagrid_sim.outputs.results.summary import DaySummary
from pelagrid_sim.outputs.results.tables import day_tables
from pelagrid_sim.outputs.runs import Run, RunFolderError, open_run
from pelagrid_sim.outputs.runs.claim import abandon, fresh_folder, holds_run, locked, writing
from pelagrid_sim.outputs.runs.layout import CHECKPOINT, LEAKAGE, REPORT
from pelagrid_sim.outputs.runs.manifest import Manifest, installed_versions, new_manifest
from pelagrid_sim.outputs.runs.writer import RunWriter, begin_run
from pelagrid_sim.wording import command_line
from pelagrid_transport.interface import OnNotice
from pelagrid_transport.message import RULES

if TYPE_CHECKING:
    from pelagrid_sim.outputs.audit.auditor import Auditor

Reporter = Callable[[Path, OnNotice], object]  # the front end's, called while the finished folder is locked

IN_PROCESS = HostOptions(in_process=True)
_QUICK_DAY_S = 0.5  # with local processes, a quicker day is saved while the next is priced


class RunObserver(DayObserver):
    """Ignores everything; override what you want to see. An observer cannot change the results."""

    def run_opened(self, folder: Path, days_done: int, resolved: Resolved) -> None:
        pass

    def day_saved(self, summary: DaySummary) -> None:
        pass

    def run_finished(self, folder: Path) -> None:
        """In a worker, whose days went unseen."""

    def noticed(self, text: str) -> None:
        """Something that the user should hear of at once, such as a restart."""


def run_scenario(
    resolved: Resolved,
    options: RunOptions,
    folder: str | Path | None = None,
    *,
    overwrite: bool = False,
    hosts: HostOptions = IN_PROCESS,
    observer: RunObserver | None = None,
    report: Reporter | None = None,
    audit: bool = False,
) -> Run:
    """`folder` must be new or empty, or with `overwrite` a run; None makes one under `runs/`.

    A private method is always audited for leakage, and with `audit` any other.
    """
    if DESIGNS[options.method].masks:
        resolved = with_mask_secret(resolved)
    require_a_market(options, hosts)
    existed = folder is not None and Path(folder).exists()
    folder = fresh_folder(resolved.public.name) if folder is None else Path(folder)
    holds_run(folder, overwrite)  # before the lock's file is put among somebody's own
    manifest = new_manifest(resolved, options, hosts.code.named())
    job = _Job(folder, manifest, resolved, hosts, observer or RunObserver(), audit)
    with locked(folder):
        if holds_run(folder, overwrite):
            # The old run stays until the new one has a day to show.
            job.run_from(CarriedState(), None)
        else:
            with _abandoned_if_fruitless(folder, keep_folder=existed):
                job.run_from(CarriedState(), job.begin())
        if report:
            report(folder, job.observer.noticed)
        return open_run(folder)


def require_a_market(options: RunOptions, hosts: HostOptions) -> None:
    if not options.aggregator and (hosts.code.operator or hosts.code.aggregator):
        raise PelagridError("--no-aggregator leaves no prices or bids for a strategy to decide")


def with_deadline(hosts: HostOptions, options: RunOptions) -> HostOptions:
    return replace(hosts, deadline_s=hosts.deadline_s or DEFAULT_DEADLINE_S + (options.time_limit or 0))


def resume_run(
    folder: str | Path,
    *,
    hosts: HostOptions = IN_PROCESS,
    observer: RunObserver | None = None,
    report: Reporter | None = None,
) -> Run:
    """Finishes a run as if it had never stopped. `hosts` must name its strategies again."""
    run = open_run(folder)
    if run.complete and not (run.folder / CHECKPOINT).exists() and (run.folder / REPORT).exists():
        return run
    folder, observer = run.folder, observer or RunObserver()
    with locked(folder):
        if (run := open_run(folder)).complete:
            with writing(folder):  # it was stopped between its last day and this
                (folder / CHECKPOINT).unlink(missing_ok=True)
        else:
            hosts = with_code_as_before(run.manifest.strategies, hosts)
            for name, version in installed_versions().items():
                if (before := run.manifest.versions.get(name, version)) != version:
                    observer.noticed(f"the run began with {name} {before} and goes on with {version}")
            job = _Job(folder, run.manifest, run.scenario_on(run.days_done), hosts, observer)
            earlier = run.summary["days"][0] if run.days_done else None
            job.run_from(run.states()[-1], RunWriter(run), earlier and _users_code(earlier))
        if report:
            report(folder, observer.noticed)
        return open_run(folder)


@dataclass(frozen=True)
class _Job:
    folder: Path
    manifest: Manifest
    resolved: Resolved
    hosts: HostOptions
    observer: RunObserver
    audit: bool = False

    def begin(self) -> RunWriter:
        begin_run(self.folder, self.manifest, self.resolved)
        return RunWriter(open_run(self.folder))

    def run_from(
        self, state: CarriedState, writer: RunWriter | None, strategies: dict[str, str] | None = None
    ) -> None:
        self.observer.run_opened(self.folder, state.day, self.resolved)
        with ExitStack() as stack:
            hosts = stack.enter_context(
                open_hosts(
                    with_deadline(self.hosts, self.manifest.options), self.resolved, self.observer.noticed
                )
            )
            # Imported here, so that Mesa loads while the agents' processes start.
            from pelagrid_sim.studies.model import DayByDay

            model = DayByDay(self.resolved, self.manifest.options, self.observer, state)
            auditor = auditor_of(
                self.resolved, model.options, self.folder, state.day, self.observer.noticed, self.audit
            )
            model.connect(hosts, auditor.record if auditor else None)
            rules = RULES
            stack.callback(model.run_deferred)
            while model.running:
                began = time.monotonic()
                model.step()
                record, summary = model.last_day
                if strategies not in (None, now := _users_code(vars(summary))):
                    raise RunFolderError(
                        f"the run began with the strategies {strategies or 'of the defaults'}, but its "
                        f"agents now have {now or 'the defaults'}; start them as before"
                    )
                if summary.rules < rules:
                    self.observer.noticed(old_rules(summary.rules))
                rules = summary.rules
                writer, strategies = writer or self.begin(), now
                if auditor:
                    auditor.close_day(record.day)
                model.deferred.append(partial(self._save, writer, record, summary, model.state))
                if self.hosts.in_process or self.hosts.listen or time.monotonic() - began > _QUICK_DAY_S:
                    model.run_deferred()

    def _save(self, writer: RunWriter, record: DayRecord, summary: DaySummary, state: CarriedState) -> None:
        writer.save(summary, day_tables(record, self.resolved.public.market), state)
        self.observer.day_saved(summary)


def auditor_of(
    resolved: Resolved,
    options: RunOptions,
    folder: Path,
    first_day: int,
    on_notice: OnNotice,
    asked: bool = False,
) -> "Auditor | None":
    """An audit needs the truth, which a clock that only listens does not have."""
    begun = first_day > 0 and (folder / LEAKAGE).exists()
    wanted = asked or begun or DESIGNS[options.method].audited
    sites = resolved.aggregator and resolved.aggregator.sites
    if not (wanted and options.aggregator and resolved.operator and sites):
        return None
    from pelagrid_sim.outputs.audit.auditor import Auditor  # loads the solvers

    return Auditor(resolved, folder, first_day, on_notice)


@contextmanager
def _abandoned_if_fruitless(folder: Path, keep_folder: bool) -> Iterator[None]:
    """A run that was stopped can be resumed; one whose first day is at fault leaves nothing in the way."""
    try:
        yield
    except PelagridError as error:
        if not isinstance(error, PartyLostError | RunFolderError) and open_run(folder).days_done == 0:
            abandon(folder, keep_folder)
        raise


def _users_code(day: Mapping[str, Any]) -> dict[str, str]:
    return {**day.get("strategies", {}), **({"extension": day["extension"]} if day.get("extension") else {})}


def with_code_as_before(before: Mapping[str, str], hosts: HostOptions) -> HostOptions:
    """The user names the code again. A strategy's parameters need not be repeated, and cannot change."""
    if hosts.listen is not None:
        return hosts
    named = hosts.code.named()
    flags = command_line(*as_words(UserCode.of(before)))
    if set(before) != set(named):
        if not flags:
            raise RunFolderError("the run began without strategies, and must go on without them")
        raise RunFolderError(
            "a run folder never causes code to be imported, so name the run's strategies again "
            f"if you trust them: {flags}"
        )
    for piece, given in named.items():
        (name, parameters), kept = split_parameters(given), split_parameters(before[piece])[1]
        if parameters and set(parameters.split(",")) != set(kept.split(",")):
            raise RunFolderError(f"a strategy's parameters cannot change mid-run; go on with {flags}")
        named[piece] = f"{name}:{kept}" if kept else name
    return replace(hosts, code=UserCode.of(named))
