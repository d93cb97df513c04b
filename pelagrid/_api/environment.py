"""The auction as a PettingZoo environment. It writes no file."""

import inspect
import weakref
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray
from pettingzoo import ParallelEnv

from pelagrid._api.running import hosts_of, run, run_options
from pelagrid._api.scenarios import Scenario, unwrap
from pelagrid_agents.strategies.learning import OfferAsTold
from pelagrid_market.errors import PelagridError
from pelagrid_sim.engine.day import MarketDay
from pelagrid_sim.engine.hosts.session import hosts_here
from pelagrid_sim.engine.record import CarriedState, DayObserver, DayRecord
from pelagrid_sim.studies.running import require_a_market
from pelagrid_transport.interface import Exchange
from pelagrid_transport.messages.carried import AggregatorState

_FIXED = {"method": "auction", "in_process": True, "aggregator_strategy": None, "out": None}
_HIGHEST = np.array([1, 1, 4], dtype=np.float32)  # the two shares, and the mark-up
Observations = dict[str, NDArray[np.float32]]


class AuctionEnv(ParallelEnv):  # type: ignore[misc]
    metadata: ClassVar[dict[str, Any]] = {"name": "pelagrid_auction_v0", "render_modes": []}
    render_mode = None

    def __init__(self, scenario: Scenario | str | Path | None, **options: Any) -> None:
        for name, value in _FIXED.items():
            if options.get(name, value) != value:
                raise PelagridError(
                    f"the environment plays the auction in memory, so {name} must be {value!r}"
                )
        defaults = {"samples": 1, "nodes": 0}
        given = inspect.signature(run).bind(
            scenario, **defaults | options | _FIXED | {"aggregator_strategy": OfferAsTold}
        )
        given.apply_defaults()
        self._resolved = unwrap(scenario).resolve(given.arguments["days"], given.arguments["start"])
        self._options, section = run_options(given.arguments), self._resolved.aggregator
        if not (section and section.sites):
            raise PelagridError("the environment needs an owner; add a site under [[aggregator.sites]]")
        with ExitStack() as stack:
            require_a_market(self._options, hosts := stack.enter_context(hosts_of(given.arguments)))
            weakref.finalize(self, stack.pop_all().close)
        self._hosts, self._seeds = hosts_here(hosts), np.random.default_rng(self._options.seed)
        self._hosts.connect(self._resolved)
        self.possible_agents, self.agents = list(self._resolved.public.owners), list[str]()
        self._own = {name: section.of(name) for name in self.possible_agents}
        slots, self._fresh = self._resolved.public.market.slots, True
        self.action_spaces = {
            name: Box(0, np.tile(_HIGHEST, (len(own.sites), 1))) for name, own in self._own.items()
        }
        self.observation_spaces = {
            name: Box(-np.inf, np.inf, (len(own.sites), 1 + 3 * slots)) for name, own in self._own.items()
        }

    def action_space(self, agent: str) -> Box:
        """For each of its sites: the shares of the renewables and of the storage's power, and the mark-up."""
        return self.action_spaces[agent]

    def observation_space(self, agent: str) -> Box:
        """For each of its sites: the charge; and by slot the forecast, and yesterday's price and sale."""
        return self.observation_spaces[agent]

    def reset(self, seed: int | None = None, options: object = None) -> tuple[Observations, dict[str, Any]]:
        """Without a seed, each episode has new draws that follow from the last seed given."""
        if seed is not None:
            self._options, self._seeds = replace(self._options, seed=seed), np.random.default_rng(seed)
        elif not self._fresh:
            self._options = replace(self._options, seed=int(self._seeds.integers(2**62)))
        self.agents, self._state, self._fresh = self.possible_agents[:], CarriedState(), False
        return self._observed(None), {name: {} for name in self.agents}

    def step(self, actions: Mapping[str, ArrayLike]) -> tuple[Observations, *tuple[dict[str, Any], ...]]:
        """An action that its assets cannot deliver is rejected, and `infos` says why."""
        if not self.agents:
            raise PelagridError("no episode is under way; call reset() first")
        if set(actions) != set(self.agents):
            raise PelagridError(f"step needs an action for each of {', '.join(self.agents)}, and no other")
        owners = {name: self._told(name, actions[name]) for name in self.agents}
        record = self._hosts.play(partial(self._play, self._state.model_copy(update={"owners": owners})))
        self._state, playing = record.next_state, self.agents
        over = self._state.day == self._resolved.days
        self.agents = [] if over else playing
        return (
            self._observed(record),
            {name: record.profit(name, realised=True) for name in playing},
            dict.fromkeys(playing, False),
            dict.fromkeys(playing, over),
            {
                name: {"fell_back": bool(record.fallback), "warnings": record.plans[name].warnings}
                for name in playing
            },
        )

    def _told(self, owner: str, action: ArrayLike) -> Any:
        try:
            values = np.asarray(action, dtype=float).reshape(-1, 3) + np.zeros(
                self.action_spaces[owner].shape
            )
        except (TypeError, ValueError):
            raise PelagridError(
                f"the action of {owner!r} needs the shape {self.action_spaces[owner].shape}"
            ) from None
        return self._state.of(owner).model_copy(
            update={"memory": {"action": np.nan_to_num(values, nan=-1).tolist()}}
        )

    def _play(self, state: CarriedState, exchange: Exchange) -> DayRecord:
        day = MarketDay(exchange, self._options, self._resolved.public, state, DayObserver())
        return day.play(day.clear(may_fall_back=True), {})

    def _observed(self, yesterday: DayRecord | None) -> Observations:
        day, slots = min(self._state.day, self._resolved.days - 1), self._resolved.public.market.slots
        observations, first = {}, 0
        for name, own in self._own.items():
            state, rows = self._state.of(name), slice(first, first := first + len(own.sites))
            assert isinstance(state, AggregatorState)
            forecast_mw = np.array(
                [
                    sum((each.on(day) for each in both if each), np.zeros(slots))
                    for both in zip(own.wind_mw, own.solar_mw, strict=True)
                ]
            )
            past = (
                (yesterday.prices.energy[rows], yesterday.bid.energy_mw[rows])
                if yesterday
                else (0 * forecast_mw,) * 2
            )
            charge_mwh = state.stored_mwh or [site.initial_mwh for site in own.sites]
            observations[name] = np.column_stack([charge_mwh, forecast_mw, *past]).astype(np.float32)
        return observations
