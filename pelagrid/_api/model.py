"""The market as a Mesa model."""

import inspect
import secrets
import traceback
import weakref
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from pelagrid._api.running import Notices, hosts_of, run, run_options
from pelagrid._api.runs import Run, open_run, whole_path
from pelagrid._api.scenarios import Scenario, require_mapping, unwrap
from pelagrid_sim.outputs.runs.claim import holds_run
from pelagrid_sim.report import try_report
from pelagrid_sim.studies.stepping import SteppedRun


class MarketModel(SteppedRun):
    """The Mesa model that `run` steps, for you to step. It takes the keywords of `run`.

    `datacollector` gains a row for each day played, and `running` turns false after the last of `days`.
    Nothing is written before `save`, or with `out` before the last day. Mesa's `rng` may stand for `seed`.
    Under `mesa.batch_run`, iterations that are given no seed get different ones.
    """

    scenario: Scenario = None  # type: ignore[assignment]  # in place of Mesa's own
    """The scenario of the next day. Change it with `set_values`."""

    def __init__(self, scenario: Scenario | str | Path | None = None, **options: Any) -> None:
        options["seed"] = _seed({name: options.pop(name) for name in ("seed", "rng") if name in options})
        given = inspect.signature(run).bind(scenario, **options)
        given.apply_defaults()
        arguments, self._notices = given.arguments, Notices()
        self._out = None if arguments["out"] is None else whole_path(arguments["out"])
        self._overwrite = arguments["overwrite"]
        if self._out:
            holds_run(self._out, self._overwrite)
        with ExitStack() as stack:
            hosts = stack.enter_context(hosts_of(arguments))
            calendar = arguments["days"], arguments["start"]
            super().__init__(unwrap(scenario), *calendar, run_options(arguments), hosts, self._notices)
            weakref.finalize(self, stack.pop_all().close)
        self.scenario = Scenario(self._source)

    def step(self) -> None:
        """Play the next day. After an error the model is as it was."""
        super().step()
        if self._out and not self.running:
            self.save()
        self._notices.warn()

    def set_values(self, values: Mapping[str, Any]) -> None:
        """Change values by dotted key, as `Scenario.with_values` does, from the next day on.

        A change that cannot be made mid-run is refused with the reason, and changes nothing.
        """
        require_mapping(values, "dotted keys and their values")
        self._change(values)
        self.scenario = Scenario(self._source)

    def save(self, out: str | Path | None = None, *, overwrite: bool = False) -> Run:
        """Write the days so far as a run folder: `out`, or the model's own, or a new one under `runs/`."""
        folder = self._out if out is None else whole_path(out)
        own = folder is not None and folder == self._out
        saved = self._save(folder, overwrite or (own and self._overwrite), try_report)
        self._overwrite |= own
        self._notices.warn()
        return open_run(saved)

    def __repr__(self) -> str:
        return f"<MarketModel of {self._source.name!r}: {self.state.day} of {self._resolved.days} days>"


def _seed(given: dict[str, Any]) -> Any:
    match [each for each in given.values() if each is not None]:
        case [np.random.Generator() | np.random.BitGenerator() | np.random.SeedSequence() as source]:
            return int(np.random.default_rng(source).integers(2**32))
        case [seed]:
            return seed
        case [_, _]:
            raise TypeError("give seed or rng, not both")
    # `batch_run` does not tell a model which iteration it is. Where it passes `rng=None`, that may also have
    # replaced a list of seeds among the parameters, and then only the run's number tells their runs apart.
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if frame.f_globals.get("__name__") == "mesa.batchrunner":
            return frame.f_locals.get("run_id" if given else "iteration", secrets.randbits(32))
    return 0
