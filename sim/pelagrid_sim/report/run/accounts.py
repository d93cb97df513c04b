"""Who paid whom, and for what."""

from collections.abc import Sequence
from dataclasses import dataclass

from pelagrid_sim.report.run.headline import Day, total

# Each line is a label and the parts of a day's `costs` that it adds up, with their sign.
_OPERATOR = (
    ("Diesel fuel", 1, "fuel"),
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


@dataclass(frozen=True)
class Line:
    label: str
    planned: float
    realised: float


@dataclass(frozen=True)
class Account:
    title: str
    lines: list[Line]
    total: Line


def accounts(days: Sequence[Day], aggregator: bool) -> list[Account]:
    def line(label: str, sign: int, keys: Sequence[str]) -> Line:
        planned, realised = (sum(total(days, when + key) for key in keys) for when in ("", "realised."))
        return Line(label, sign * planned, sign * realised)

    def account(title: str, parts: Sequence[tuple[str, int, str]], label: str, key: str) -> Account:
        lines = [line(text, sign, [f"costs.{n}" for n in names.split()]) for text, sign, names in parts]
        return Account(title, lines, line(label, 1, [key]))

    operator = account("What the operator pays for", _OPERATOR, "Cost", "operator_cost")
    seller = account("What the aggregator earns from", _AGGREGATOR, "Profit", "aggregator_profit")
    return [operator, seller] if aggregator else [operator]
