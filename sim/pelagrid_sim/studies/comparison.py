"""Runs the privacy regimes on the same days and draws, into one table and a run folder for each."""

import json
import shutil
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field, fields, replace
from math import nan
from numbers import Integral
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter

from pelagrid_agents.methods import (
    DEFAULT_METHOD,
    MASKED,
    METHODS,
    PLANNER,
    PRIVATE_METHODS,
    SEALED,
    TWIN_METHODS,
)
from pelagrid_market.errors import PelagridError
from pelagrid_sim.durable import replace_table, replace_text
from pelagrid_sim.engine.hosts.bundles import with_mask_secret
from pelagrid_sim.inputs.options import HostOptions, RunOptions, as_words
from pelagrid_sim.inputs.scenario import Resolved, load_bundle, write_resolved
from pelagrid_sim.outputs.audit.findings import (
    ADDED,
    COLUMNS,
    overall_leakage,
    read_audit,
    total_leakage,
    with_totals,
)
from pelagrid_sim.outputs.runs import Run, RunFolderError, layout, open_run
from pelagrid_sim.outputs.runs.cells import as_text, read_typed
from pelagrid_sim.outputs.runs.claim import abandon, fresh_folder, locked, names_in, writing
from pelagrid_sim.outputs.runs.reader import damaged
from pelagrid_sim.studies.running import IN_PROCESS, Reporter, RunObserver, with_code_as_before
from pelagrid_sim.studies.side_by_side import Job, run_all, usable_cores
from pelagrid_sim.wording import command_line

if TYPE_CHECKING:
    import pandas as pd

NO_RESERVE, NO_AGGREGATOR = "no-reserve", "no-aggregator"
DEFAULT_METHODS = (DEFAULT_METHOD, PLANNER, *PRIVATE_METHODS, SEALED, NO_RESERVE, NO_AGGREGATOR)
DEFAULT_MASK_STRENGTHS = (0.03, 0.1, 0.3)
DEFAULT_SECRETS, _MOST_SECRETS = 3, 100
_SMALL_DAY = 12  # sites × slots
ABOUT = "comparison.json"
TABLE = "comparison.csv"
PENDING, _PLAN = "pending", "plan.json"  # a folder that lasts until the comparison is finished


@dataclass(frozen=True)
class Regime:
    name: str  # also of its run folder
    options: RunOptions


_Draws = dict[str, tuple[Regime, str | None]]  # by run folder, each with its secret


def regimes(
    shared: RunOptions, methods: Sequence[str] | None, mask_strengths: Sequence[float] | None
) -> list[Regime]:
    """`tightened` always runs, and first, since every premium is measured from it."""
    methods = DEFAULT_METHODS if methods is None else [methods] if isinstance(methods, str) else methods
    known = (*METHODS, NO_RESERVE, NO_AGGREGATOR)
    if unknown := [name for name in methods if name not in known]:
        raise PelagridError(f"--methods has no {unknown[0]!r}; choose from {', '.join(known)}")
    if mask_strengths is not None and (not set(TWIN_METHODS) & set(methods) or not len(mask_strengths)):
        raise PelagridError(
            f"--mask-strengths needs at least one strength, and {SEALED} or {MASKED} among --methods"
        )
    base = replace(shared, method=DEFAULT_METHOD, mask_strength=None, reserve=True, aggregator=True)
    chosen: dict[str, RunOptions] = {}
    for name in (DEFAULT_METHOD, *methods):
        if name in TWIN_METHODS:
            for strength in DEFAULT_MASK_STRENGTHS if mask_strengths is None else mask_strengths:
                options = replace(base, method=name, mask_strength=strength)
                chosen[f"{name}-{options.mask_strength!r}".removesuffix(".0")] = options
        elif name in METHODS:
            chosen[name] = replace(base, method=name)
        else:
            chosen[name] = replace(base, reserve=name != NO_RESERVE, aggregator=name != NO_AGGREGATOR)
    return [Regime(name, options) for name, options in chosen.items()]


@dataclass(frozen=True)
class Row:
    """Money and energy are sums over the days, and day-ahead unless said. A failed regime has no figures."""

    regime: str
    method: str
    mask_strength: float
    reserve: bool
    aggregator: bool
    operator_cost: float = nan
    premium: float = nan  # over `tightened`, as a fraction
    priced_cost: float = nan  # what the operator expected of its prices
    mismatch_cost: float = nan  # what the binding bids cost beyond that
    aggregator_profit: float = nan
    fleet_income: float = nan
    emission_t: float = nan
    shed_mwh: float = nan
    unserved_mwh: float = nan  # expected in real time
    reliability: float = nan
    queries: float = nan
    bytes: float = nan  # of all messages
    seconds: float = nan
    leakage: float = nan  # from the disclosure or the trial bids
    bid_leakage: float = nan  # from the binding bids alone
    fallback_days: float = nan
    cut_short_days: float = nan
    failure: str = ""
    system_cost: float = nan
    welfare_loss: float = nan  # the system cost above the planner's
    welfare_loss_share: float = nan  # of the planner's
    total_leakage: float = nan  # from all that the operator has seen
    # The figures above are those of the first secret. These are over all whose runs finished.
    secrets: float = nan
    failed_secrets: float = nan
    operator_cost_min: float = nan
    operator_cost_median: float = nan
    operator_cost_max: float = nan
    premium_min: float = nan
    premium_median: float = nan
    premium_max: float = nan
    total_leakage_min: float = nan
    total_leakage_median: float = nan
    total_leakage_max: float = nan
    forced_mwh: float = nan  # the part of `unserved_mwh` that is beyond the plan; of the first secret


def blank_row(regime: Regime) -> Row:
    options = regime.options
    strength = nan if options.mask_strength is None else options.mask_strength
    return Row(regime.name, options.method, strength, options.reserve, options.aggregator)


def row_of(regime: Regime, run: Run, seconds: float) -> Row:
    totals, days, findings = run.summary["totals"], run.summary["days"], read_audit(run.folder)
    cost = totals["operator_cost"]
    priced = sum(nan if day["priced_cost"] is None else day["priced_cost"] for day in days)
    leakage, bid_leakage = (nan, nan) if findings is None else overall_leakage(findings)
    copied = "operator_cost aggregator_profit fleet_income emission_t shed_mwh reliability queries"
    return replace(
        blank_row(regime),
        **{
            name: totals[name] for name in (*copied.split(), "system_cost", "fallback_days", "cut_short_days")
        },
        priced_cost=priced,
        mismatch_cost=cost - priced,
        unserved_mwh=totals["expected_unserved_mwh"],
        forced_mwh=nan if (forced := totals.get("expected_forced_shed_mwh")) is None else forced,
        bytes=sum(day["message_bytes"] for day in days),
        seconds=seconds,
        leakage=leakage,
        bid_leakage=bid_leakage,
        total_leakage=nan if findings is None else total_leakage(findings),
    )


def over_secrets(draws: list[Row], reference: float) -> Row:
    """One regime's row from a row for each secret. Premiums are over the cost `reference`."""
    if draws[0].failure:
        return draws[0]
    ran = [
        replace(row, premium=(row.operator_cost - reference) / abs(reference) if reference else nan)
        for row in draws
        if not row.failure
    ]
    spread: dict[str, Any] = {
        f"{name}_{which.__name__}": which([getattr(row, name) for row in ran])
        for name in _SPREAD
        for which in (min, median, max)
    }
    return replace(ran[0], secrets=len(ran), failed_secrets=len(draws) - len(ran), **spread)


def against_planner(rows: list[Row]) -> list[Row]:
    """A regime without reserve gives a lesser service than the planner, so it has no welfare loss."""
    best = next((row.system_cost for row in rows if row.method == PLANNER), nan)
    losses = [row.system_cost - best if row.reserve else nan for row in rows]
    return [
        replace(row, welfare_loss=loss, welfare_loss_share=loss / abs(best) if best else nan)
        for row, loss in zip(rows, losses, strict=True)
    ]


_SPREAD = "operator_cost", "premium", "total_leakage"
_TABLE_COLUMNS = {each.name: each.type for each in fields(Row)}
_ADDED = list(_TABLE_COLUMNS)[list(_TABLE_COLUMNS).index("failure") + 1 :]  # since release 0.1
_AUDIT_COLUMNS = {"regime": str, **COLUMNS}


@dataclass(frozen=True, eq=False)
class Comparison:
    folder: Path
    about: dict[str, Any] = field(repr=False)  # `comparison.json` as it stands

    @property
    def currency(self) -> str:
        return str(self.about.get("currency", "$"))

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each regime that has finished or failed."""
        table = read_typed(self.folder / TABLE, _TABLE_COLUMNS, _ADDED)
        table = table.fillna({"total_leakage": table[["leakage", "bid_leakage"]].max(axis=1)})
        return table.fillna({f"{n}_{which}": table[n] for n in _SPREAD for which in ("min", "median", "max")})

    @property
    def leakage(self) -> "pd.DataFrame":
        """The audits of all regimes."""
        return with_totals(read_typed(self.folder / layout.LEAKAGE, _AUDIT_COLUMNS, ADDED), "regime")

    def run(self, regime: str) -> Run:
        if regime not in (*self.about["regimes"], *self.about.get("draws", ())):
            raise RunFolderError(f"no regime {regime!r}; choose from {', '.join(self.about['regimes'])}")
        return open_run(self.folder / regime)


def open_comparison(folder: str | Path) -> Comparison:
    path = Path(folder) / ABOUT
    try:
        about = json.loads(path.read_bytes())
        version, names = about["format"], [*about["regimes"], *about.get("draws", ())]
        if not all(name == Path(name).name and name.strip(".") for name in names):
            raise ValueError("a regime's name must be that of a folder beside it")
    except OSError as error:
        raise RunFolderError(f"{folder} is not a comparison: {ABOUT}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError) as error:
        raise RunFolderError(f"{path} is damaged: {error}") from None
    if version != layout.FORMAT:
        raise RunFolderError(f"{path} has format {version}, and this Pelagrid reads format {layout.FORMAT}")
    return Comparison(Path(folder), about)


def require_comparison_folder(folder: Path, overwrite: bool) -> None:
    """Refuses a folder that a new comparison must not touch."""
    if not names_in(folder):
        return
    if not (folder / ABOUT).exists():
        raise RunFolderError(f"{folder} holds other files and is not a comparison; --out needs a new folder")
    if not overwrite:
        raise RunFolderError(f"{folder} already holds a comparison; choose another --out, or add --overwrite")


def begin_comparison(folder: Path, about: dict[str, Any]) -> None:
    """Removes an earlier comparison's own files, and no others."""
    with writing(folder):
        if (folder / ABOUT).exists():
            earlier = open_comparison(folder).about
            for regime in (*earlier["regimes"], *earlier.get("draws", ())):
                if (folder / regime / layout.MANIFEST).exists():
                    abandon(folder / regime, keep_folder=False)
            (folder / PENDING / _PLAN).unlink(missing_ok=True)
            shutil.rmtree(folder / PENDING / layout.SCENARIO, ignore_errors=True)
            for name in layout.DERIVED:
                (folder / name).unlink(missing_ok=True)
        replace_text(folder / ABOUT, json.dumps({"format": layout.FORMAT, **about}, indent=2) + "\n")
    save_rows(folder, [])


def save_rows(folder: Path, rows: list[Row]) -> None:
    import pandas as pd

    cells = [{**asdict(row), "failure": as_text(row.failure)} for row in against_planner(rows)]
    audits = [
        findings.assign(regime=row.regime)[list(_AUDIT_COLUMNS)]
        for row in rows
        if not row.failure and (findings := read_audit(folder / row.regime)) is not None
    ]
    leakage = pd.concat(audits) if audits else pd.DataFrame(columns=list(_AUDIT_COLUMNS))
    with writing(folder):
        for name, frame in (
            (layout.LEAKAGE, leakage),
            (TABLE, pd.DataFrame(cells, columns=list(_TABLE_COLUMNS))),
        ):
            replace_table(folder / name, frame.to_csv(index=False, lineterminator="\n"))


def compare(
    resolved: Resolved,
    options: RunOptions,
    folder: str | Path | None = None,
    *,
    methods: Sequence[str] | None = None,
    mask_strengths: Sequence[float] | None = None,
    secrets: int | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    hosts: HostOptions = IN_PROCESS,
    observer: RunObserver | None = None,
    report: Reporter | None = None,
) -> Comparison:
    """All regimes share the seed, samples and budgets of `options`. A failed one's row says why."""
    chosen, observer = regimes(options, methods, mask_strengths), observer or RunObserver()
    if resolved.operator is None or resolved.aggregator is None:
        raise PelagridError("a comparison needs the whole scenario, not one party's bundle")
    if not resolved.aggregator.sites:
        raise PelagridError(
            "this scenario has no site, so there is no market whose designs could be compared; "
            "add one under [[aggregator.sites]], or use `pelagrid run`"
        )
    public = resolved.public
    _workers(workers, hosts)
    draws = _draws(chosen, resolved, secrets)
    folder = fresh_folder(f"compare-{public.name}") if folder is None else Path(folder)
    require_comparison_folder(folder, overwrite)
    about = {
        "scenario": public.name,
        "currency": public.currency,
        "days": resolved.days,
        "start": public.start.isoformat() if public.start else None,
        "seed": options.seed,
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


def is_comparison(folder: Path) -> bool:
    return (folder / ABOUT).is_file()


def resume_comparison(
    folder: Path, hosts: HostOptions, observer: RunObserver, report: Reporter | None = None
) -> Comparison:
    """Finishes a comparison that was stopped. Its finished runs, and the days of the others, are kept."""
    comparison = open_comparison(folder)
    if hosts.listen is not None:
        raise PelagridError("a comparison holds every party's data, so it cannot go on with --listen")
    with locked(folder):
        if (folder / PENDING / _PLAN).exists():
            plan, about = _Plan.read(folder), comparison.about
            if set(plan.draws) != {*about["regimes"], *about.get("draws", ())}:
                raise damaged(folder / PENDING / _PLAN, f"its runs are not those of {ABOUT}")
            hosts, resolved = (
                with_code_as_before(plan.code, hosts),
                load_bundle(folder / PENDING / layout.SCENARIO),
            )
            _finish(folder, resolved, plan, hosts, observer, report, resume=True)
        elif len(comparison.table) < len(comparison.about["regimes"]):
            raise RunFolderError(
                f"{folder} has no record of what is left to run; repeat its command with --overwrite"
            )
    return comparison


@dataclass(frozen=True)
class _Plan:
    """All that it takes, with the scenario beside it, to finish a comparison."""

    draws: _Draws
    code: dict[str, str]  # as the user named it: a record, never imported
    workers: int | None
    seconds: dict[str, float] = field(default_factory=dict)  # of each finished run

    def save(self, folder: Path) -> None:
        with writing(folder):
            replace_text(folder / PENDING / _PLAN, json.dumps(asdict(self)))

    @staticmethod
    def read(folder: Path) -> "_Plan":
        try:
            return TypeAdapter(_Plan).validate_python(json.loads((folder / PENDING / _PLAN).read_bytes()))
        except (OSError, ValueError) as error:
            raise damaged(folder / PENDING / _PLAN, error) from None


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
        jobs.sort(key=lambda job: job.options.method not in PRIVATE_METHODS)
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
        if report:
            report(folder, observer.noticed)
    except BaseException:
        left = dict.fromkeys(regime.name for name, (regime, _) in draws.items() if name not in plan.seconds)
        finished = ", ".join(regime.name for regime in chosen if regime.name not in left)
        command = command_line("pelagrid", "resume", folder, *as_words(hosts), *as_words(hosts.code))
        rest = ", ".join(left) or "the report"
        observer.noticed(f"finished: {finished or 'none'}; left: {rest}; continue with: {command}")
        raise
    (folder / PENDING / _PLAN).unlink()
    shutil.rmtree(folder / PENDING, ignore_errors=True)


def _workers(asked: int | None, hosts: HostOptions) -> int:
    if asked is None:
        return 1 if hosts.in_process else usable_cores()
    if not isinstance(asked, Integral) or asked < 1:
        raise PelagridError(f"--workers must be a whole number, 1 or more; found {asked!r}")
    if asked > 1 and hosts.in_process:
        raise PelagridError("--workers are other processes, so they cannot go with --in-process")
    return asked


def _draws(chosen: list[Regime], resolved: Resolved, secrets: int | None) -> _Draws:
    """All regimes share their secrets, so that their twins differ in method and strength alone."""
    if secrets is not None and not (isinstance(secrets, Integral) and 1 <= secrets <= _MOST_SECRETS):
        raise PelagridError(f"--secrets must be a whole number from 1 to {_MOST_SECRETS}; found {secrets!r}")
    if secrets is not None and all(regime.options.mask_strength is None for regime in chosen):
        raise PelagridError(f"--secrets has no effect without {SEALED} or {MASKED} among --methods")
    section, draws = with_mask_secret(resolved).aggregator, _Draws()
    assert section
    for regime in chosen:
        noisy = regime.options.mask_strength is not None
        draws[regime.name] = regime, section.mask_secret if noisy else None
        # Further secrets need no bound, and on all but the smallest days the tree seldom finds better prices.
        large = len(section.sites) * resolved.public.market.slots > _SMALL_DAY
        quick = regime.options.method == SEALED and regime.options.nodes is None and large
        further = replace(regime, options=replace(regime.options, nodes=0)) if quick else regime
        for number in range(2, 1 + noisy * (secrets or DEFAULT_SECRETS)):
            draws[f"{regime.name}_{number}"] = further, f"{section.mask_secret} {number}"
    return draws


def _finished(chosen: list[Regime], draws: _Draws, done: dict[str, Row]) -> list[Row]:
    """A row for each regime whose runs have all ended."""
    reference = done[DEFAULT_METHOD].operator_cost if DEFAULT_METHOD in done else nan
    names = ([name for name, (each, _) in draws.items() if each.name == regime.name] for regime in chosen)
    return [over_secrets([done[name] for name in own], reference) for own in names if done.keys() >= set(own)]
