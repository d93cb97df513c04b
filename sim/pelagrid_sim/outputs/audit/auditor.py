"""Estimates the aggregator from the operator's inbox, and scores the estimate against the truth."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from pelagrid_agents import translation
from pelagrid_agents.terms import market_under, on_day
from pelagrid_market.components.load import OperatorDay
from pelagrid_market.components.storage import AggregatorDay
from pelagrid_market.errors import SolverError
from pelagrid_market.privacy.estimator import estimate, is_plain, uninformed_guess
from pelagrid_market.privacy.evidence import TrialAnswer
from pelagrid_market.privacy.leakage import leaks
from pelagrid_market.rules import Connection, Market
from pelagrid_market.trades import Bid, Prices
from pelagrid_market.units import Base
from pelagrid_sim.inputs.scenario import Resolved
from pelagrid_sim.outputs.audit.findings import Finding, save_findings
from pelagrid_sim.outputs.audit.inbox import Inbox
from pelagrid_sim.outputs.runs import open_run
from pelagrid_transport.interface import Delivery, OnNotice
from pelagrid_transport.messages.stages import OpenOperatorDay

_PRODUCTS = ("energy", "reserve_up", "reserve_down")
_DAYS_REMEMBERED = 30  # of binding bids
_CHECKPOINTS = (1, 2, 4, 8, 16, 64, 256, 1024, 4096)  # trial bids, on the first day


class Auditor:
    """It stands with the clock, which sees every message. The truth serves for scoring only."""

    def __init__(self, resolved: Resolved, folder: Path, first_day: int, on_notice: OnNotice) -> None:
        self._resolved, self._folder, self._on_notice = resolved, folder, on_notice
        self._inbox = Inbox()
        self._earlier = deque(_saved_bids(folder) if first_day else (), _DAYS_REMEMBERED)

    def record(self, delivery: Delivery) -> None:
        # A day that is replayed starts afresh. One that falls back goes on with what the operator has learnt.
        if isinstance(delivery.message, OpenOperatorDay) and delivery.message.terms.first_attempt:
            self._inbox = Inbox()
        self._inbox.take(delivery)

    def close_day(self, day: int) -> None:
        market, guess, truth, base = self._setting()
        findings = [
            Finding(day, evidence, answers, leak.quantity, leak.error, leak.guess_error, leak.leakage)
            for evidence, answers, estimated in self._estimates(day, market, guess, base, is_plain(truth))
            for leak in leaks(truth, estimated, guess)
        ]
        save_findings(self._folder, day, findings)
        self._earlier.append(self._inbox.bids[-1])

    def _setting(self) -> tuple[Market, AggregatorDay, AggregatorDay, Base]:
        """Per unit: the day's rules, what the operator would guess without a message, and the truth."""
        inbox, operator, aggregator = self._inbox, self._resolved.operator, self._resolved.aggregator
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
        for evidence, count, answers, earlier in [*views, ("bids", day + 1, inbox.bids, list(self._earlier))]:
            try:
                yield (
                    evidence,
                    count,
                    estimate(market, guess, *base.per_unit((tuple(answers), tuple(earlier))), plain),
                )
            except SolverError as error:
                self._on_notice(f"day {day}: the leakage audit leaves out {count} {evidence}, since {error}")


def _saved_bids(folder: Path) -> Iterator[TrialAnswer]:
    """The binding bids of a resumed run's finished days, as the operator received them."""
    for _, rows in open_run(folder).table("trades").groupby("day"):
        sites = [each for _, each in rows.groupby("site", sort=False)]
        prices, bid = (
            [np.array([site[f"{product}_{unit}"] for site in sites], dtype=float) for product in _PRODUCTS]
            for unit in ("price", "mw")
        )
        yield TrialAnswer(Prices(*prices), Bid(*bid))
