"""The Mesa model that every run steps: the clock, with a collector of each day's figures."""

from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from functools import partial
from typing import Any

import mesa

from pelagrid_market.errors import PelagridError
from pelagrid_sim.engine.clock import Delegate, MarketClock
from pelagrid_sim.engine.hosts.session import Hosts
from pelagrid_sim.engine.record import CarriedState, DayObserver, DayRecord
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.inputs.scenario import Resolved
from pelagrid_sim.outputs.results.summary import DaySummary, summarise
from pelagrid_transport.interface import Delivery, OnDelivery
from pelagrid_transport.message import Role


class DayByDay(MarketClock):
    last_day: tuple[DayRecord, DaySummary]

    def __init__(
        self, resolved: Resolved, options: RunOptions, observer: DayObserver, state: CarriedState
    ) -> None:
        super().__init__(options, resolved.public, resolved.days > 1, observer)
        self._resolved, self.state = resolved, state
        self.steps, self.running = state.day, state.day < resolved.days
        self._collected = False
        by_party: dict[str, Callable[[Any], Any]] = {
            "party": lambda party: party.name,
            "payoff": partial(_payoff, ""),
            "realised_payoff": partial(_payoff, "realised."),
            "capital_cost": lambda party: _of_kind(
                party, "capital_cost.{kind}", "owners.{name}.capital_cost"
            ),
            "messages_sent": lambda party: party.model.last_day[0].messages["sender"].count(party.name),
        }
        self.datacollector = mesa.DataCollector(
            {name: _reporter(name) for name in ("day", "operator_cost")},
            {name: partial(_of_party, reporter) for name, reporter in by_party.items()}
            | {"seed": lambda agent: agent.model.options.seed},
        )

    def connect(self, hosts: Hosts, listener: OnDelivery | None = None) -> None:
        def on_delivery(delivery: Delivery) -> None:
            self.record(delivery)
            if listener:
                listener(delivery)

        self._hosts, self._public = hosts, self._resolved.public
        hosts.connect(self._resolved, on_delivery=on_delivery, on_progress=self.on_progress)

    def step(self) -> None:
        record = self._hosts.play(partial(self.play, state=self.state))
        self.last_day = record, summarise(record, self._public)
        self._collect(record.day)
        self.state = record.next_state
        self.steps, self.running = self.state.day, self.state.day < self._resolved.days

    def _collect(self, day: int) -> None:
        """Under the day's number, which is the step at which `batch_run` looks for both kinds of variable."""
        self.steps, self._figures = day, dict(_flattened(self.last_day[1]))
        collector = self.datacollector
        rows = max(map(len, collector.model_vars.values()), default=0)
        for name in self._figures:
            if name not in collector.model_reporters:  # a day may lack a figure, such as the horizon's
                collector.model_reporters[name] = _reporter(name)
                collector.model_vars[name] = [None] * rows
        now = getattr(self, "time", 0.0)  # later releases of Mesa file the variables under it
        self.time = float(day)
        try:
            collector.collect(self)
        finally:
            self.time = now
        if not self._collected and collector.agent_reporters:
            if day not in collector.get_agent_vars_dataframe().index.get_level_values("Step"):
                raise PelagridError(f"Mesa {mesa.__version__} files its variables in a new way; install 3.5")
            self._collected = True


def _of_party(reporter: Callable[[Any], Any], agent: mesa.Agent) -> Any:
    return reporter(agent) if isinstance(agent, Delegate) else None


def _flattened(figures: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Under the dotted names of `Run.days`."""
    for name, value in (figures if isinstance(figures, dict) else vars(figures)).items():
        if isinstance(value, dict) or is_dataclass(value):
            yield from _flattened(value, f"{prefix}{name}.")
        elif not isinstance(value, tuple):
            yield prefix + name, value


def _reporter(name: str) -> Callable[[DayByDay], Any]:
    return lambda model: _figure(name, model)  # Mesa 3.4 would call a `partial` without the model


def _figure(name: str, model: DayByDay) -> Any:
    return model._figures.get(name)


def _of_kind(party: Any, figure: str, of_owner: str) -> Any:
    name = of_owner if party.role == Role.AGGREGATOR else figure
    return _figure(name.format(kind=party.role, name=party.name), party.model)


def _payoff(prefix: str, party: Any) -> Any:
    if party.role == Role.OPERATOR:
        return -_figure(f"{prefix}operator_cost", party.model)
    return _of_kind(party, prefix + "fleet_profit", prefix + "owners.{name}.profit")
