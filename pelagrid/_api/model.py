"""The market as a Mesa model."""

import inspect
import weakref
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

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
    """

    def __init__(self, scenario: Scenario | str | Path | None = None, **options: Any) -> None:
        if (rng := options.pop("rng", None)) is not None:
            if "seed" in options:
                raise TypeError("give seed or rng, not both")
            options["seed"] = rng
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

    def save(self, out: str | Path | None = None, *, overwrite: bool = False) -> Run:
        """Write the days so far as a run folder: `out`, or the model's own, or a new one under `runs/`."""
        folder = self._out if out is None else whole_path(out)
        own = folder is not None and folder == self._out
        saved = self._save(folder, overwrite or (own and self._overwrite), try_report)
        self._overwrite |= own
        self._notices.warn()
        return open_run(saved)

    def __repr__(self) -> str:
        return f"<MarketModel of {self._scenario.name!r}: {self.state.day} of {self._resolved.days} days>"
