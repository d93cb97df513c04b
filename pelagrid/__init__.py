"""Simulate the energy and reserve market among remote islands that share no cable.

For example::

    import pelagrid

    scenario = pelagrid.load_scenario("three-islands").with_values({"market.risk": 0.01})
    pelagrid.run(scenario).table("trades")

The names in `__all__`, here and in `pelagrid.strategies`, are all that later releases will keep.
"""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from pelagrid import strategies
    from pelagrid._api.deals import deal, parallel_env
    from pelagrid._api.model import MarketModel
    from pelagrid._api.prices import SolvedDay, solve_day
    from pelagrid._api.projects import appraise, size
    from pelagrid._api.running import Comparison, compare, open_comparison, resume, run
    from pelagrid._api.runs import Run, open_run
    from pelagrid._api.scenarios import Scenario, load_scenario
    from pelagrid._api.sweeps import sweep
    from pelagrid._api.verdicts import Verdict, verify
    from pelagrid_market.errors import InfeasibleDayError, PelagridError, SolverError
    from pelagrid_sim.inputs.scenario import ScenarioError

    __version__: str

__all__ = [
    "Comparison",
    "InfeasibleDayError",
    "MarketModel",
    "PelagridError",
    "Run",
    "Scenario",
    "ScenarioError",
    "SolvedDay",
    "SolverError",
    "Verdict",
    "__version__",
    "appraise",
    "compare",
    "deal",
    "load_scenario",
    "open_comparison",
    "open_run",
    "parallel_env",
    "resume",
    "run",
    "size",
    "solve_day",
    "strategies",
    "sweep",
    "verify",
]

# Imported on first use, since every command imports this package, `--help` included.
_HOMES = {
    "pelagrid._api.deals": ("deal", "parallel_env"),
    "pelagrid._api.model": ("MarketModel",),
    "pelagrid._api.prices": ("SolvedDay", "solve_day"),
    "pelagrid._api.projects": ("appraise", "size"),
    "pelagrid._api.running": ("Comparison", "compare", "open_comparison", "resume", "run"),
    "pelagrid._api.runs": ("Run", "open_run"),
    "pelagrid._api.scenarios": ("Scenario", "load_scenario"),
    "pelagrid._api.sweeps": ("sweep",),
    "pelagrid._api.verdicts": ("Verdict", "verify"),
    "pelagrid_market.errors": ("InfeasibleDayError", "PelagridError", "SolverError"),
    "pelagrid_sim.inputs.scenario": ("ScenarioError",),
}


def _find(name: str) -> object:
    if name == "strategies":
        return _importlib.import_module("pelagrid.strategies")
    if name == "__version__":
        return _importlib.import_module("importlib.metadata").version("pelagrid")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(_importlib.import_module(home), name)
    raise AttributeError(f"module 'pelagrid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


if not _typing.TYPE_CHECKING:  # a type checker that saw it would accept any misspelt name
    __getattr__ = _find
