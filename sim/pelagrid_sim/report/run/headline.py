"""What a run's page opens with: its main figures and its flags."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import getitem
from typing import Any

from pelagrid_agents.designs import methods_that
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.outputs.runs.manifest import Manifest
from pelagrid_sim.report.measures import figure, label
from pelagrid_sim.report.wording import Flag, Tile, amount, energy, money, percent
from pelagrid_sim.wording import count_of

DayEntry = dict[str, Any]  # an entry of `summary.json`
_MOST_WARNINGS = 5
_NAME_OR_NUMBER = re.compile(r"((?<!\w)'.*?'(?!\w))|(?<![\w.])\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?")
_SYSTEM: dict[str, tuple[str, ...]] = {
    "system_cost": ("of all parties, before investments",),
    "lcoe": ("of the energy served, with investments",),
    "renewable_share": ("of the load served",),
    **dict.fromkeys(("solar_mwh", "fuel_l", "set_h", "starts", "dump_mwh", "dump_payment"), ()),
}
_SOME_MWH = 0.00005  # below it lies the solver's rounding


def by_day(days: Sequence[DayEntry], key: str) -> list[Any]:
    """`key` may be dotted, such as `realised.operator_cost`."""
    path = key.split(".")
    return [reduce(getitem, path, day) for day in days]


def total(days: Sequence[DayEntry], key: str) -> float:
    return float(sum(by_day(days, key)))


def tiles(days: Sequence[DayEntry], manifest: Manifest, trading: bool, fleet: bool) -> Iterator[Tile]:
    options, currency = manifest.options, manifest.currency
    paid = partial(money, currency=currency, beside=total(days, "operator_cost"))

    def tile(name: str, key: str, shown: Callable[[float], str], *remarks: str) -> Tile:
        realised = f"{shown(total(days, f'realised.{key}'))} realised"
        return Tile(name, shown(total(days, key)), (realised, *remarks))

    yield tile("Operator pays", "operator_cost", paid)
    if trading:
        yield tile("Aggregator earns", "aggregator_profit", paid)
    if trading and fleet:
        shipped = count_of(total(days, "batteries_shipped"), "battery", "batteries")
        if any(day.get("fleet_profit") for day in days):
            shipped += ", before sailing costs"
        yield tile("Fleet earns", "fleet_income", paid, shipped)
    yield tile("Carbon", "emission_t", partial(amount, unit="t"), _cap(days))
    yield from _shedding(days)
    meaning = "of the time, reserve covers the error" if options.reserve else "no reserve was held"
    yield Tile("Reliability", percent(total(days, "reliability") / len(days)), (meaning,))
    if trading:
        yield _gap(days, options, currency)


def system_tiles(pairs: dict[str, tuple[float, float]], currency: str) -> Iterator[Tile]:
    for key, meaning in _SYSTEM.items():
        if key in pairs:
            planned, realised = (figure(each, key, currency) for each in pairs[key])
            yield Tile(label(key), planned, (f"{realised} realised", *meaning))


def expected(days: Sequence[DayEntry], key: str) -> float | None:
    """The sum of a figure of the samples. None unless every day counted it, as the releases' may not have."""
    try:
        return total(days, f"monte_carlo.{key}.value")
    except (KeyError, TypeError):
        return None


def loss_of_load(days: Sequence[DayEntry]) -> Iterator[tuple[str, float, float | None]]:
    """Each kind of shedding, the share of days with any, and its hours a day. Forced shedding is first."""
    kinds = {"forced shedding": ("forced_shedding.probability", "forced_shedding.hours")}
    if total(days, "shed_mwh") >= _SOME_MWH or expected(days, "forced_shedding.mwh") is None:
        kinds["planned or forced shedding"] = "loss_of_load_probability", "loss_of_load_h"
    for kind, keys in kinds.items():
        chance, hours = (expected(days, key) for key in keys)
        if chance is not None:
            yield kind, chance / len(days), hours and hours / len(days)


def shown_and_paid(days: Sequence[DayEntry]) -> tuple[float, float] | None:
    """What each look-ahead showed the aggregator for the next day, and what those slots then paid."""
    shown = [day for day in days if day.get("shown")]
    return (total(shown, "shown.payment"), total(shown, "shown.paid")) if shown else None


def flags(days: Sequence[DayEntry]) -> Iterator[Flag]:
    """Of a whole run."""
    if fallen := _days_with(days, "fallback"):
        yield Flag(
            f"The market could not clear on {len(fallen):,} of {count_of(len(days), 'day')}",
            "Those days fell back to the safe dispatch, which is no equilibrium. The figures include them.",
            fallen,
        )
    if cut := _days_with(days, "cut_short"):
        yield Flag(
            f"The time limit cut pricing short on {len(cut):,} of {count_of(len(days), 'day')}",
            "Cheaper prices may exist, and another run may give other results.",
            cut,
        )
    for remark in remarks(days, "warnings")[:_MOST_WARNINGS]:
        others = " The figures are the first day's." if remark.varies else ""
        yield Flag("Warning", f"{remark.text}.{others}", remark.days)


@dataclass(frozen=True)
class Remark:
    """Notes or warnings that are the same but for their numbers."""

    text: str  # the first
    days: tuple[int, ...]
    varies: bool


def remarks(days: Sequence[DayEntry], key: str) -> list[Remark]:
    alike: dict[str, dict[int, str]] = {}
    for day in days:
        for text in day.get(key, ()):
            pattern = _NAME_OR_NUMBER.sub(lambda found: found[1] or "#", text)
            alike.setdefault(pattern, {}).setdefault(day["day"], text)
    return [Remark(texts[min(texts)], tuple(texts), len(set(texts.values())) > 1) for texts in alike.values()]


def day_flags(day: DayEntry) -> Iterator[Flag]:
    if day["fallback"]:
        yield Flag("This day fell back to the safe dispatch", day["fallback"])
    if day["cut_short"]:
        yield Flag(
            "The time limit cut pricing short", "Cheaper prices may exist, and another run may differ."
        )
    for warning in day.get("warnings", ()):
        yield Flag("Warning", warning)
    for note in day["notes"]:
        yield Flag("Note", note)


def notable_days(days: Sequence[DayEntry]) -> dict[str, int]:
    def where(extreme: Callable[[list[Any]], Any], key: str) -> int:
        return (values := by_day(days, key)).index(extreme(values))

    notable = {"Dearest": where(max, "operator_cost"), "Cheapest": where(min, "operator_cost")}
    if max(by_day(days, "realised.shed_mwh")) >= 0.0005:
        notable["Most load shed"] = where(max, "realised.shed_mwh")
    if total(days, "batteries_shipped"):
        notable["Most batteries"] = where(max, "batteries_shipped")
    return notable


def _days_with(days: Sequence[DayEntry], key: str) -> tuple[int, ...]:
    return tuple(day["day"] for day in days if day[key])


def _cap(days: Sequence[DayEntry]) -> str:
    cap_t = days[0]["carbon_cap_t"]
    return "no cap" if cap_t is None else f"cap {amount(cap_t, 't')}{' a day' if len(days) > 1 else ''}"


def _shedding(days: Sequence[DayEntry]) -> Iterator[Tile]:
    unserved = f"{energy(expected(days, 'unserved_mwh'))} expected, forced included"
    yield Tile("Planned shedding", energy(total(days, "shed_mwh")), (unserved,))
    if all("forced_shed_mwh" in day for day in days):
        notes = ["realised, beyond the plan"]
        if (mean := expected(days, "forced_shedding.mwh")) is not None:
            notes.append(f"{energy(mean)} expected")
        yield Tile("Forced shedding", energy(total(days, "forced_shed_mwh")), tuple(notes))
    if counted := list(loss_of_load(days)):
        (kind, chance, hours), *others = counted
        notes = [f"of days have {kind}"]
        if hours is not None:
            notes.append(f"{amount(hours, 'h')} a day expected")
        notes += [f"{percent(share)} with planned shedding" for _, share, _ in others]
        yield Tile("Loss-of-load probability", percent(chance), tuple(notes))


def _gap(days: Sequence[DayEntry], options: RunOptions, currency: str) -> Tile:
    name, gaps = label("gap"), [day["gap"] for day in days if day["gap"] is not None]
    if not gaps:
        return Tile(name, "unknown", ("no lower bound was proved",))
    ahead = ["over the day and its look-ahead"] if any(day.get("horizon") for day in days) else []
    if options.method in methods_that("seals"):
        ahead.append("for the aggregator's twin")
    if len(days) == 1:
        bound = money((days[0].get("horizon") or days[0])["lower_bound"], currency)
        least = f"no prices cost less than {bound} against an exact response"
        return Tile(name, percent(gaps[0], 2), (least, *ahead))
    spread = f"mean of {count_of(len(gaps), 'day')} with a bound", f"{percent(max(gaps), 2)} at most"
    return Tile(name, percent(sum(gaps) / len(gaps), 2), (*spread, *ahead))
