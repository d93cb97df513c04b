"""What a check of a run found, as values and in plain lines."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from itertools import groupby

from pelagrid_sim.wording import printable

_MOST_DETAILS = 8  # under one topic
_NEVER_CHECKED = (
    "the lower bound itself, and so whether other prices would cost the operator less",
    "the random draws: the Monte Carlo samples, and the realised day's errors, hazards and failures",
    "the method's own records: its nodes, queries, progress, and expected and pessimistic costs",
)


class Topic(Enum):
    INPUTS = "the tables are whole, and their forecasts and timetables are the scenario's"
    PRICES = "prices are within their limits"
    STORAGE = "the aggregator's power, reserve and charge are within their limits"
    BATTERIES = "batteries are whole, fit their sailings and are conserved"
    VOYAGES = "every voyage could be sailed, and carried what was swapped"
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
class TopicFinding:
    day: int | None  # None is the run as a whole
    topic: Topic
    standing: Standing
    detail: str = ""  # what is wrong, why it was left, or how it was proved if not by plain arithmetic


@dataclass(frozen=True)
class Verdict:
    days: tuple[int, ...]  # that were checked
    days_saved: int
    days_planned: int
    findings: tuple[TopicFinding, ...]

    @property
    def passed(self) -> bool:
        """Nothing was refuted. That is less than a proof of everything: see `with_standing`."""
        return not self.with_standing(Standing.FAILED)

    def with_standing(self, standing: Standing) -> list[TopicFinding]:
        return [finding for finding in self.findings if finding.standing is standing]


def verdict_lines(verdict: Verdict) -> list[str]:
    lines = [f"Checked {_days(verdict.days)} of {verdict.days_saved} saved."]
    if verdict.days_saved < verdict.days_planned:
        lines[0] += f" The run is unfinished: it was to have {verdict.days_planned} days."
    for standing in (Standing.PROVED, Standing.UNCHECKED, Standing.UNREFUTED, Standing.FAILED):
        findings = verdict.with_standing(standing)
        if standing is Standing.PROVED and any(each.day is None for each in verdict.findings):
            findings = [each for each in findings if each.topic is not Topic.MONEY]  # the totals are wrong
        section = [line for topic in Topic for line in _topic_lines(verdict, topic, findings)]
        if standing is Standing.UNCHECKED:
            section += [f"  - {text}" for text in _NEVER_CHECKED]
        if section:
            lines += [f"{standing.value}:", *section]
    return [printable(line) for line in [*lines, _conclusion(verdict)]]


def _topic_lines(verdict: Verdict, topic: Topic, findings: list[TopicFinding]) -> Iterator[str]:
    days_by_detail: dict[str, list[int | None]] = {}
    for finding in findings:
        if finding.topic is topic:
            days_by_detail.setdefault(finding.detail, []).append(finding.day)
    if not days_by_detail:
        return
    (detail, days), *others = days_by_detail.items()
    if not others and findings[0].standing in (Standing.PROVED, Standing.UNCHECKED):
        remarks = [] if len(days) == len(verdict.days) else [_days(days)]
        remark = ": ".join(filter(None, [*remarks, detail]))
        yield f"  - that {topic.value}" + (f" ({remark})" if remark else "")
        return
    yield f"  - that {topic.value}"
    for detail, days in list(days_by_detail.items())[:_MOST_DETAILS]:
        yield f"      {_days(days)}: {detail}"
    if len(days_by_detail) > _MOST_DETAILS:
        yield f"      ... and {len(days_by_detail) - _MOST_DETAILS} more"


def _days(days: Iterable[int | None]) -> str:
    numbers = [day for day in days if day is not None]
    runs = [[day for _, day in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    listed = ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return "the run" if not numbers else f"days {listed}" if len(numbers) > 1 else f"day {listed}"


def _conclusion(verdict: Verdict) -> str:
    if not verdict.passed:
        return "The run does not pass."
    if unrefuted := verdict.with_standing(Standing.UNREFUTED):
        days = _days(sorted({finding.day or 0 for finding in unrefuted}))
        return f"The run passes, but not all is proved: try {days} with a longer --time-limit."
    return "The run passes."
