"""The indices of adequacy as `summary.json` holds them, for a day and added up over the days."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

from pelagrid_market.realtime.adequacy import CAUSES, INDICES
from pelagrid_transport.messages.reports import AdequacyReport

Indices = dict[str, Any]  # each of INDICES, and "causes" with the same by cause
_Z = NormalDist().inv_cdf(0.975)


def adequacy_of(report: AdequacyReport | None, islands: Sequence[str], samples: int) -> dict[str, Any] | None:
    if report is None:
        return None

    def indices(cause: int, row: int) -> Indices:
        pairs = zip(report.mean[cause, :, row].tolist(), report.variance[cause, :, row].tolist(), strict=True)
        return {
            name: _estimate(value, math.sqrt(variance) if samples > 1 else None)
            for name, (value, variance) in zip(INDICES, pairs, strict=True)
        }

    def with_causes(row: int) -> Indices:
        met = ((at, name) for at, name in enumerate(report.causes, 1) if report.mean[at, :, row].any())
        return indices(0, row) | {"causes": {name: indices(at, row) for at, name in met}}

    return {
        "system": with_causes(-1),
        "islands": {name: with_causes(row) for row, name in enumerate(islands)},
    }


def added(so_far: dict[str, Any], day: dict[str, Any]) -> dict[str, Any]:
    """Each day's samples are drawn afresh, so their variances add."""
    if "standard_error" in day:
        errors = so_far.get("standard_error", 0.0), day["standard_error"]
        return _estimate(
            so_far.get("value", 0.0) + day["value"], None if None in errors else math.hypot(*errors)
        )
    whole = so_far | {name: added(so_far.get(name, {}), each) for name, each in day.items()}
    if "causes" in whole and "standard_error" in whole.get(INDICES[0], ()):
        whole["causes"] = {name: whole["causes"][name] for name in CAUSES if name in whole["causes"]}
    return whole


def _estimate(value: float, error: float | None) -> dict[str, float | None]:
    low, high = (None, None) if error is None else (max(value - _Z * error, 0.0), value + _Z * error)
    return {"value": value, "low": low, "high": high, "standard_error": error}
