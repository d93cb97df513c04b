"""The indices of adequacy agree with the samples' other figures, with their causes and with the days."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from pelagrid_sim.verify.audit import Audit, number_at, value_at
from pelagrid_sim.verify.records import RecordedDay

_INDICES = "lole_h", "eens_mwh", "interruptions"


def check_adequacy(day: RecordedDay, audit: Audit) -> None:
    names, hours = day.setting.labels["island"]["island"], day.setting.market.slot_h
    rows = {name: entry for name, entry in _entries(day.summary.get("adequacy"), names) if name[1] is None}
    labels = [*day.setting.names["island"], "all islands"]
    lole_h, eens_mwh, count = np.array(
        [[number_at(each, f"{n}.value") for each in rows.values()] for n in _INDICES]
    )
    chances = day["islands.loss_of_load_probability"]
    due_h = np.r_[hours * chances.sum(axis=1), number_at(day.summary, "monte_carlo.loss_of_load_h.value")]
    audit.equal("adequacy's lole_h", labels, lole_h, due_h)
    rises = np.maximum(np.diff(chances, axis=1), 0).sum(axis=1)
    audit.within("adequacy's interruptions", labels, count, np.r_[rises, 0], lole_h / hours)
    sized, unserved_mwh = audit.of_size(day.size_mw), number_at(day.summary, "monte_carlo.unserved_mwh.value")
    traces_mwh = 1e-5 * day["islands.load_mw"].max() * hours * chances.size
    sized.within("adequacy's eens_mwh", labels[-1:], eens_mwh[-1:], unserved_mwh - traces_mwh, unserved_mwh)
    sized.equal("the sum of adequacy's eens_mwh", labels[-1:], [eens_mwh[:-1].sum()], eens_mwh[-1:])
    for label, entry in zip(labels, rows.values(), strict=True):
        causes = value_at(entry, "causes")
        for index in _INDICES:
            parts = (
                [number_at(each, f"{index}.value") for each in causes.values()]
                if isinstance(causes, dict)
                else []
            )
            audit.equal(
                f"{index}, added over its causes,", [label], [sum(parts)], number_at(entry, f"{index}.value")
            )
    _check_intervals(day.summary.get("adequacy"), names, audit)


def check_adequacy_totals(summary: dict[str, Any], audit: Audit) -> None:
    whole, days = value_at(summary, "totals.adequacy"), [day.get("adequacy") for day in summary["days"]]
    if not all(isinstance(value_at(each, "islands"), dict) for each in days):
        audit.require(whole is None, "totals.adequacy in summary.json should be null, since a day lacks it")
        return
    names = list(days[0]["islands"])
    by_day, totals = [dict(_entries(each, names)) for each in days], dict(_entries(whole, names))
    for key in {key for each in (totals, *by_day) for key in each}:
        label = [f"totals.adequacy of {key[0] or 'the system'}" + (f", cause {key[1]}" if key[1] else "")]
        for index in _INDICES:
            found, *parts = (
                [number_at(entry, f"{index}.{part}") for part in ("value", "standard_error")]
                for entry in (totals.get(key), *(each[key] for each in by_day if key in each))
            )
            values, errors = np.reshape(parts, (-1, 2)).T
            audit.equal(index, label, found[:1], math.fsum(values))
            audit.equal(
                f"the error of {index}", label, np.nan_to_num(found[1:]), np.nan_to_num(math.hypot(*errors))
            )
    _check_intervals(whole, names, audit)


def _entries(adequacy: Any, islands: Sequence[str]) -> Iterator[tuple[tuple[str | None, str | None], Any]]:
    """By island and cause, with None for all of either."""
    listed = value_at(adequacy, "islands")
    rows = {name: listed.get(name) if isinstance(listed, dict) else None for name in islands}
    for name, entry in [*rows.items(), (None, value_at(adequacy, "system"))]:
        yield (name, None), entry
        if isinstance(causes := value_at(entry, "causes"), dict):
            yield from (((name, cause), each) for cause, each in causes.items())


def _check_intervals(adequacy: Any, islands: Sequence[str], audit: Audit) -> None:
    for (name, _), entry in _entries(adequacy, islands):
        for index in (each for each in _INDICES if value_at(entry, f"{each}.standard_error") is not None):
            value, error, *ends = (
                number_at(entry, f"{index}.{n}") for n in ("value", "standard_error", "low", "high")
            )
            due = np.maximum(value + ndtri([0.025, 0.975]) * error, 0)
            audit.equal(
                f"an end of the interval of {index}", [f"adequacy of {name or 'the system'}"] * 2, ends, due
            )
