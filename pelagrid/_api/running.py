"""Running a scenario, finishing a run that was stopped, and comparing the privacy regimes."""

import sys
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias

from pelagrid._api.runs import Run, open_run, whole_path
from pelagrid._api.scenarios import Scenario, unwrap
from pelagrid_agents.designs import DEFAULT_METHOD
from pelagrid_market.errors import PelagridError
from pelagrid_sim.inputs.options import HostOptions, RunOptions, UserCode, options_of
from pelagrid_sim.outputs.results.summary import DaySummary
from pelagrid_sim.report import try_report
from pelagrid_sim.studies.comparison import comparing
from pelagrid_sim.studies.comparison import folder as inner
from pelagrid_sim.studies.comparison.accounts import DIFFERENCES, PARTIES
from pelagrid_sim.studies.running import RunObserver, resume_run, run_scenario

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

    from pelagrid.strategies import BiddingRule, FeeRule, OperatorVariables, PricingMethod
    from pelagrid_sim.report.figures import Figures

Extension: TypeAlias = "Callable[[OperatorVariables], object] | str | None"
Bidding: TypeAlias = "type[BiddingRule] | str | Mapping[str, type[BiddingRule] | str] | None"


def run_options(arguments: dict[str, Any]) -> RunOptions:
    """From a function's arguments, of which those that are options have the options' names."""
    return RunOptions(**{name: arguments[name] for name, _, _ in options_of(RunOptions) if name in arguments})


@contextmanager
def hosts_of(arguments: dict[str, Any]) -> Iterator[HostOptions]:
    """Likewise. The argument for a piece of user code is named after its flag."""
    in_process, code = arguments["in_process"], {}
    with ExitStack() as stack:
        for piece, flag, _ in options_of(UserCode):
            for key, given in by_piece(piece, arguments.get(flag[2:].replace("-", "_"))).items():
                code[key] = stack.enter_context(_named(piece, given, in_process))
        yield HostOptions(in_process, code=UserCode.of(code))


def by_piece(piece: str, given: Any) -> dict[str, Any]:
    """The owners' strategies may be a mapping by owner."""
    if piece == "aggregator" and isinstance(given, Mapping):
        return {f"{piece} {owner}": each for owner, each in given.items()}
    if piece == "aggregator" and isinstance(given, list):
        return UserCode(aggregator=given).named()
    return {} if given is None else {piece: given}


@contextmanager
def _named(role: str, strategy: Any, in_process: bool) -> Iterator[str]:
    """Parties load strategies by name, so a class that has none is lent a module for the call."""
    if isinstance(strategy, str):
        yield strategy
    elif role == "extension" and not hasattr(strategy, "__name__"):
        raise TypeError("extension takes a function, or its name as file.py:function")
    elif role != "extension" and not isinstance(strategy, type):
        raise TypeError(f"{role}_strategy takes a class or its name, not an instance: each day makes its own")
    elif _is_importable(strategy):
        yield f"{strategy.__module__}:{strategy.__name__}"
    elif not in_process:
        raise PelagridError(
            f"another process cannot import {strategy.__name__}; "
            "define it at the top level of a module of its own, or leave in_process=True"
        )
    else:
        module = ModuleType(f"_unnamed_{uuid.uuid4().hex}")
        setattr(module, strategy.__name__, strategy)
        sys.modules[module.__name__] = module
        try:
            yield f"{module.__name__}:{strategy.__name__}"
        finally:
            del sys.modules[module.__name__]


def _is_importable(strategy: Any) -> bool:
    return getattr(sys.modules.get(strategy.__module__), strategy.__name__, None) is strategy


class Notices(RunObserver):
    """Keeps them for the end, so that a filter which makes warnings errors cannot stop a run halfway."""

    def __init__(self) -> None:
        self._texts: list[str] = []
        self._told = 0
        self._folder: Path | str = "the model"
        self._fallen: dict[Path | str, list[str]] = {}

    def run_opened(self, folder: Path, days_done: int, resolved: object) -> None:
        self._folder = folder

    def day_saved(self, summary: DaySummary) -> None:
        self._texts += [text for text in summary.warnings if text not in self._texts]
        if summary.fallback:
            self._fallen.setdefault(self._folder, []).append(f"day {summary.day}: {summary.fallback}")

    def noticed(self, text: str) -> None:
        self._texts.append(text)

    def warn(self) -> None:
        """Of what is new, at the line that called our caller."""
        fallbacks = [
            f"{len(days)} of the days in {folder} fell back to the safe dispatch, first {days[0]}"
            for folder, days in self._fallen.items()
        ]
        fresh, self._told, self._fallen = self._texts[self._told :], len(self._texts), {}
        for text in (*fresh, *fallbacks):
            warnings.warn(text, RuntimeWarning, stacklevel=3)


def run(
    scenario: Scenario | str | Path | None = None,
    *,
    method: str = DEFAULT_METHOD,
    days: int | None = None,
    start: date | str | None = None,
    samples: int = RunOptions.samples,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    reserve: bool = True,
    aggregator: bool = True,
    gap: float | None = None,
    nodes: int | None = None,
    queries: int | None = None,
    time_limit: float | None = None,
    mask_strength: float | None = None,
    operator_strategy: "type[PricingMethod] | str | None" = None,
    aggregator_strategy: Bidding = None,
    fleet_strategy: "type[FeeRule] | str | None" = None,
    extension: Extension = None,
    in_process: bool = True,
) -> Run:
    """Clear the market, roll real time out, and write a run folder: `out`, or a new one under `runs/`.

    The arguments are the options of `pelagrid run`. With `in_process=False` each party gets a process of
    its own, and the results are the same.
    """
    options = run_options(arguments := locals())
    resolved, folder = unwrap(scenario).resolve(days, start), None if out is None else whole_path(out)
    notices = Notices()
    with hosts_of(arguments) as hosts:
        saved = run_scenario(
            resolved, options, folder, overwrite=overwrite, hosts=hosts, observer=notices, report=try_report
        )
    notices.warn()
    return open_run(saved.folder)


def resume(
    run: Run | str | Path,
    *,
    operator_strategy: "type[PricingMethod] | str | None" = None,
    aggregator_strategy: Bidding = None,
    fleet_strategy: "type[FeeRule] | str | None" = None,
    extension: Extension = None,
    in_process: bool = True,
) -> Run:
    """Finish a run from its last saved day. Give your code again: a folder never imports code."""
    path, notices = whole_path(run), Notices()
    with hosts_of(locals()) as hosts:
        resume_run(path, hosts=hosts, observer=notices, report=try_report)
    notices.warn()
    return open_run(path)


class Comparison:
    """A comparison's folder, from `compare` or `open_comparison`."""

    def __init__(self, _inner: inner.Comparison) -> None:
        if not isinstance(_inner, inner.Comparison):
            raise TypeError("open a Comparison with pelagrid.open_comparison")
        self._inner = _inner

    @property
    def folder(self) -> Path:
        return self._inner.folder

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each regime. That of a regime which failed has its reason under `failure`."""
        return self._inner.table

    @property
    def leakage(self) -> "pd.DataFrame":
        """What the operator could estimate in each regime, as the evidence grew."""
        return self._inner.leakage

    def run(self, regime: str) -> Run:
        """The run behind one row of the table."""
        return Run(self._inner.run(regime))

    @property
    def parties(self) -> "pd.DataFrame":
        """For each regime and party: what it pays and earns, and whether it recovers its investments."""
        return self._inner.accounts(PARTIES)

    @property
    def differences(self) -> "pd.DataFrame":
        """Of each regime from `tightened`, over the seeds, with paired 95% intervals."""
        return self._inner.accounts(DIFFERENCES)

    def resume(
        self,
        *,
        extension: Extension = None,
        in_process: bool = True,
        operator_strategy: "type[PricingMethod] | str | None" = None,
        aggregator_strategy: Bidding = None,
        fleet_strategy: "type[FeeRule] | str | None" = None,
    ) -> "Comparison":
        """Finish a comparison that was stopped. Give your code again: a folder never imports code."""
        with hosts_of(locals()) as hosts:
            comparing.resume_comparison(self.folder, hosts, notices := Notices(), try_report)
        notices.warn()
        return open_comparison(self.folder)

    @property
    def charts(self) -> list[str]:
        """The names that `plot` takes."""
        return list(self._figures.names)

    def plot(self, chart: str = "cost-leakage") -> "Figure":
        """One of the report's charts, as a Plotly figure."""
        return self._figures.figure(chart)

    @cached_property
    def _figures(self) -> "Figures":
        from pelagrid_sim.report.figures import Figures

        return Figures(self.folder)

    def _repr_html_(self) -> str:
        from pelagrid_sim.report.notebook import comparison_summary

        return comparison_summary(self._inner)

    def __repr__(self) -> str:
        return f"<Comparison in {self.folder}>"


def compare(
    scenario: Scenario | str | Path | None = None,
    *,
    methods: Sequence[str] | None = None,
    mask_strengths: Sequence[float] | None = None,
    days: int | None = None,
    start: date | str | None = None,
    samples: int = RunOptions.samples,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    nodes: int | None = None,
    queries: int | None = None,
    time_limit: float | None = None,
    extension: Extension = None,
    in_process: bool = True,
    secrets: int | None = None,
    workers: int | None = None,
    seeds: int = 1,
    operator_strategy: "type[PricingMethod] | str | None" = None,
    aggregator_strategy: Bidding = None,
    fleet_strategy: "type[FeeRule] | str | None" = None,
) -> Comparison:
    """Run the regimes on the same days and draws. The arguments are the options of `pelagrid compare`.

    With `in_process=False` they run side by side.
    """
    options = run_options(arguments := locals())
    with hosts_of(arguments) as hosts:
        saved = comparing.compare(
            unwrap(scenario).resolve(days, start),
            options,
            None if out is None else whole_path(out),
            methods=methods,
            mask_strengths=mask_strengths,
            secrets=secrets,
            seeds=seeds,
            workers=workers,
            overwrite=overwrite,
            hosts=hosts,
            observer=(notices := Notices()),
            report=try_report,
        )
    notices.warn()
    return open_comparison(saved.folder)


def open_comparison(folder: str | Path) -> Comparison:
    """Open a comparison's folder."""
    return Comparison(inner.open_comparison(whole_path(folder)))
