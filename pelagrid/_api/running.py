"""Running a scenario, and finishing a run that was stopped."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from pelagrid._api.hosting import hosts_for
from pelagrid._api.notices import Notices
from pelagrid._api.runs import Run, open_run, whole_path
from pelagrid._api.scenarios import Scenario, unwrap
from pelagrid_agents.methods import DEFAULT_METHOD
from pelagrid_sim import runs
from pelagrid_sim.options import RunOptions
from pelagrid_sim.running import resume_run, run_scenario

if TYPE_CHECKING:
    from pelagrid.strategies import BiddingRule, FeeRule, PricingMethod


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
    aggregator_strategy: "type[BiddingRule] | str | None" = None,
    fleet_strategy: "type[FeeRule] | str | None" = None,
    in_process: bool = True,
) -> Run:
    """Clear the market, roll real time out, and write a run folder: `out`, or a new one under `runs/`.

    The arguments are the options of `pelagrid run`. With `in_process=False` each party gets a process of
    its own, and the results are the same.
    """
    options = RunOptions(
        method=method,
        samples=samples,
        seed=seed,
        gap=gap,
        nodes=nodes,
        queries=queries,
        time_limit=time_limit,
        reserve=reserve,
        aggregator=aggregator,
        mask_strength=mask_strength,
    )
    resolved, folder = unwrap(scenario).resolve(days, start), None if out is None else whole_path(out)
    notices = Notices()
    with hosts_for(in_process, time_limit, operator_strategy, aggregator_strategy, fleet_strategy) as hosts:
        saved = run_scenario(resolved, options, folder, overwrite=overwrite, hosts=hosts, observer=notices)
    notices.warn()
    return open_run(saved.folder)


def resume(
    run: Run | str | Path,
    *,
    operator_strategy: "type[PricingMethod] | str | None" = None,
    aggregator_strategy: "type[BiddingRule] | str | None" = None,
    fleet_strategy: "type[FeeRule] | str | None" = None,
    in_process: bool = True,
) -> Run:
    """Finish a run from its last saved day. Give its strategies again: a folder never imports code."""
    time_limit = runs.open_run(path := whole_path(run)).manifest.options.time_limit
    notices = Notices()
    with hosts_for(in_process, time_limit, operator_strategy, aggregator_strategy, fleet_strategy) as hosts:
        resume_run(path, hosts=hosts, observer=notices)
    notices.warn()
    return open_run(path)
