"""Whether there is a deal, and the market as an environment for agents that learn."""

import warnings
from datetime import date
from pathlib import Path
from typing import Any

from pelagrid._api.runs import whole_path
from pelagrid._api.scenarios import Scenario, unwrap
from pelagrid_market.errors import PelagridError


def deal(
    scenario: Scenario | str | Path | None = None,
    *,
    out: str | Path | None = None,
    days: int | None = None,
    start: date | str | None = None,
    seed: int = 0,
    nodes: int | None = 0,
    orders: int | None = None,
    workers: int | None = None,
) -> dict[str, Any]:
    """Run the coalitions, as `pelagrid deal` does, and return the content of `deal.json`."""
    from pelagrid_sim.report.projects import write_deal
    from pelagrid_sim.studies.deal import find_deal
    from pelagrid_sim.studies.replays import StudyObserver

    folder, first = None if out is None else whole_path(out), None if start is None else str(start)
    found = find_deal(
        unwrap(scenario),
        folder,
        StudyObserver(),
        days=days,
        start=first,
        seed=seed,
        nodes=nodes,
        orders=orders,
        workers=workers,
    )
    write_deal(found)
    for text in found.summary["warnings"]:
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    return found.summary


def parallel_env(scenario: Scenario | str | Path | None = None, **options: Any) -> Any:
    """A PettingZoo `ParallelEnv` that plays the auction, a day in each step, with an agent for each owner.

    It takes the keywords of `run`, and needs `pip install 'pelagrid[learning]'`.
    """
    try:
        from pelagrid._api.environment import AuctionEnv
    except ModuleNotFoundError as error:
        raise PelagridError(f"parallel_env needs {error.name}: pip install 'pelagrid[learning]'") from None
    return AuctionEnv(scenario, **options)
