"""The independent check of a run."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from pelagrid._api.runs import Run, whole_path
from pelagrid._api.scenarios import Scenario, unwrap
from pelagrid_sim import verify as inner
from pelagrid_sim.outputs.runs import open_run
from pelagrid_sim.verify.verdict import verdict_lines


class Verdict:
    """What `verify` found. Print it for the text of `pelagrid verify`."""

    def __init__(self, _inner: inner.Verdict) -> None:
        self._inner = _inner

    @property
    def passed(self) -> bool:
        """Nothing was refuted. That is less than a proof of everything: see `findings`."""
        return self._inner.passed

    @property
    def findings(self) -> pd.DataFrame:
        """By `day` and `topic`: a `standing` (proved, unrefuted, unchecked or failed) and its `detail`."""
        rows = [
            (each.day, each.topic.name.lower(), each.standing.name.lower(), each.detail)
            for each in self._inner.findings
        ]
        return pd.DataFrame(rows, columns=["day", "topic", "standing", "detail"]).astype({"day": "Int64"})

    def __bool__(self) -> bool:
        """So that `assert verify(run)` can fail."""
        return self.passed

    def __repr__(self) -> str:
        return "\n".join(verdict_lines(self._inner))


def verify(
    run: Run | str | Path,
    *,
    days: Iterable[int] | None = None,
    scenario: Scenario | str | Path | None = None,
    time_limit: float = 30.0,
) -> Verdict:
    """Check a run from its files alone. The arguments are the options of `pelagrid verify`."""
    against = None if scenario is None else unwrap(scenario)
    saved = open_run(whole_path(run))
    return Verdict(inner.verify_run(saved, scenario=against, days=days, time_limit=time_limit))
