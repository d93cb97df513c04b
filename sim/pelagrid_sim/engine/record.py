"""What the clock holds of a day: the state that it starts from, and all that was reported."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field

from pelagrid_agents.translation import joined_records, ledger_rows, routes_of
from pelagrid_market.core.trades import Bid, Prices
from pelagrid_transport.interface import Delivery
from pelagrid_transport.message import RULES, Record, Role, kind_of
from pelagrid_transport.messages import reports
from pelagrid_transport.messages.carried import AggregatorState, FleetState, OperatorState
from pelagrid_transport.messages.stages import SolverProgress


class CarriedState(Record):
    """All that passes from one day into the next. Each part is shown to its owner alone."""

    day: int = 0  # which starts from it
    operator: OperatorState = OperatorState()
    aggregator: AggregatorState = AggregatorState()  # of all owners together
    fleet: FleetState = FleetState()
    owners: dict[str, AggregatorState] = Field(default_factory=dict)  # where there are several

    def of(self, party: str) -> OperatorState | AggregatorState | FleetState:
        return self.owners.get(party) or getattr(self, kind_of(party))


@dataclass(frozen=True, eq=False)
class ClearedDay:
    day: int
    rules: int  # their edition
    lookahead_slots: int
    fallback: str | None  # why the market could not clear
    timetable: reports.TimetableReport
    pricing: reports.PricingReport
    dispatch: reports.DispatchReport
    plans: dict[str, reports.PlanReport]  # by owner

    @cached_property
    def plan(self) -> reports.PlanReport:
        """Of all owners together."""
        plans, routes = list(self.plans.values()), self.timetable.routes
        order = np.argsort(np.concatenate([routes_of(owner, routes) for owner in self.plans]))
        ends = [each for plan in plans for each in plan.route_sites]
        return joined_records(
            plans,
            batteries=np.vstack([each.batteries for each in plans])[order],
            route_sites=tuple(ends[row] for row in order),
            strategy=", ".join(dict.fromkeys(each.strategy for each in plans if each.strategy)) or None,
            shown=tuple(map(sum, zip(*(each.shown for each in plans), strict=True))),
            twin=None,
        )

    @property
    def prices(self) -> Prices:
        return Prices(**dict(self.dispatch.prices))

    @property
    def bid(self) -> Bid:
        return Bid(**dict(self.plan.bid))


@dataclass(frozen=True, eq=False)
class DayRecord(ClearedDay):
    operator: reports.OperatorOutcome
    outcomes: dict[str, reports.AggregatorOutcome]  # by owner
    fleet: reports.FleetOutcome
    messages: dict[str, list[Any]]  # by column

    @cached_property
    def aggregator(self) -> reports.AggregatorOutcome:
        """Of all owners together, with the violations that the operator counted for them."""
        outcomes, operator = list(self.outcomes.values()), self.operator
        states = [each.state for each in outcomes]
        state = joined_records(
            states,
            memory={},
            earned=None,
            shown=tuple(map(sum, zip(*(each.shown for each in states), strict=True))),
        )
        counters: list[Any] = [*outcomes, operator]
        uncovered = sum(each.uncovered for each in counters if each.uncovered is not None)
        counts = [each.violations for each in counters if each.violations]
        violations = joined_records(counts, list(reports.Violations.model_fields))
        return joined_records(outcomes, ["cost", "fees"], state=state).model_copy(
            update={"violations": violations, "uncovered": uncovered}
        )

    @property
    def settlement(self) -> reports.SettlementReport:
        assert self.operator.settlement
        return self.operator.settlement

    @cached_property
    def ledger(self) -> list[reports.Payment]:
        rows = list(self.operator.payments)
        for owner, plan in self.plans.items():
            if len(plan.batteries):
                correction = self.outcomes[owner].costs.fees - plan.costs.fees
                payer = owner if self.outcomes[owner].fees is None else Role.OPERATOR
                rows += ledger_rows(payer, Role.FLEET, {"fees": plan.costs.fees}, {"fees": correction})
        return sorted(rows, key=lambda each: each.stage)

    def profit(self, owner: str, realised: bool) -> float:
        own = (self.outcomes if realised else self.plans)[owner].costs
        rows = (each for each in self.ledger if realised or each.stage == "day_ahead")
        net = sum((each.amount * ((each.payee == owner) - (each.payer == owner)) for each in rows), 0.0)
        return net - own.cycling - own.storage_reserve

    @property
    def next_state(self) -> CarriedState:
        """An owner with a strategy is told what it earned."""
        owners = {
            name: each.state.model_copy(update={"earned": self.profit(name, True)})
            if self.plans[name].strategy and self.rules == RULES
            else each.state
            for name, each in self.outcomes.items()
        }
        alone = owners.popitem()[1] if len(owners) == 1 else None
        return CarriedState(
            day=self.day + 1,
            operator=self.operator.state,
            aggregator=alone or self.aggregator.state,
            fleet=self.fleet.state,
            owners=owners,
        )


class DayObserver:
    """What can be watched while the clock plays a day."""

    def day_opened(self, day: int) -> None:
        """Called again when the day is replayed after a restart: forget its deliveries so far."""

    def stage_begun(self, stage: str) -> None:
        pass

    def delivered(self, delivery: Delivery) -> None:
        """Every message but progress notices, with the bytes that its receiver got."""

    def solver_progressed(self, progress: SolverProgress) -> None:
        pass
