"""What a run's page opens with: its main figures, its flags, and who paid whom for what."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import getitem
from typing import Any

from pelagrid_agents.methods import SEALED
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.outputs.runs.manifest import Manifest
from pelagrid_sim.report.run.assets import Totals, has_investments
from pelagrid_sim.report.run.outcomes import Outcomes
from pelagrid_sim.report.wording import Flag, Tile, amount, energy, money, percent
from pelagrid_sim.wording import count_of

DayEntry = dict[str, Any]  # an entry of `summary.json`
_MOST_WARNINGS = 5
_NAME_OR_NUMBER = re.compile(r"((?<!\w)'.*?'(?!\w))|(?<![\w.])\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?")
_SOME_MWH = 0.00005  # below it lies the solver's rounding
_ADDED_COSTS = {"starts": 0.0, "extension": 0.0}  # which the days of release 0.1 lack
# Each line is a label and the parts of a day's `costs` that it adds up, with their sign.
_OPERATOR = (
    ("Diesel fuel", 1, "fuel"),
    ("Starting sets", 1, "starts"),
    ("Carbon price", 1, "carbon"),
    ("Diesel reserve", 1, "diesel_reserve"),
    ("Load shed", 1, "shedding"),
)
_PURCHASES = (
    ("Energy bought", 1, "energy_payment balancing_payment"),
    ("Reserve bought", 1, "reserve_payment"),
)
_AGGREGATOR = (
    ("Energy sold", 1, "energy_payment balancing_payment"),
    ("Reserve sold", 1, "reserve_payment"),
    ("Battery wear", -1, "cycling"),
    ("Holding reserve", -1, "storage_reserve"),
    ("Fees to the fleet", -1, "fees"),
)


def by_day(days: Sequence[DayEntry], key: str) -> list[Any]:
    """`key` may be dotted, such as `realised.operator_cost`."""
    path = key.split(".")
    return [reduce(getitem, path, day) for day in days]


def total(days: Sequence[DayEntry], key: str) -> float:
    return float(sum(by_day(days, key)))


def tiles(days: Sequence[DayEntry], manifest: Manifest, trading: bool, fleet: bool) -> Iterator[Tile]:
    options, currency = manifest.options, manifest.currency
    paid = partial(money, currency=currency, beside=total(days, "operator_cost"))

    def tile(label: str, key: str, shown: Callable[[float], str], *remarks: str) -> Tile:
        realised = f"{shown(total(days, f'realised.{key}'))} realised"
        return Tile(label, shown(total(days, key)), (realised, *remarks))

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


def system_tiles(totals: Totals, outcomes: Outcomes, currency: str) -> Iterator[Tile]:
    """A figure that the run did not count, or has no use for, is left out."""
    totals, paid = {**totals, **outcomes.totals}, partial(money, currency=currency)

    def tile(label: str, key: str, shown: Callable[[float], str], *remarks: str) -> Iterator[Tile]:
        if totals.get(key) is not None:
            yield Tile(label, shown(totals[key]), (f"{shown(totals[f'realised_{key}'])} realised", *remarks))

    yield from tile("System cost", "system_cost", paid, "of all parties, before investments")
    if has_investments(totals):
        yield from tile("Levelised cost", "lcoe", paid, "per MWh served, with investments")
    yield from tile("Renewable share", "renewable_share", percent, "of the load served")
    if outcomes.has_solar:
        yield from tile("Solar", "solar_mwh", energy)
    if is_some(totals, "fuel_l"):
        yield from tile("Fuel", "fuel_l", partial(amount, unit="l"))
    if outcomes.has_sets:
        hours = f"sets run for {totals['set_h']:,.0f} h in all, {totals['realised_set_h']:,.0f} h realised"
        yield from tile("Starts of sets", "starts", "{:,.0f}".format, hours)
    if is_some(totals, "dump_payment"):
        yield from tile("Dump payment", "dump_payment", paid, f"{energy(totals['dump_mwh'])} dumped")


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


def is_some(totals: Totals, key: str) -> bool:
    """Whether it would print as more than zero, planned or realised."""
    return any(abs(totals.get(when + key) or 0) >= 0.005 for when in ("", "realised_"))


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
    def highest(key: str) -> int:
        values = by_day(days, key)
        return values.index(max(values))

    costs = by_day(days, "operator_cost")
    notable = {"Dearest": costs.index(max(costs)), "Cheapest": costs.index(min(costs))}
    if max(by_day(days, "realised.shed_mwh")) >= 0.0005:
        notable["Most load shed"] = highest("realised.shed_mwh")
    if total(days, "batteries_shipped"):
        notable["Most batteries"] = highest("batteries_shipped")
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
    label, gaps = "Gap to best prices", [day["gap"] for day in days if day["gap"] is not None]
    if not gaps:
        return Tile(label, "unknown", ("no lower bound was proved",))
    ahead = ["over the day and its look-ahead"] if any(day.get("horizon") for day in days) else []
    if options.method == SEALED:
        ahead.append("for the aggregator's twin")
    if len(days) == 1:
        bound = money((days[0].get("horizon") or days[0])["lower_bound"], currency)
        return Tile(
            label,
            percent(gaps[0], 2),
            (f"no prices cost less than {bound} against an exact response", *ahead),
        )
    spread = f"mean of {count_of(len(gaps), 'day')} with a bound", f"{percent(max(gaps), 2)} at most"
    return Tile(label, percent(sum(gaps) / len(gaps), 2), (*spread, *ahead))


@dataclass(frozen=True)
class AccountLine:
    label: str
    planned: float
    realised: float


@dataclass(frozen=True)
class AccountTable:
    title: str
    lines: list[AccountLine]
    total: AccountLine


def fleet_account(totals: Totals) -> AccountTable:
    fees, profit = (
        [totals[when + key] for when in ("", "realised_")] for key in ("fleet_income", "fleet_profit")
    )
    sailing = AccountLine("Sailing costs", profit[0] - fees[0], profit[1] - fees[1])
    return AccountTable(
        "What the fleet earns from", [AccountLine("Fees", *fees), sailing], AccountLine("Profit", *profit)
    )


def accounts(days: Sequence[DayEntry], aggregator: bool, fleet: bool = True) -> list[AccountTable]:
    def line(label: str, sign: int, keys: Sequence[str]) -> AccountLine:
        planned, realised = (
            sum((_ADDED_COSTS | costs)[key] for costs in by_day(days, when) for key in keys)
            for when in ("costs", "realised.costs")
        )
        return AccountLine(label, sign * planned, sign * realised)

    def account(title: str, parts: Sequence[tuple[str, int, str]], label: str, key: str) -> AccountTable:
        lines = [line(text, sign, names.split()) for text, sign, names in parts if used.get(names, True)]
        return AccountTable(
            title, lines, AccountLine(label, total(days, key), total(days, f"realised.{key}"))
        )

    starts = line("", 1, ["starts"])
    used = {"fees": fleet, "starts": starts.planned or starts.realised, "extension": days[0].get("extension")}
    costs = [*_OPERATOR, *(_PURCHASES if aggregator else ()), ("Your extension", 1, "extension")]
    operator = account("What the operator pays for", costs, "Cost", "operator_cost")
    seller = account("What the aggregator earns from", _AGGREGATOR, "Profit", "aggregator_profit")
    return [operator, seller] if aggregator else [operator]
