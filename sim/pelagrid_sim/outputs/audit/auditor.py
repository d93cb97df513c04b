"""Estimates the aggregator from the operator's inbox, and scores the estimate against the truth."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np

from pelagrid_agents import translation
from pelagrid_agents.aggregator.day_ahead import aggregator_day
from pelagrid_agents.designs import DESIGNS
from pelagrid_agents.designs.design import Design
from pelagrid_agents.terms import market_under, on_day, outages_of
from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.core.rules import Connection, Market
from pelagrid_market.core.trades import Bid, Prices
from pelagrid_market.core.units import Base
from pelagrid_market.errors import SolverError
from pelagrid_market.owner.response import Responder
from pelagrid_market.privacy.estimator import estimate, is_plain, uninformed_guess
from pelagrid_market.privacy.evidence import TrialAnswer
from pelagrid_market.privacy.leakage import DAILY, Leak, leaks, relative_error
from pelagrid_market.privacy.metering import Readings, refinements
from pelagrid_market.privacy.probing import surveyed
from pelagrid_market.privacy.sealing import given_away
from pelagrid_sim.inputs.scenario import Resolved
from pelagrid_sim.outputs.audit.findings import Finding, read_audit, save_findings
from pelagrid_sim.outputs.audit.inbox import Backstage, Inbox
from pelagrid_sim.outputs.runs import open_run
from pelagrid_transport.interface import Delivery, OnNotice
from pelagrid_transport.messages.reports import OperatorOutcome
from pelagrid_transport.messages.stages import OpenAggregatorDay

_PRODUCTS = ("energy", "reserve_up", "reserve_down")
_DAYS_REMEMBERED = 30  # of binding bids
_CHECKPOINTS = (1, 2, 4, 8, 16, 64, 256, 1024, 4096)  # trial bids, on the first day


class Auditor:
    """It stands with the clock, which sees every message. The truth serves for scoring only."""

    def __init__(self, resolved: Resolved, folder: Path, first_day: int, on_notice: OnNotice) -> None:
        self._folder, self._known = folder, _saved_totals(folder) if first_day else {}  # of the equipment
        self._owners = {name: _OwnerAudit(resolved, name, on_notice) for name in resolved.public.owners}
        for owner in self._owners.values() if first_day else ():
            owner.earlier.extend(_saved_bids(folder, [site.name for site in owner.section.sites]))

    def record(self, delivery: Delivery) -> None:
        for name, owner in self._owners.items():
            if name in (delivery.sender, delivery.receiver) or isinstance(delivery.message, OperatorOutcome):
                owner.record(delivery)

    def close_day(self, day: int) -> None:
        """Several owners' errors are averaged."""
        scores = [owner.scores(day) for owner in self._owners.values()]
        totals = {
            name: max(
                self._known.get(name, 0.0), float(np.mean([best[name] for _, best in scores if name in best]))
            )
            for _, best in scores
            for name in best
        }
        findings = []
        for key in dict.fromkeys(key for found, _ in scores for key in found):
            leak = Leak(
                key[2],
                *map(
                    float, np.mean([astuple(found[key])[1:] for found, _ in scores if key in found], axis=0)
                ),
            )
            findings.append(
                Finding(
                    day, *key[:2], **vars(leak), leakage=leak.leakage, total_leakage=totals[leak.quantity]
                )
            )
        save_findings(self._folder, day, findings)
        self._known = {name: total for name, total in totals.items() if name not in DAILY}


class _OwnerAudit:
    def __init__(self, resolved: Resolved, owner: str, on_notice: OnNotice) -> None:
        assert resolved.aggregator
        self._resolved, self.section, self._on_notice = resolved, resolved.aggregator.of(owner), on_notice
        self._inbox = Inbox()
        self._backstage = Backstage(np.array([site.owner == owner for site in resolved.aggregator.sites]))
        self.earlier = deque[TrialAnswer](maxlen=_DAYS_REMEMBERED)

    def record(self, delivery: Delivery) -> None:
        # A day that is replayed starts afresh. One that falls back goes on with what the operator has learnt.
        if isinstance(delivery.message, OpenAggregatorDay) and delivery.message.terms.first_attempt:
            self._inbox = Inbox()
        self._inbox.take(delivery)
        self._backstage.take(delivery)

    def scores(self, day: int) -> tuple[dict[tuple[str, int, str], Leak], dict[str, float]]:
        """The leaks by evidence, answers and quantity; and each quantity's largest leakage."""
        market, guess, truth, base = self._setting()
        parts = list(self._estimates(day, market, guess, base, is_plain(truth)))
        estimates = [estimated for *_, estimated in parts]
        if not self._inbox.disclosure or self._design.seals:
            estimates += self._further_estimates(market, guess, truth, base, estimates)
        best: dict[str, float] = {}
        for leak in (leak for each in estimates for leak in leaks(truth, each, guess)):
            best[leak.quantity] = max(best.get(leak.quantity, 0.0), leak.leakage)
        self.earlier.append(self._inbox.bids[-1])
        return {
            (name, count, leak.quantity): leak
            for name, count, each in parts
            for leak in leaks(truth, each, guess)
        }, best

    @property
    def _design(self) -> Design:
        assert self._inbox.terms
        return DESIGNS[self._inbox.terms.method]

    def _further_estimates(
        self,
        market: Market,
        guess: AggregatorDay,
        truth: AggregatorDay,
        base: Base,
        parts: list[AggregatorDay],
    ) -> list[AggregatorDay]:
        """Of which each quantity's best counts towards the total."""
        inbox, seen, section = self._inbox, self._backstage, self.section
        assert inbox.terms and inbox.timetable and seen.opening and seen.at_sea and seen.plan and section
        natural, strength, found = (
            market_under(self._resolved.public.market, inbox.terms),
            inbox.terms.mask_strength,
            [],
        )
        outages = outages_of(
            natural, seen.opening.terms, section, seen.opening.state.repairs, self._resolved.public.start
        )
        day = aggregator_day(natural, section, seen.opening, inbox.timetable, seen.at_sea.batteries, outages)
        if self._design.seals and section.mask_secret and not seen.plan.strategy:
            found.append(base.per_unit(given_away(natural, day, strength or 0.0, section.mask_secret)))
        if not self._design.surveys and inbox.trials and not seen.plan.strategy:
            # Whoever may ask any prices may ask the most telling, and the aggregator could not tell.
            responder = Responder(market, base.per_unit(day))
            with suppress(SolverError):
                answers = surveyed(
                    market, guess, lambda prices: responder.quote(prices).bid, len(inbox.trials)
                )
                found.append(estimate(market, guess, answers, (), is_plain(truth)))
        if estimates := [*parts, *found]:
            best = min(estimates, key=lambda each: relative_error(each.renewable_mw, truth.renewable_mw))
            found += refinements(market, best, *base.per_unit((inbox.bids[-1], self._readings(natural, day))))
        return found

    def _readings(self, market: Market, day: AggregatorDay) -> Readings:
        plan, outcome = self._backstage.plan, self._backstage.outcome
        assert plan and outcome
        metered_mw = (
            outcome.wind_mw + outcome.discharge_mw + (0 if outcome.solar_mw is None else outcome.solar_mw)
        )
        sailings, booked = day.sailings(market), np.pad(plan.batteries, ((0, 0), (0, market.lookahead_slots)))
        landed = (sailings.arrivals @ booked[sailings.route, sailings.slot]).reshape(day.wind_mw.shape)
        landed_mwh = plan.inbound_mwh + market.battery_mwh * landed[:, : market.day_slots]
        return Readings(metered_mw, self._backstage.called_mw(), landed_mwh)

    def _setting(self) -> tuple[Market, AggregatorDay, AggregatorDay, Base]:
        """Per unit: the day's rules, what the operator would guess without a message, and the truth."""
        inbox, operator, aggregator = self._inbox, self._resolved.operator, self.section
        assert inbox.terms and inbox.connections and inbox.timetable and operator and aggregator
        market = market_under(self._resolved.public.market, inbox.terms)
        connections = tuple(Connection(**dict(site)) for site in inbox.connections.sites)
        day = OperatorDay(operator.grid, on_day(market, inbox.terms, operator.load_mw), connections)
        guess = uninformed_guess(
            market, day, translation.to_sailings(inbox.timetable, connections, market.slots)
        )
        base = day.base(market)
        truth = replace(
            guess,
            sites=aggregator.sites,
            wind_mw=on_day(market, inbox.terms, aggregator.wind_mw, missing=0.0),
            solar_mw=on_day(market, inbox.terms, aggregator.solar_mw, missing=0.0),
            wind_error=aggregator.wind_error,
            solar_error=aggregator.solar_error,
        )
        return *base.per_unit((market, guess, truth)), base

    def _estimates(
        self, day: int, market: Market, guess: AggregatorDay, base: Base, plain: bool
    ) -> Iterator[tuple[str, int, AggregatorDay]]:
        inbox, asked = self._inbox, len(self._inbox.trials)
        if inbox.disclosure:
            connections = [site.connection for site in guess.sites]
            told = translation.to_aggregator_day(inbox.disclosure, connections, guess.timetable, market.slots)
            yield "disclosure", 0, base.per_unit(told)
        counts = [count for count in _CHECKPOINTS if count < asked and day == 0] + [asked] * bool(asked)
        views = [("trials", count, inbox.trials[:count], list[TrialAnswer]()) for count in counts]
        for evidence, count, answers, earlier in [*views, ("bids", day + 1, inbox.bids, list(self.earlier))]:
            try:
                yield (
                    evidence,
                    count,
                    estimate(market, guess, *base.per_unit((tuple(answers), tuple(earlier))), plain),
                )
            except SolverError as error:
                self._on_notice(f"day {day}: the leakage audit leaves out {count} {evidence}, since {error}")


def _saved_totals(folder: Path) -> dict[str, float]:
    if (findings := read_audit(folder)) is None:
        return {}
    most = findings.groupby("quantity")["total_leakage"].max()
    return {str(name): float(total) for name, total in most.items() if name not in DAILY}


def _saved_bids(folder: Path, own: list[str]) -> Iterator[TrialAnswer]:
    """The binding bids of a resumed run's finished days, as the operator received them."""
    for _, rows in open_run(folder).table("trades").groupby("day"):
        sites = [each for name, each in rows.groupby("site", sort=False) if name in own]
        prices, bid = (
            [np.array([site[f"{product}_{unit}"] for site in sites], dtype=float) for product in _PRODUCTS]
            for unit in ("price", "mw")
        )
        yield TrialAnswer(Prices(*prices), Bid(*bid))
