"""Shows a run: its progress on standard error, live or as a log, and a short summary at the end."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from pelagrid.commands._printing import print_table, progress_bar, say, say_where
from pelagrid_agents.designs import methods_that
from pelagrid_market.errors import PelagridError
from pelagrid_sim.inputs.options import HostOptions, as_words
from pelagrid_sim.inputs.scenario import Resolved
from pelagrid_sim.outputs.audit.findings import overall_leakage, read_audit, total_leakage
from pelagrid_sim.outputs.results.summary import DaySummary
from pelagrid_sim.outputs.runs import Run, open_run
from pelagrid_sim.report.measures import figure, label
from pelagrid_sim.report.run.accounts import verdicts
from pelagrid_sim.report.run.headline import (
    DayEntry,
    expected,
    loss_of_load,
    remarks,
    shown_and_paid,
)
from pelagrid_sim.report.run.outcomes import Outcomes
from pelagrid_sim.report.wording import energy
from pelagrid_sim.studies.running import RunObserver
from pelagrid_sim.wording import command_line, count_of, first_cause, money
from pelagrid_transport.messages.stages import SolverProgress

_LOG_EVERY_S = 2.0
Shown = Callable[[float], str]
_MOST_REMARKS = 5


class _Display(RunObserver):
    def __init__(self, progress: Progress) -> None:
        self._progress, self._task = progress, progress.add_task("starting the agents", total=None)
        self.folder: Path | None = None
        self._day, self._days, self._next_log = "", 0, 0.0

    def run_opened(self, folder: Path, days_done: int, resolved: Resolved) -> None:
        self.folder, self._days, self._public = folder, resolved.days, resolved.public
        self._paid = partial(money, currency=resolved.public.currency)
        self._progress.update(self._task, total=self._days if self._days > 1 else None, completed=days_done)
        self._print(f"{f'Resuming at day {days_done} in' if days_done else 'Running into'} {folder}")

    def day_opened(self, day: int) -> None:
        self._day = f"day {day}"
        self._cost = "best cost with its look-ahead" if self._public.lookahead_slots(day) else "best cost"
        self._next_log = time.monotonic() + (_LOG_EVERY_S if self._days > 1 else 0)

    def stage_begun(self, stage: str) -> None:
        self._progress.update(self._task, description=f"{self._day}: {stage}")

    def solver_progressed(self, progress: SolverProgress) -> None:
        upper, lower = progress.upper_bound, progress.lower_bound
        text = f"{self._day}: " + ("no prices yet" if upper is None else f"{self._cost} {self._paid(upper)}")
        if lower is not None:
            text += f", lower bound {self._paid(lower)}"
        if upper and lower is not None:
            text += f", gap {(upper - lower) / abs(upper):.2%}"
        self._progress.update(self._task, description=text)
        if self._progress.disable and time.monotonic() >= self._next_log:
            self._next_log = time.monotonic() + _LOG_EVERY_S
            self._print(text)

    def day_saved(self, summary: DaySummary) -> None:
        self._progress.advance(self._task)
        if summary.fallback:
            self._print(f"WARNING: day {summary.day} fell back: {first_cause(summary.fallback)}", "bold red")
        elif self._progress.disable and self._days > 1:
            self._print(f"day {summary.day} saved: operator cost {self._paid(summary.operator_cost)}")

    def run_finished(self, folder: Path) -> None:
        self._progress.update(self._task, description="running side by side")
        self._print(f"Finished {folder}")

    def noticed(self, text: str) -> None:
        self._print(text)

    def _print(self, text: str, style: str = "") -> None:
        say(self._progress.console, text, style)


@contextmanager
def live_progress(hosts: HostOptions, one_run: bool = True) -> Iterator[RunObserver]:
    text = TextColumn("{task.description}", markup=False)
    with progress_bar(SpinnerColumn(), BarColumn(12), TimeElapsedColumn(), text) as progress:
        display = _Display(progress)
        try:
            yield display
        except BaseException:
            with suppress(PelagridError):
                if one_run and display.folder and not (run := open_run(display.folder)).complete:
                    saved = f"{run.days_done} of {run.manifest.days} days are saved"
                    agents = "start the agents again and " if hosts.listen else ""
                    display.noticed(f"{saved}; {agents}continue with: {_resume_command(run.folder, hosts)}")
            raise


def _resume_command(folder: Path, hosts: HostOptions) -> str:
    """A run folder holds no key and causes no import, so the command must name those again."""
    return command_line("pelagrid", "resume", folder, *as_words(hosts), *as_words(hosts.code))


def print_run_summary(run: Run) -> None:
    console, days, totals = Console(), run.summary["days"], run.summary["totals"]
    currency, outcomes = run.manifest.currency, Outcomes.of(run)
    paid = partial(money, currency=currency)

    say(console, _title(run, outcomes.trading), "bold")
    pairs = [
        [label(key), *(figure(each, key, currency) for each in pair)]
        for key, pair in outcomes.pairs().items()
    ]
    print_table(console, ["", "day-ahead", "realised"], pairs)
    say(console, "Island by island, as realised:")
    print_table(console, *outcomes.island_table())
    for line in outcomes.legend():
        say(console, line)
    for line, short in verdicts(totals, outcomes.trading, paid):
        say(console, line, "bold" if short else "")
    market = (
        [
            *_optimality(days, paid, run.manifest.options.method in methods_that("central")),
            *_privacy(run, paid),
        ]
        if outcomes.trading
        else []
    )
    for line in (*market, *_risk(days, totals, paid), *_remarks(days, "notes", "Note")):
        say(console, line)
    for line in (*_remarks(days, "warnings", "WARNING"), *_fallbacks(days)):
        say(console, line, "bold red")
    say_where(console, run.folder)


def _title(run: Run, trading: bool) -> str:
    manifest, options = run.manifest, run.manifest.options
    strategies = run.summary["days"][0]["strategies"]
    parts = [count_of(manifest.days, "day") + (f" from {manifest.start}" if manifest.start else "")]
    if trading and "operator" not in strategies:
        parts.append(f"method {options.method}")
    if options.mask_strength is not None:
        parts.append(f"strength {options.mask_strength:g}")
    parts += [f"{role} strategy {name}" for role, name in strategies.items()]
    if extension := run.summary["days"][0].get("extension"):
        parts.append(f"extension {extension}")
    parts += [f"no {name}" for name in ("reserve", "aggregator") if not getattr(options, name)]
    return f"{manifest.scenario}: {', '.join(parts)}, seed {options.seed}"


def _optimality(days: list[DayEntry], paid: Shown, central: bool) -> Iterator[str]:
    gaps = [day["gap"] for day in days if day["gap"] is not None]
    ahead = any(day.get("horizon") for day in days)
    if central and not gaps:
        yield "The dispatch is the cheapest that was found, with no proof that it is the cheapest of all."
    elif not gaps:
        yield "No lower bound, so the gap to the cheapest prices is unknown."
    elif len(days) == 1:
        bound = paid((days[0].get("horizon") or days[0])["lower_bound"])
        if ahead:
            cost = paid(days[0]["horizon"]["operator_cost"])
            yield f"With its look-ahead, the day costs the operator {cost}."
        yield f"Against an exactly optimal response, no prices can cost the operator less than {bound}:"
        yield f"  a gap of {gaps[0]:z.2%}. A plan within the aggregator's tolerance can cost slightly less."
    else:
        mean, most = sum(gaps) / len(gaps), max(gaps)
        bounded = count_of(len(gaps), "day") + (" with their look-ahead" if ahead else "")
        yield f"Gap to the lower bound on {bounded}: {mean:z.2%} on average, {most:z.2%} at most."
    if shown := shown_and_paid(days):
        promised, kept = map(paid, shown)
        yield f"The look-ahead showed the aggregator payments of {promised}; those slots paid {kept}."
    if queries := sum(day["queries"] for day in days):
        yield f"The operator asked for {count_of(queries, 'trial bid')}."
    if cut := sum(day["cut_short"] for day in days):
        hurried = count_of(cut, "day")
        yield f"The time limit cut pricing short on {hurried}; another run may give other results."


def _privacy(run: Run, paid: Shown) -> Iterator[str]:
    priced = [day for day in run.summary["days"] if day.get("priced_cost") is not None]
    if run.manifest.options.method in methods_that("seals"):
        yield "The bids, and any bound and gap, are those of the aggregator's twin."
    elif run.manifest.options.mask_strength is not None and priced:
        expected, cost = (sum(day[key] for day in priced) for key in ("priced_cost", "operator_cost"))
        yield f"The twin promised {paid(expected)}, so its mismatch cost {paid(cost - expected)}."
    if (findings := read_audit(run.folder)) is not None:
        before, binding = overall_leakage(findings)
        trials = "" if math.isnan(before) else f"{before:.0%} before the offer, and "
        yield f"Leakage of the aggregator's parameters: {total_leakage(findings):.0%} in all;"
        yield f"  {trials}{binding:.0%} from binding bids alone."


def _risk(days: list[DayEntry], totals: dict[str, float], paid: Shown) -> Iterator[str]:
    sampled = days[0]["monte_carlo"]
    interval = sampled["reliability"]
    spread = f"95% interval {interval['low']:.2%} to {interval['high']:.2%}; " if len(days) == 1 else ""
    clean = sum(day["monte_carlo"]["days_without_violation"]["value"] for day in days) / len(days)
    yield f"Real time, {count_of(sampled['samples'], 'sample')} a day:"
    closed_form = f"closed form {totals['reliability_closed_form']:.2%}"
    yield f"  Reliability {totals['reliability']:.2%} ({spread}{closed_form})"
    yield f"  The reserve covered every island all day in {clean:.1%} of the samples"
    for kind, chance, hours in loss_of_load(days):
        duration = "" if hours is None else f", {hours:.2f} h a day"
        yield f"  Loss-of-load probability from {kind}: {chance:.1%} of days{duration}"
    forced = expected(days, "forced_shedding.mwh")
    part = "planned shedding included" if forced is None else f"of which {energy(forced)} is forced"
    yield f"  Expected energy not served {energy(totals['expected_unserved_mwh'])}, {part}"
    dearest = paid(sampled["operator_cost_cvar95"]["value"])
    tail = f", and {dearest} in the dearest 5%" if len(days) == 1 else ""
    yield f"  Expected operator cost {paid(totals['expected_operator_cost'])}{tail}"


def _remarks(days: list[DayEntry], key: str, kind: str) -> Iterator[str]:
    """One that recurs is printed once."""
    found = remarks([day for day in days if key == "warnings" or not day["fallback"]], key)
    for remark in found[:_MOST_REMARKS]:
        first, *later = remark.days
        more = f" and{', with other figures,' if remark.varies else ''} {len(later):,} more" if later else ""
        yield f"{kind} on day {first}{more}: {remark.text}"
    if len(found) > _MOST_REMARKS:
        yield f"summary.json has {len(found) - _MOST_REMARKS:,} more {key}."


def _fallbacks(days: list[DayEntry]) -> Iterator[str]:
    if fallen := sum(bool(day["fallback"]) for day in days):
        yield f"WARNING: the market could not clear on {fallen} of {count_of(len(days), 'day')}."
        yield "  The figures include their safe dispatch. The report gives each cause, and what to change."
