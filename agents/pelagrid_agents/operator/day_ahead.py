"""The operator before the day: it finds prices, offers them, and dispatches its diesels for the bid."""

import time
from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from pelagrid_agents import translation
from pelagrid_agents.designs import design_of
from pelagrid_agents.operator.owners import Owners, offers_report
from pelagrid_agents.sections import OperatorSection, PublicSection
from pelagrid_agents.strategies.calendar import dated
from pelagrid_agents.strategies.memory import checked_memory
from pelagrid_agents.strategies.pricing import PricingMethod, PricingTask, checked_pricing
from pelagrid_agents.terms import market_under, on_day, outages_of, require_samples_fit, stream
from pelagrid_agents.translation import ConversationError, require_shape
from pelagrid_agents.voyage_choice import answer_menu
from pelagrid_market.components.cable import Cables
from pelagrid_market.components.diesel import Plants
from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.load import LOSS_OF_LOAD
from pelagrid_market.components.network import bus_names, line_names
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.core.deadline import time_limit
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Dispatch, Prices, Transfers, first_slots
from pelagrid_market.errors import InfeasibleDayError, PelagridError
from pelagrid_market.operator.dispatch import Dispatcher, costed
from pelagrid_market.operator.marginal_cost import marginal_cost
from pelagrid_market.pricing.result import Budget, Pricing, Progress, disclosed_base
from pelagrid_market.shipping.demand import demand_of
from pelagrid_market.shipping.supplies import supplies_of
from pelagrid_transport.interface import Peers
from pelagrid_transport.messages import trading
from pelagrid_transport.messages.carried import OperatorState, PastPrices
from pelagrid_transport.messages.reports import (
    DispatchReport,
    LentReserve,
    OperatorCosts,
    PricingReport,
    SetsReport,
    TransfersReport,
)
from pelagrid_transport.messages.stages import OpenOperatorDay, SetPrices, SolverProgress

_NOTICE_EVERY_S = 0.1


class OperatorDayAhead:
    owners: Owners
    answer: trading.BindingBid  # to the offer that stands

    def __init__(
        self,
        public: PublicSection,
        section: OperatorSection,
        opening: OpenOperatorDay,
        strategy: type[PricingMethod] | None,
        extension: Callable[[Any], object] | None,
    ) -> None:
        self.terms, self._state, self._strategy, self._public = opening.terms, opening.state, strategy, public
        self.market, self.design = market_under(public.market, self.terms), design_of(self.terms.method)
        require_samples_fit(self.terms, len(section.grid.islands), "islands")
        require_samples_fit(self.terms, len(section.grid.diesels), "diesels")
        before = None if self._state.diesel_mw is None else np.array(self._state.diesel_mw)
        sets_h = None if self._state.sets_h is None else np.array(self._state.sets_h)
        load_mw = on_day(self.market, self.terms, section.load_mw)
        self.day = OperatorDay(section.grid, load_mw, (), before, extension=extension, sets_before_h=sets_h)
        self.outages = outages_of(self.market, self.terms, section, self._state.repairs, public.start)
        if self.outages.known.any():
            sets, cables = np.split(~self.outages.known, [len(section.grid.plants.switching)])
            self.day = replace(self.day, sets_available=sets, cables_available=cables)
        if self._state.made_ahead_mwh:
            self.day = replace(self.day, made_ahead_mwh=np.array(self._state.made_ahead_mwh))
        if section.grid.spinning_reserve and self.terms.reserve:
            self.day = replace(self.day, waived_mw=self.day.largest_set_beyond_diesels_mw(self.market))
        self._memory, self._active_sets = deepcopy(self._state.memory), list(self._state.active_sets)
        self.timetable = trading.Timetable(routes=())
        self.pricing: Pricing | None = None
        self.disclosed: AggregatorDay | None = None
        if strategy and not self.design.pays_its_prices:
            raise PelagridError(
                f"--method {self.terms.method} has its own rules of payment, "
                "so no operator's strategy can set prices"
            )
        self._next_notice, self._notes = 0.0, list[str]()

    @property
    def _shape(self) -> translation.Shape:
        return len(self.day.connections), self.market.slots

    def choose_voyages(self, menu: trading.VoyageMenu, peers: Peers) -> trading.VoyageRequests:
        if self._strategy or not self.design.discloses:
            return trading.VoyageRequests(voyages=None)
        bare = self.day
        self._meet_sites(peers)
        day, self.day, portfolio = self.day, bare, self.owners.disclosed(peers, self.design.auctions)
        base = disclosed_base(self.market, day, portfolio)
        market, day, portfolio = base.per_unit(
            (self.market, day, replace(portfolio, timetable=portfolio.timetable[: menu.fixed]))
        )
        supplies = supplies_of(market, day, portfolio)
        answer, self._notes = answer_menu(
            menu, self._public, self.terms, base, portfolio, supplies, leader=True
        )
        return answer

    def set_prices(self, request: SetPrices, peers: Peers) -> PricingReport:
        self._meet_sites(peers)
        if self.terms.trading and self.day.connections:
            with time_limit(request.seconds) as limit:
                found = self._search(Budget(**dict(request)), peers)
            self.pricing = replace(found, cut_short=found.cut_short or limit.cut_short)
        else:
            energy = self.market.energy_price.min if self.terms.aggregator else 0.0
            prices = Prices(np.full(self._shape, energy), np.zeros(self._shape), np.zeros(self._shape))
            self.pricing = Pricing(prices, None, np.nan)
        return PricingReport(
            lower_bound=_finite(self.pricing.lower_bound),
            nodes=self.pricing.nodes,
            queries=self.owners.queries,
            cut_short=self.pricing.cut_short,
            history=tuple(map(_progress_message, self.pricing.history)),
            strategy=self._strategy.__name__ if self._strategy else None,
            bound_withdrawn=bool(self.pricing.bound_withdrawn),
            pessimistic_cost=_finite(self.pricing.pessimistic_cost),
            unservable_tie=self.pricing.pessimistic_cost == np.inf,
        )

    def _meet_sites(self, peers: Peers) -> None:
        self.owners = Owners(
            peers, self._public.owners, self.timetable, self.market, _needs(self.market, self.day)
        )
        told, grid = self.owners.told, self.day.grid
        self.day = replace(
            self.day,
            connections=self.owners.connections,
            solar_islands=told.solar_islands,
            short_islands=told.short_islands,
        )
        if unknown := {site.island for site in told.sites} - {island.name for island in grid.islands}:
            raise ConversationError(f"was told of a site on island {min(unknown)!r}, which it does not know")
        self._take_margin(told.passed_margin_mw)
        if self.outages.known.any() and not self.terms.aggregator:  # no owner then says which are short
            short = compress(grid.islands, self.day.reserve_beyond_diesels_mw(self.market).max(axis=1) >= 0)
            self.day = replace(self.day, short_islands=tuple(each.name for each in short))
        if self.day.waived_mw is not None and self.terms.trading:  # elsewhere the storage can hold the rest
            self.day = replace(
                self.day, waived_mw=self.day.waived_mw * np.c_[list(self.day.short_of_reserve)]
            )
        if told.refilling is not None and told.refilling.any():
            require_shape(self._shape[:1], refilling=told.refilling)
            cost = marginal_cost(self.day, self.day.load_mw)[self.day.sites.group]
            self.day = replace(self.day, refill_price=np.where(told.refilling[:, None], cost, np.inf))

    def _take_margin(self, passed_mw: Floats | None) -> None:
        if passed_mw is not None:
            require_shape(self._shape, passed_margin_mw=passed_mw)
            self.day = replace(self.day, passed_margin_mw=passed_mw)

    def _search(self, budget: Budget, peers: Peers) -> Pricing:
        def on_progress(progress: Progress) -> None:
            if (now := time.monotonic()) >= self._next_notice:
                self._next_notice = now + _NOTICE_EVERY_S
                peers.notify(_progress_message(progress))

        own, past = self._strategy() if self._strategy else None, self._state.prices
        if own.needs_disclosure if own else self.design.discloses:
            self.disclosed = self.owners.disclosed(peers, self.design.auctions)
        task = PricingTask(
            market=self.market,
            day=self.day,
            timetable=self.owners.timetable,
            yesterday=_a_day_later(past, self.market) if past else None,
            budget=budget,
            rng=stream(self.terms, "pricing"),
            memory=self._memory,
            on_progress=on_progress,
            ask=partial(self.owners.trial_bids, peers),
            disclosed=self.disclosed,
            mask_strength=self.terms.mask_strength or 0.0,
            _active_sets=self._active_sets,
            **dated(self.terms.day, self._public.start),
        )
        if self.design.central and not own:
            return self.design.price(task)
        return checked_pricing((own or self.design).price(task), self.market, self.day)

    def make_offer(self, pricing: Pricing, peers: Peers) -> tuple[Dispatch, DispatchReport]:
        """Prices made for a twin may draw a bid that cannot be served. Safer ones then take their place."""
        withdrawn: list[str] = []
        for safer in pricing.safer:
            try:
                return self._offer(pricing, peers, withdrawn)
            except InfeasibleDayError as error:
                withdrawn.append(f"offer {len(withdrawn) + 1} was withdrawn, since {error}")
                self.pricing = pricing = safer
        return self._offer(pricing, peers, withdrawn)

    def _offer(self, pricing: Pricing, peers: Peers, notes: list[str]) -> tuple[Dispatch, DispatchReport]:
        self.answer = answer = self.owners.binding_bid(peers, pricing)
        self._take_margin(answer.passed_margin_mw)
        bid, day = translation.to_bid(answer.bid, self._shape), replace(self.day, running=pricing.running)
        dispatcher = Dispatcher(self.market, day)
        with time_limit(0 if pricing.cut_short else None):
            whole, broken = (
                dispatcher.safe_dispatch(bid) if self.terms.fallback else (dispatcher.dispatch(bid), [])
            )
        market, ahead = self.market.today, self.market.lookahead_slots
        horizon_cost = whole.cost + bid.payment(pricing.prices, market.slot_h) if ahead else None
        dispatch = costed(market, day, whole)
        day, bid = first_slots(day, market.slots), first_slots(bid, market.slots)
        prices = first_slots(pricing.prices, market.slots)
        notes = [
            *([each.text for each in broken] or notes),
            *_shedding_notes(market, day, dispatch),
            *self._notes,
        ]
        dump_up_mw, dump_down_mw = day.reserve_by_dumping(market, bid, dispatch)
        grid = day.grid
        return dispatch, DispatchReport(
            islands=tuple(island.name for island in grid.islands),
            diesels=tuple((diesel.name, diesel.island) for diesel in grid.diesels),
            buses=tuple(bus_names(grid.islands)),
            lines=tuple(line_names(grid.islands)),
            prices=translation.to_price_set(prices),
            load_mw=day.load_mw,
            load_sigma_mw=grid.load_error * day.load_mw,
            **{
                name: value
                for name, value in vars(dispatch).items()
                if name in DispatchReport.model_fields and name != "transfers"
            },
            costs=OperatorCosts(
                fuel=dispatch.fuel_cost,
                carbon=dispatch.carbon_cost,
                shedding=dispatch.shed_cost,
                diesel_reserve=dispatch.reserve_cost,
                extension=dispatch.extension_cost,
                starts=dispatch.start_cost,
            ),
            carbon_cap_t=grid.carbon_cap_t,
            notes=tuple(notes),
            priced_cost=_finite(pricing.cost) if self.design.pays_its_prices and not ahead else None,
            marginal_cost=marginal_cost(
                day, day.load_mw - day.sites.total(bid.energy_mw), dispatch.transfers
            ),
            given_up=tuple(each.limit for each in broken),
            extension=getattr(day.extension, "__name__", "extension") if day.extension else None,
            sets=sets_report(grid.plants, dispatch.running),
            dump_reserve_up_mw=dump_up_mw,
            dump_reserve_down_mw=dump_down_mw,
            horizon_cost=horizon_cost,
            short_islands=day.short_islands,
            transfers=transfers_report(market, day, dispatch.transfers),
            lent=_lent_reserve(grid.links, dispatch.transfers) if grid.cables else None,
            waived_mw=day.waived_mw,
            offers=offers_report(self.disclosed, market.slots) if self.design.auctions else None,
            warnings=tuple(self.owners.warnings),
        )

    @property
    def interrupted(self) -> Bools:
        """[island]: it shed load as yesterday ended."""
        return np.array([each.name in self._state.interrupted for each in self.day.grid.islands])

    def state_for_tomorrow(
        self, diesel_mw: Floats, sets_h: Floats, made_ahead_mwh: Iterable[float], shedding: Bools
    ) -> OperatorState:
        prices = self._state.prices
        if self.pricing and self.terms.trading and self.day.connections:
            prices = PastPrices(**{name: rows.tolist() for name, rows in vars(self.pricing.prices).items()})
        return OperatorState(
            diesel_mw=tuple(diesel_mw),
            prices=prices,
            sets_h=tuple(sets_h) or None,
            memory=checked_memory(self._memory),
            active_sets=tuple(self._active_sets) if any(self._active_sets) else (),
            made_ahead_mwh=tuple(made_ahead_mwh),
            repairs=tuple(self.outages.carried_h.items()),
            interrupted=tuple(each.name for each in compress(self.day.grid.islands, shedding)),
        )


def _needs(market: Market, day: OperatorDay) -> trading.AskConnections:
    """What each island may need of its storage, for itself and for those that cables join it to.

    Where shedding costs no more than the market may pay, as in the source paper, it is one more source of
    supply, and no target gives way to it beside a diesel.
    """
    grid, zones, links = day.grid, day.grid.zones, day.grid.links
    costly = grid.shed_cost.slope(day.load_mw.max()) > market.energy_price.max
    names, rating_mw = [each.name for each in grid.islands], grid.plants.sets.total(grid.plants.rating_mw)
    backed = set(compress(names, zones.total(grid.by_island(grid.diesels).total(rating_mw))[zones.group]))
    lacking_mw = links.shared(day.load_mw - day.diesel_range_mw(market)[1], day.cable_mw)
    unmet_mw, beyond_mw = np.maximum(lacking_mw, 0), day.reserve_beyond_diesels_mw(market)
    lacking_mw += np.minimum(zones.total(unmet_mw)[zones.group] - unmet_mw, links.at_ends(day.cable_mw))
    if day.waived_mw is not None:
        beyond_mw = np.where(day.waived_mw > 0, np.maximum(beyond_mw, day.waived_mw + unmet_mw), beyond_mw)
    shortfall_mw, reserve_mw = (dict(zip(names, rows, strict=True)) for rows in (lacking_mw, beyond_mw))
    return trading.AskConnections(
        load_mw={name: row for name, row in shortfall_mw.items() if name not in backed},
        shortfall_mw={name: row for name, row in shortfall_mw.items() if name in backed and costly},
        reserve_mw=reserve_mw,
    )


def _shedding_notes(market: Market, day: OperatorDay, dispatch: Dispatch) -> Iterator[str]:
    """Where the plan sheds load for a reason that the tables do not show."""
    grid, plants = day.grid, day.grid.plants
    shedding = grid.buses.total(dispatch.shed_mw) > LOSS_OF_LOAD * day.load_mw.max()
    resting, islands = plants.held(day.sets_before_h, market, None)[1], grid.by_island(grid.diesels).group
    if day.sets_available is not None:
        resting &= day.sets_available
    for row, diesel in enumerate(grid.diesels):
        if (resting[plants.sets.group[plants.switching] == row] & shedding[islands[row]]).any():
            yield (
                f"island {diesel.island!r} sheds load while a set of {diesel.name!r} that stopped "
                "yesterday rests "
                f"for its min_down_h; a market.lookahead_h of {diesel.min_down_h:g} or more lets the plan "
                "foresee that"
            )
    for island, short, sheds in zip(grid.islands, day.short_of_reserve, shedding.any(axis=1), strict=True):
        if short and sheds:
            yield (
                f"island {island.name!r} has too little diesel or storage for all its load and reserve, so "
                "it sheds "
                "load and holds reserve only for the rest"
            )


def demand_message(day: OperatorDay) -> trading.IslandDemand:
    return trading.IslandDemand(islands=tuple(each.name for each in day.grid.islands), **vars(demand_of(day)))


def _a_day_later(past: PastPrices, market: Market) -> Prices:
    """What was shown of today comes first."""
    slots = (np.arange(market.slots) + market.day_slots) % len(past.energy[0])
    return Prices(**{name: np.array(rows)[:, slots] for name, rows in past})


def sets_report(plants: Plants, running: Bools) -> SetsReport | None:
    rows = plants.switching
    return (
        SetsReport(diesel=plants.sets.group[rows], rating_mw=plants.rating_mw[rows], running=running)
        if len(rows)
        else None
    )


def transfers_report(market: Market, day: OperatorDay, transfers: Transfers) -> TransfersReport | None:
    if not (grid := day.grid).has_transfers:
        return None
    return TransfersReport(
        cables=tuple(each.name for each in grid.cables),
        sent_mw=transfers.sent_mw,
        loss_mw=grid.links.loss * np.abs(transfers.sent_mw),
        flexible_loads=tuple((each.name, each.island) for each in grid.flexible_loads),
        drawn_mw=transfers.drawn_mw,
        shortfall_mwh=grid.flexible.shortfall_mwh(market, day.ahead_mwh, transfers.drawn_mw).sum(),
        added_mw=grid.transferred_mw(transfers),
    )


def _lent_reserve(cables: Cables, transfers: Transfers) -> LentReserve:
    up_mw, down_mw = transfers.lent_up_mw, transfers.lent_down_mw
    gained_mw = {"gained_up_mw": cables.imported_mw(up_mw), "gained_down_mw": cables.imported_mw(down_mw)}
    return LentReserve(up_mw=up_mw, down_mw=down_mw, **gained_mw)


def _progress_message(progress: Progress) -> SolverProgress:
    bounds = {name: _finite(getattr(progress, name)) for name in ("upper_bound", "lower_bound")}
    return SolverProgress(seconds=progress.seconds, work=progress.work, **bounds)


def _finite(bound: float | None) -> float | None:
    return float(bound) if bound is not None and np.isfinite(bound) else None
