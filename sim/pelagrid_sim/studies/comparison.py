"""Runs the privacy regimes on the same days and draws, into one table and a run folder for each."""

import json
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from math import nan
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pelagrid_agents.methods import DEFAULT_METHOD, MASKED, METHODS, PLANNER, PRIVATE_METHODS
from pelagrid_market.errors import PelagridError
from pelagrid_sim.durable import replace_table, replace_text
from pelagrid_sim.engine.hosts.bundles import with_mask_secret
from pelagrid_sim.inputs.options import HostOptions, RunOptions
from pelagrid_sim.inputs.scenario import Resolved
from pelagrid_sim.outputs.audit.findings import COLUMNS, overall_leakage, read_audit
from pelagrid_sim.outputs.runs import Run, RunFolderError, layout, open_run
from pelagrid_sim.outputs.runs.cells import as_text, read_typed
from pelagrid_sim.outputs.runs.claim import abandon, fresh_folder, locked, names_in, writing
from pelagrid_sim.studies.running import IN_PROCESS, Reporter, RunObserver, run_scenario

if TYPE_CHECKING:
    import pandas as pd

NO_RESERVE, NO_AGGREGATOR = "no-reserve", "no-aggregator"
DEFAULT_METHODS = (DEFAULT_METHOD, PLANNER, *PRIVATE_METHODS, NO_RESERVE, NO_AGGREGATOR)
DEFAULT_MASK_STRENGTHS = (0.03, 0.1, 0.3)
ABOUT = "comparison.json"
TABLE = "comparison.csv"


@dataclass(frozen=True)
class Regime:
    name: str  # also of its run folder
    options: RunOptions


def regimes(
    shared: RunOptions, methods: Sequence[str] | None, mask_strengths: Sequence[float] | None
) -> list[Regime]:
    """`tightened` always runs, and first, since every premium is measured from it."""
    methods = DEFAULT_METHODS if methods is None else [methods] if isinstance(methods, str) else methods
    known = (*METHODS, NO_RESERVE, NO_AGGREGATOR)
    if unknown := [name for name in methods if name not in known]:
        raise PelagridError(f"--methods has no {unknown[0]!r}; choose from {', '.join(known)}")
    if mask_strengths is not None and (MASKED not in methods or not len(mask_strengths)):
        raise PelagridError(f"--mask-strengths needs at least one strength, and {MASKED} among --methods")
    base = replace(shared, method=DEFAULT_METHOD, mask_strength=None, reserve=True, aggregator=True)
    chosen: dict[str, RunOptions] = {}
    for name in (DEFAULT_METHOD, *methods):
        if name == MASKED:
            for strength in DEFAULT_MASK_STRENGTHS if mask_strengths is None else mask_strengths:
                options = replace(base, method=MASKED, mask_strength=strength)
                chosen[f"{MASKED}-{options.mask_strength!r}".removesuffix(".0")] = options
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


def blank_row(regime: Regime) -> Row:
    options = regime.options
    strength = nan if options.mask_strength is None else options.mask_strength
    return Row(regime.name, options.method, strength, options.reserve, options.aggregator)


def row_of(regime: Regime, run: Run, seconds: float, reference_cost: float | None) -> Row:
    """`reference_cost` is None for the regime that gives it."""
    totals, days, findings = run.summary["totals"], run.summary["days"], read_audit(run.folder)
    cost = totals["operator_cost"]
    reference = cost if reference_cost is None else reference_cost
    priced = sum(nan if day["priced_cost"] is None else day["priced_cost"] for day in days)
    leakage, bid_leakage = (nan, nan) if findings is None else overall_leakage(findings)
    copied = "operator_cost aggregator_profit fleet_income emission_t shed_mwh reliability queries"
    return replace(
        blank_row(regime),
        **{
            name: totals[name] for name in (*copied.split(), "system_cost", "fallback_days", "cut_short_days")
        },
        premium=(cost - reference) / abs(reference) if reference else nan,
        priced_cost=priced,
        mismatch_cost=cost - priced,
        unserved_mwh=totals["expected_unserved_mwh"],
        bytes=sum(day["message_bytes"] for day in days),
        seconds=seconds,
        leakage=leakage,
        bid_leakage=bid_leakage,
    )


def against_planner(rows: list[Row]) -> list[Row]:
    """A regime without reserve gives a lesser service than the planner, so it has no welfare loss."""
    best = next((row.system_cost for row in rows if row.method == PLANNER), nan)
    losses = [row.system_cost - best if row.reserve else nan for row in rows]
    return [
        replace(row, welfare_loss=loss, welfare_loss_share=loss / abs(best) if best else nan)
        for row, loss in zip(rows, losses, strict=True)
    ]


_ADDED = "system_cost", "welfare_loss", "welfare_loss_share"  # since release 0.1
_TABLE_COLUMNS = {each.name: each.type for each in fields(Row)}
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
        return read_typed(self.folder / TABLE, _TABLE_COLUMNS, _ADDED)

    @property
    def leakage(self) -> "pd.DataFrame":
        """The audits of all regimes."""
        return read_typed(self.folder / layout.LEAKAGE, _AUDIT_COLUMNS)

    def run(self, regime: str) -> Run:
        if regime not in self.about["regimes"]:
            raise RunFolderError(f"no regime {regime!r}; choose from {', '.join(self.about['regimes'])}")
        return open_run(self.folder / regime)


def open_comparison(folder: str | Path) -> Comparison:
    path = Path(folder) / ABOUT
    try:
        about = json.loads(path.read_bytes())
        version, names = about["format"], about["regimes"]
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
            for regime in open_comparison(folder).about["regimes"]:
                if (folder / regime / layout.MANIFEST).exists():
                    abandon(folder / regime, keep_folder=False)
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
    overwrite: bool = False,
    hosts: HostOptions = IN_PROCESS,
    observer: RunObserver | None = None,
    report: Reporter | None = None,
) -> Comparison:
    """All regimes share the seed, samples and budgets of `options`. A failed one's row says why."""
    chosen, observer = regimes(options, methods, mask_strengths), observer or RunObserver()
    if resolved.operator is None or resolved.aggregator is None:
        raise PelagridError("a comparison needs the whole scenario, not one party's bundle")
    masked = with_mask_secret(resolved)  # one secret, so that the twins differ in strength alone
    public, rows = resolved.public, list[Row]()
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
    }
    with locked(folder):
        begin_comparison(folder, about)
        for regime in chosen:
            scenario = resolved if regime.options.mask_strength is None else masked
            place, began = folder / regime.name, time.monotonic()
            try:
                run = run_scenario(
                    scenario, regime.options, place, hosts=hosts, observer=observer, audit=True
                )
            except RunFolderError:
                raise  # the disk is at fault, and would fail every regime after this one
            except PelagridError as error:
                observer.noticed(f"{regime.name} failed: {error}")
                rows.append(replace(blank_row(regime), failure=str(error)))
            else:
                rows.append(
                    row_of(regime, run, time.monotonic() - began, rows[0].operator_cost if rows else None)
                )
                if report:
                    report(place, observer.noticed)
            save_rows(folder, rows)
        if report:
            report(folder, observer.noticed)
    return open_comparison(folder)
