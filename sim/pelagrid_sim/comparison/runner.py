"""Runs one regime after another, and saves the table after each."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pelagrid_market.errors import PelagridError
from pelagrid_sim.comparison.folder import (
    Comparison,
    begin_comparison,
    open_comparison,
    require_comparison_folder,
    save_rows,
)
from pelagrid_sim.comparison.regimes import regimes
from pelagrid_sim.comparison.rows import Row, blank_row, row_of
from pelagrid_sim.hosts import HostOptions
from pelagrid_sim.masking import with_mask_secret
from pelagrid_sim.observer import RunObserver
from pelagrid_sim.options import RunOptions
from pelagrid_sim.report import try_report
from pelagrid_sim.running import IN_PROCESS, run_scenario
from pelagrid_sim.runs import RunFolderError
from pelagrid_sim.runs.claim import fresh_folder, locked
from pelagrid_sim.scenario import Resolved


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
                    scenario, regime.options, place, hosts=hosts, observer=observer, report=False, audit=True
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
                try_report(place, observer.noticed)
            save_rows(folder, rows)
        try_report(folder, observer.noticed)
    return open_comparison(folder)
