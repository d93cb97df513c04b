"""The Monte Carlo figures. The samples are not saved, so this checks closed forms and agreement only."""

import numpy as np
from scipy.special import ndtr

from pelagrid_market.core.arrays import Floats
from pelagrid_sim.verify.adequacy import check_adequacy
from pelagrid_sim.verify.audit import LIMIT_TOLERANCE, Audit, number_at, value_at
from pelagrid_sim.verify.records import RecordedDay

_SPREAD = ("operator_cost", "aggregator_profit", "unserved_mwh", "emission_t")


def check_samples(day: RecordedDay, audit: Audit) -> None:
    audit, chances = audit.of_size(1), _violation_chances(day)
    for name, chance in chances.items():
        audit.figure(f"monte_carlo.violations.{name}.closed_form", float(chance.sum()) / max(chance.size, 1))
    covered = 1 - chances["net_up"] - chances["net_down"]
    audit.near("islands.reliability_closed_form", "island", day["islands.reliability_closed_form"], covered)
    audit.figure("monte_carlo.reliability.closed_form", float(covered.mean()))

    sampled = float(day["islands.reliability"].mean())
    audit.column_within("islands.reliability", 0, 1)
    for path in ("reliability", "monte_carlo.reliability.value"):
        audit.figure(path, sampled)
    short = number_at(day.summary, "monte_carlo.violations.net_up.value")
    audit.figure("monte_carlo.violations.net_down.value", 1 - sampled - short)
    _check_spread(day, audit)
    if day.edition.has_added_columns:
        _check_loss_of_load(day, audit)
    if "adequacy" not in day.edition.optional_figures:
        check_adequacy(day, audit)
    others = "reliability", "days_without_violation", "operator_cost_p95", "operator_cost_cvar95"
    for name in (*_SPREAD, *others, *(f"violations.{name}" for name in chances)):
        _check_interval(day, _sized(day, audit, name), f"monte_carlo.{name}")


def _sized(day: RecordedDay, audit: Audit, name: str) -> Audit:
    money, physical = "cost" in name or "profit" in name, name.endswith(("_t", "_mwh"))
    return audit.of_size(day.turnover / 100 if money else day.size_mw if physical else 1)


def _check_loss_of_load(day: RecordedDay, audit: Audit) -> None:
    """Some island sheds at least as often as any one does, and at most as often as all do in turn."""
    chances, hours = day["islands.loss_of_load_probability"], day.setting.market.slot_h
    audit.column_within("islands.loss_of_load_probability", 0, 1)
    least, most = chances.max(axis=0), np.minimum(chances.sum(axis=0), 1)
    for name, low, high in (
        ("loss_of_load_probability", least.max(), min(most.sum(), 1)),
        ("loss_of_load_h", hours * least.sum(), hours * most.sum()),
    ):
        audit.figure_within(f"monte_carlo.{name}.value", "islands.csv", low, high)
        _check_interval(day, audit, f"monte_carlo.{name}")
    if "forced_shed_mwh" in day.edition.optional_figures:
        return
    forced = {"probability": "loss_of_load_probability", "hours": "loss_of_load_h", "mwh": "unserved_mwh"}
    for name, whole in forced.items():
        all_shed = number_at(day.summary, f"monte_carlo.{whole}.value")
        audit.figure_within(f"monte_carlo.forced_shedding.{name}.value", whole, 0, all_shed)
        _check_interval(day, audit, f"monte_carlo.forced_shedding.{name}")


def _violation_chances(day: RecordedDay) -> dict[str, Floats]:
    setting, margin_mw = day.setting, day["sites.wind_margin_mw"] + day["sites.passed_margin_mw"]
    sites = setting.on_islands("site")
    load_sigma_mw = setting.grid.load_error * day["islands.load_mw"]
    wind_sigma_mw = setting.aggregator.wind_error * day["sites.wind_mw"]
    solar_sigma_mw = setting.aggregator.solar_error * day["sites.solar_mw"]
    both_sigma_mw = np.hypot(sites.total(wind_sigma_mw), sites.total(solar_sigma_mw))
    chances = {}
    for side in ("up", "down"):
        held_mw = day[f"islands.reserve_{side}_mw"]
        for error, cover_mw, sigma_mw in (
            ("load", held_mw - sites.total(margin_mw), load_sigma_mw),
            ("wind", margin_mw, np.hypot(wind_sigma_mw, solar_sigma_mw)),
            ("net", held_mw, np.hypot(load_sigma_mw, both_sigma_mw)),
        ):
            spreads = (cover_mw + day.edition.covered_mw) / np.maximum(sigma_mw, 1e-100)
            chances[f"{error}_{side}"] = (sigma_mw > 0) * ndtr(-spreads)
    return chances


def _check_spread(day: RecordedDay, audit: Audit) -> None:
    """Percentiles rise, and hem the mean in: it is ((n − 1)·∫quantile + (least + most)/2) / n."""
    samples = number_at(day.summary, "monte_carlo.samples")
    audit.require(samples >= 1, "monte_carlo.samples in summary.json must be 1 or more")
    for name in _SPREAD if samples >= 1 else ():
        percentiles, path = day[f"spread.{name}"], f"monte_carlo.{name}.value"
        audit = _sized(day, audit, name)
        falls = np.diff(percentiles).min() < -LIMIT_TOLERANCE * audit.size
        audit.require(not falls, f"{name} in spread.csv must not fall")
        sums = (samples - 1) * np.array([percentiles[:-1].mean(), percentiles[1:].mean()])
        least, most = (sums + (percentiles[0] + percentiles[-1]) / 2) / samples
        audit.figure_within(path, "spread.csv", least, most)
    audit.figure("monte_carlo.operator_cost_p95.value", day["spread.operator_cost"][95])


def _check_interval(day: RecordedDay, audit: Audit, path: str) -> None:
    low, high = number_at(day.summary, f"{path}.low"), number_at(day.summary, f"{path}.high")
    low = -np.inf if value_at(day.summary, f"{path}.low") is None else low
    high = np.inf if value_at(day.summary, f"{path}.high") is None else high
    audit.figure_within(f"{path}.value", "its interval", low, high)
    if ("cost" in path or "profit" in path or "emission" in path) and "p95" not in path and high < np.inf:
        audit.figure(f"{path}.value", (low + high) / 2)
