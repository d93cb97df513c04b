"""What a run's page opens with: its main figures, its flags, and who paid whom for what."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import getitem
from typing import Any

from pelagrid_agents.methods import SEALED
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.outputs.runs.manifest import Manifest
from pelagrid_sim.report.run.assets import Totals, has_investments
from pelagrid_sim.report.run.equipment import Equipment
from pelagrid_sim.report.wording import Flag, Tile, amount, money, percent
from pelagrid_sim.wording import count_of

DayEntry = dict[str, Any]  # an entry of `summary.json`
_MOST_WARNINGS = 5
_ADDED_COSTS = {"starts": 0.0, "extension": 0.0}  # which the days of release 0.1 lack
# Each line is a label and the parts of a day's `costs` that it adds up, with their sign.
_OPERATOR = (
    ("Diesel fuel", 1, "fuel"),
    ("Starting sets", 1, "starts"),
    ("Carbon price", 1, "carbon"),
    ("Diesel reserve", 1, "diesel_reserve"),
    ("Load shed", 1, "shedding"),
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


def tiles(days: Sequence[DayEntry], manifest: Manifest, fleet: bool) -> list[Tile]:
    options, currency = manifest.options, manifest.currency

    def paid(label: str, key: str, *remarks: str) -> Tile:
        cost = total(days, "operator_cost")
        realised = f"{money(total(days, f'realised.{key}'), currency, cost)} realised"
        return Tile(label, money(total(days, key), currency, cost), (realised, *remarks))

    def quantity(label: str, key: str, unit: str, *remarks: str) -> Tile:
        realised = f"{amount(total(days, f'realised.{key}'), unit)} realised"
        return Tile(label, amount(total(days, key), unit), (realised, *remarks))

    shipped = count_of(total(days, "batteries_shipped"), "battery", "batteries")
    unserved = amount(total(days, "monte_carlo.unserved_mwh.value"), "MWh")
    if any(day.get("fleet_profit") for day in days):
        shipped += ", before sailing costs"
    earners = paid("Aggregator earns", "aggregator_profit"), paid("Fleet earns", "fleet_income", shipped)
    return [
        paid("Operator pays", "operator_cost"),
        *(earners[: 1 + fleet] if options.aggregator else ()),
        quantity("Carbon", "emission_t", "t", _cap(days)),
        quantity("Load shed", "shed_mwh", "MWh", f"{unserved} expected"),
        *_loss_of_load(days),
        _reliability(days, options),
        _gap(days, options, currency),
    ]


def system_tiles(totals: Totals, equipment: Equipment, currency: str) -> Iterator[Tile]:
    """A figure that the run did not count, or has no use for, is left out."""

    def tile(label: str, key: str, shown: Callable[[float], str], *remarks: str) -> Iterator[Tile]:
        if totals.get(key) is not None:
            yield Tile(label, shown(totals[key]), (f"{shown(totals[f'realised_{key}'])} realised", *remarks))

    paid, planned, realised = partial(money, currency=currency), equipment.planned, equipment.realised
    yield from tile("System cost", "system_cost", paid, "of all parties, before investments")
    if has_investments(totals):
        yield from tile("Levelised cost", "lcoe", paid, "per MWh served, with investments")
    yield from tile("Renewable share", "renewable_share", percent, "of the load served")
    if equipment.has_solar:
        yield Tile(
            "Solar", amount(planned.solar_mwh, "MWh"), (f"{amount(realised.solar_mwh, 'MWh')} realised",)
        )
    if is_some(totals, "fuel_l"):
        yield from tile("Fuel", "fuel_l", partial(amount, unit="l"))
    if equipment.has_sets:
        hours = f"sets run for {planned.set_h:,.0f} h in all, {realised.set_h:,.0f} h realised"
        yield Tile("Starts of sets", f"{planned.starts:,}", (f"{realised.starts:,} realised", hours))
    if is_some(totals, "dump_payment"):
        yield from tile("Dump payment", "dump_payment", paid, f"{amount(totals['dump_mwh'], 'MWh')} dumped")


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
    for warning, warned in list(days_by_text(days, "warnings").items())[:_MOST_WARNINGS]:
        yield Flag("Warning", f"{warning}.", tuple(warned))


def days_by_text(days: Sequence[DayEntry], key: str) -> dict[str, list[int]]:
    """The days on which each of the notes, or of the warnings, was given."""
    found: dict[str, list[int]] = {}
    for day in days:
        for text in day.get(key, ()):
            found.setdefault(text, []).append(day["day"])
    return found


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
    return "no cap" if cap_t is None else f"cap {amount(cap_t, 't')}{' a day' * (len(days) > 1)}"


def _loss_of_load(days: Sequence[DayEntry]) -> Iterator[Tile]:
    """Of the days that counted it, which those of release 0.1 did not."""
    chances, hours = (
        [found["value"] for day in days if (found := day["monte_carlo"].get(f"loss_of_load_{name}"))]
        for name in ("probability", "h")
    )
    if chances:
        remarks = [f"of days shed some load{f', of {len(chances):,} counted' * (len(chances) < len(days))}"]
        remarks += [f"{amount(sum(hours) / len(hours), 'h')} a day expected"] if hours else []
        yield Tile("Loss-of-load probability", percent(sum(chances) / len(chances)), tuple(remarks))


def _reliability(days: Sequence[DayEntry], options: RunOptions) -> Tile:
    meaning = "of the time, reserve covers the error" if options.reserve else "no reserve was held"
    return Tile("Reliability", percent(total(days, "reliability") / len(days)), (meaning,))


def _gap(days: Sequence[DayEntry], options: RunOptions, currency: str) -> Tile:
    label, gaps = "Gap to best prices", [day["gap"] for day in days if day["gap"] is not None]
    if not gaps:
        if not options.aggregator:
            return Tile(label, "n/a", ("no prices were set",))
        return Tile(label, "unknown", ("no lower bound was proved",))
    ahead = ("over the day and its look-ahead",) * any(day.get("horizon") for day in days)
    ahead += ("for the aggregator's twin",) * (options.method == SEALED)
    if len(days) == 1:
        bound = money((days[0].get("horizon") or days[0])["lower_bound"], currency)
        return Tile(
            label,
            percent(gaps[0], 2),
            (f"no prices cost less than {bound} against an exact response", *ahead),
        )
    remarks = f"mean of {count_of(len(gaps), 'day')} with a bound", f"{percent(max(gaps), 2)} at most"
    return Tile(label, percent(sum(gaps) / len(gaps), 2), (*remarks, *ahead))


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
        lines = [line(text, sign, names.split()) for text, sign, names in parts if names not in unused]
        return AccountTable(
            title, lines, AccountLine(label, total(days, key), total(days, f"realised.{key}"))
        )

    starts = line("", 1, ["starts"])
    unused = ["fees"] * (not fleet) + ["starts"] * (not (starts.planned or starts.realised))
    extension = [("Your extension", 1, "extension")] * bool(days[0].get("extension"))
    operator = account("What the operator pays for", [*_OPERATOR, *extension], "Cost", "operator_cost")
    seller = account("What the aggregator earns from", _AGGREGATOR, "Profit", "aggregator_profit")
    return [operator, seller] if aggregator else [operator]
