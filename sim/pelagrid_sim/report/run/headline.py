"""The answer in a few numbers, for a whole run or for one of its days."""

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import getitem
from typing import Any

from pelagrid_sim.options import RunOptions
from pelagrid_sim.report.wording import Flag, Tile, amount, dollars, percent
from pelagrid_sim.wording import count_of

Day = dict[str, Any]  # an entry of `summary.json`


def by_day(days: Sequence[Day], key: str) -> list[Any]:
    """`key` may be dotted, such as `realised.operator_cost`."""
    path = key.split(".")
    return [reduce(getitem, path, day) for day in days]


def total(days: Sequence[Day], key: str) -> float:
    return float(sum(by_day(days, key)))


def tiles(days: Sequence[Day], options: RunOptions) -> list[Tile]:
    def money(label: str, key: str, *remarks: str) -> Tile:
        cost = total(days, "operator_cost")
        realised = f"{dollars(total(days, f'realised.{key}'), cost)} realised"
        return Tile(label, dollars(total(days, key), cost), (realised, *remarks))

    def quantity(label: str, key: str, unit: str, *remarks: str) -> Tile:
        realised = f"{amount(total(days, f'realised.{key}'), unit)} realised"
        return Tile(label, amount(total(days, key), unit), (realised, *remarks))

    shipped = count_of(total(days, "batteries_shipped"), "battery", "batteries")
    unserved = amount(total(days, "monte_carlo.unserved_mwh.value"), "MWh")
    earners = money("Aggregator earns", "aggregator_profit"), money("Fleet earns", "fleet_income", shipped)
    return [
        money("Operator pays", "operator_cost"),
        *(earners if options.aggregator else ()),
        quantity("Carbon", "emission_t", "t", _cap(days)),
        quantity("Load shed", "shed_mwh", "MWh", f"{unserved} expected"),
        _reliability(days, options),
        _gap(days, options),
    ]


def flags(days: Sequence[Day]) -> Iterator[Flag]:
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


def day_flags(day: Day) -> Iterator[Flag]:
    if day["fallback"]:
        yield Flag("This day fell back to the safe dispatch", day["fallback"])
    if day["cut_short"]:
        yield Flag(
            "The time limit cut pricing short", "Cheaper prices may exist, and another run may differ."
        )
    for note in day["notes"]:
        yield Flag("Note", note)


def notable_days(days: Sequence[Day]) -> dict[str, int]:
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


def _days_with(days: Sequence[Day], key: str) -> tuple[int, ...]:
    return tuple(day["day"] for day in days if day[key])


def _cap(days: Sequence[Day]) -> str:
    cap_t = days[0]["carbon_cap_t"]
    return "no cap" if cap_t is None else f"cap {amount(cap_t, 't')}{' a day' * (len(days) > 1)}"


def _reliability(days: Sequence[Day], options: RunOptions) -> Tile:
    meaning = "of the time, reserve covers the error" if options.reserve else "no reserve was held"
    return Tile("Reliability", percent(total(days, "reliability") / len(days)), (meaning,))


def _gap(days: Sequence[Day], options: RunOptions) -> Tile:
    label, gaps = "Gap to best prices", [day["gap"] for day in days if day["gap"] is not None]
    if not gaps:
        if not options.aggregator:
            return Tile(label, "n/a", ("no prices were set",))
        return Tile(label, "unknown", ("no lower bound was proved",))
    if len(days) == 1:
        return Tile(
            label, percent(gaps[0], 2), (f"no prices cost less than {dollars(days[0]['lower_bound'])}",)
        )
    remarks = f"mean of {count_of(len(gaps), 'day')} with a bound", f"{percent(max(gaps), 2)} at most"
    return Tile(label, percent(sum(gaps) / len(gaps), 2), remarks)
