"""What a check of a run found."""

from dataclasses import dataclass
from enum import Enum


class Topic(Enum):
    INPUTS = "the tables are whole, and their forecasts and timetables are the scenario's"
    PRICES = "prices are within their limits"
    STORAGE = "the aggregator's power, reserve and charge are within their limits"
    BATTERIES = "batteries are whole, fit their sailings and are conserved"
    DISPATCH = "power balances, reserve covers the margins, and diesels and carbon are within their limits"
    POWER_FLOW = "flows and voltages solve the linear power flow, within the networks' limits"
    PHYSICS = "the realised day conserves energy, sheds no more than its load, and wastes no help"
    REAL_TIME = "the realised day follows the rules, given its load, wind and sailings"
    CARRY_OVER = "each day starts where the one before ended"
    MONEY = "every cost, payment and total follows from the tables"
    GAP = "the gap agrees with the cost and the reported bound"
    SAMPLES = "the closed forms are right, and the Monte Carlo figures agree with each other"
    CHEAPEST_DISPATCH = "no dispatch for the bid is cheaper, beyond a solver's rounding"
    BEST_PLAN = "the aggregator had no better plan, beyond its tolerance"


class Standing(Enum):
    """From worst to best."""

    FAILED = "FAILED"
    UNREFUTED = "Not refuted, but not proved"
    UNCHECKED = "Not checked"
    PROVED = "Proved"


@dataclass(frozen=True)
class Finding:
    day: int | None  # None is the run as a whole
    topic: Topic
    standing: Standing
    detail: str = ""  # what is wrong, why it was left, or how it was proved if not by plain arithmetic


@dataclass(frozen=True)
class Verdict:
    days: tuple[int, ...]  # that were checked
    days_saved: int
    days_planned: int
    findings: tuple[Finding, ...]

    @property
    def passed(self) -> bool:
        """Nothing was refuted. That is less than a proof of everything: see `with_standing`."""
        return not self.with_standing(Standing.FAILED)

    def with_standing(self, standing: Standing) -> list[Finding]:
        return [finding for finding in self.findings if finding.standing is standing]
