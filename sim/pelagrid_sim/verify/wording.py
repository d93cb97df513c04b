"""A verdict in plain lines."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from pelagrid_sim.verify.verdict import Finding, Standing, Topic, Verdict
from pelagrid_sim.wording import printable

_MOST_DETAILS = 8  # under one topic
_NEVER_CHECKED = (
    "the lower bound itself, and so whether other prices would cost the operator less",
    "the random draws: the Monte Carlo samples, and the realised day's errors and hazards",
    "the method's own records: its nodes, queries, progress, and expected and pessimistic costs",
)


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


def _topic_lines(verdict: Verdict, topic: Topic, findings: list[Finding]) -> Iterator[str]:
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
    return "the run" if not numbers else f"day{'s' * (len(numbers) > 1)} {listed}"


def _conclusion(verdict: Verdict) -> str:
    if not verdict.passed:
        return "The run does not pass."
    if unrefuted := verdict.with_standing(Standing.UNREFUTED):
        days = _days(sorted({finding.day or 0 for finding in unrefuted}))
        return f"The run passes, but not all is proved: try {days} with a longer --time-limit."
    return "The run passes."
