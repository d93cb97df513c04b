"""Takes a run through every check, day by day."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from pelagrid_market.errors import PelagridError
from pelagrid_sim.inputs.scenario import Scenario
from pelagrid_sim.outputs.runs import Run, RunFolderError, layout
from pelagrid_sim.outputs.runs.cells import resaved
from pelagrid_sim.verify.aggregator_rules import check_batteries, check_storage
from pelagrid_sim.verify.audit import Audit, number_at
from pelagrid_sim.verify.better_plan import PlanProblem, tolerance
from pelagrid_sim.verify.carry_over import check_cargo, check_carry_over, horizon_prices
from pelagrid_sim.verify.challenge import SearchOutcome
from pelagrid_sim.verify.cheaper_dispatch import challenge_dispatch
from pelagrid_sim.verify.inputs import check_inputs, check_prices
from pelagrid_sim.verify.money import OPERATORS_OWN, check_gap, check_money, check_totals
from pelagrid_sim.verify.offers import check_offers
from pelagrid_sim.verify.operator_rules import check_dispatch
from pelagrid_sim.verify.physics import check_physics
from pelagrid_sim.verify.power_flow import check_power_flow
from pelagrid_sim.verify.realised_day import check_realised_day
from pelagrid_sim.verify.records import RecordedDay, Records
from pelagrid_sim.verify.samples import check_samples
from pelagrid_sim.verify.setting import read_setting
from pelagrid_sim.verify.verdict import Standing, Topic, TopicFinding, Verdict
from pelagrid_sim.verify.voyages import check_voyages
from pelagrid_sim.wording import money

_ARITHMETIC = {
    Topic.PRICES: (check_prices, check_offers),
    Topic.STORAGE: (check_storage,),
    Topic.BATTERIES: (check_batteries, check_cargo),
    Topic.VOYAGES: (check_voyages,),
    Topic.DISPATCH: (check_dispatch,),
    Topic.POWER_FLOW: (check_power_flow,),
    Topic.PHYSICS: (check_physics,),
    Topic.REAL_TIME: (check_realised_day,),
    Topic.CARRY_OVER: (check_carry_over,),
    Topic.MONEY: (check_money,),
    Topic.GAP: (check_gap,),
    Topic.SAMPLES: (check_samples,),
}
_UNDER_A_TWIN = {
    Topic.STORAGE: "the limits are those of the true assets and of their twin, and the target is the twin's",
    Topic.GAP: "any bound is for the twin, and not for the true aggregator",
}
_SEARCHES = (Topic.CHEAPEST_DISPATCH, Topic.BEST_PLAN)


def verify_run(
    run: Run,
    *,
    scenario: Scenario | None = None,
    days: Iterable[int] | None = None,
    time_limit: float = 30.0,
    on_day: Callable[[int], None] | None = None,
) -> Verdict:
    """Checks the saved days, or those of them in `days`.

    `scenario` stands in for the folder's copy. Each search for a better decision gets `time_limit` seconds.
    """
    if not 0 <= time_limit < math.inf:
        raise PelagridError(f"--time-limit must be a number of seconds, zero or more; found {time_limit!r}")
    chosen = _chosen(run, days)
    records, totals = Records(run, read_setting(run, scenario)), Audit(None, Topic.MONEY, summary=run.summary)
    check_totals(run, records, totals)
    findings = list(totals.findings)
    held_from = 0
    for number in chosen:
        if (changed := max((day for day in run.changes if day <= number), default=0)) != held_from:
            records, held_from = Records(run, read_setting(run, scenario, changed)), changed
        findings += _verify_day(records, number, time_limit)
        if on_day:
            on_day(number)
    if any(finding.standing is Standing.FAILED for finding in findings):
        causes = filter(None, (resaved(run.folder / f"{name}.csv") for name in layout.TABLES))
        findings[:0] = [TopicFinding(None, Topic.INPUTS, Standing.FAILED, cause) for cause in causes]
    return Verdict(chosen, run.days_done, run.manifest.days, tuple(dict.fromkeys(findings)))


def _chosen(run: Run, days: Iterable[int] | None) -> tuple[int, ...]:
    saved = range(run.days_done)
    if not saved:
        raise RunFolderError(f"{run.folder} has no finished day to check; continue it with `pelagrid resume`")
    chosen = set()
    for day in saved if days is None else days:
        if day not in saved:
            raise RunFolderError(f"{run.folder} has no day {day}; its saved days are 0 to {saved[-1]}")
        chosen.add(day)
    if not chosen:
        raise PelagridError("choose at least one day to check")
    return tuple(sorted(chosen))


def _verify_day(records: Records, number: int, seconds: float) -> list[TopicFinding]:
    audit = Audit(number, Topic.INPUTS)
    if day := records.day(number, audit):
        audit = day.audit(Topic.INPUTS)
        check_inputs(day, audit)
    findings = audit.concluded()
    topics = [each for each in _ARITHMETIC if each is not Topic.VOYAGES or records.setting.fleet.vessels]
    if day is None or audit.findings:
        return findings + _left(number, [*topics, *_SEARCHES], "the day's inputs are wrong")
    for topic in topics:
        audit = day.audit(topic)
        for check in _ARITHMETIC[topic]:
            check(day, audit)
        remark = _UNDER_A_TWIN.get(topic) if day.sealed else None
        findings += [
            replace(each, detail="; ".join(filter(None, [each.detail, remark]))) for each in audit.concluded()
        ]
    if any(finding.standing is Standing.FAILED for finding in findings):
        return findings + _left(number, _SEARCHES, "the day failed an earlier check")
    if not seconds:
        return findings + _left(number, _SEARCHES, "the time limit is zero")
    for topic, search in zip(_SEARCHES, (_search_dispatch, _search_plan), strict=True):
        findings.append(TopicFinding(number, topic, *search(day, seconds)))
    return findings


def _left(day: int, topics: Iterable[Topic], reason: str) -> list[TopicFinding]:
    return [TopicFinding(day, topic, Standing.UNCHECKED, reason) for topic in topics]


def _search_dispatch(day: RecordedDay, seconds: float) -> tuple[Standing, str]:
    if name := day.summary.get("extension"):
        reason = f"the checker runs no user's code, so it knows neither the limits nor the costs of {name!r}"
        return Standing.UNCHECKED, reason
    cost = sum(number_at(day.summary, f"costs.{name}") for name in OPERATORS_OWN)
    outcome = challenge_dispatch(day, cost, seconds)
    given = ", for the run's commitment of sets" if day.sets.switches.any() else ""
    if day.lookahead_slots and any(each.ramp_mw_per_h is not None for each in day.setting.grid.diesels):
        given += ", with the output kept in the day's last slot"
    return _judged(day, outcome, "another dispatch within the same limits saves", given)


def _search_plan(day: RecordedDay, seconds: float) -> tuple[Standing, str]:
    market, bidder, pinned = day.setting.market, day.bidder, day.lookahead_slots > 0
    if not bidder.day.sites:
        return Standing.PROVED, "it has no site"
    if not day.traded:
        return Standing.UNCHECKED, "no market cleared, so its storage had to stay idle"
    if day.strategy("aggregator"):
        return Standing.UNCHECKED, "it bid by a strategy"
    if day.centrally_planned:
        return Standing.UNCHECKED, "the planner set its plan, which need not be its best at these prices"
    least, given = day.edition.least_plan_gain, ""
    if pinned:  # the aggregator took its tolerance from the whole horizon
        least = tolerance(day.with_lookahead(bidder), horizon_prices(day, "energy"))
        given = ", with the day's last charge and the sailings that land after midnight kept"
    if day.sealed:
        given += ", for the twin and not the true aggregator"
    outcome = PlanProblem(market, bidder.day, day.prices, day.plan, pinned).challenge(seconds, least)
    if outcome.rival is not None and (curved := bidder.tie_broken()).sites != bidder.day.sites:
        second = PlanProblem(market, curved, day.prices, day.plan, pinned).challenge(seconds, least)
        if second.rival is None:
            gain = money(outcome.saving, day.setting.currency, decimals=4)
            return Standing.UNREFUTED, (
                f"the plan is {'best' if second.proof else 'unbeaten'} only under the tie-break for "
                f"quadratic costs of zero{given}; on its true costs another gains {gain}"
            )
    return _judged(day, outcome, "at these prices another whole-battery plan gains", given)


def _judged(day: RecordedDay, outcome: SearchOutcome, rival: str, given: str) -> tuple[Standing, str]:
    saving = money(outcome.saving, day.setting.currency, decimals=4)
    if outcome.rival is not None:
        return Standing.FAILED, f"{rival} {saving}"
    if outcome.proof:
        return Standing.PROVED, f"by {outcome.proof}{given}"
    left = f"at most {saving} could be gained" if outcome.saving < math.inf else "it gave no bound"
    return Standing.UNREFUTED, f"the search found nothing better{given}, and {left}"
