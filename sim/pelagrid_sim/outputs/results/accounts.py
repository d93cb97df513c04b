"""Who paid and spent what in one day, as it was planned and as it came to pass. Payments are the ledger's."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.core.arrays import Floats, Grouping
from pelagrid_sim.engine.record import DayRecord
from pelagrid_sim.outputs.results.monte_carlo import diesels_by_island, or_zero, sites_by_island
from pelagrid_transport.message import Role
from pelagrid_transport.messages.reports import SailingCosts


@dataclass(frozen=True)
class Costs:
    """The operator bears the first eight and the payments; the aggregator the last three."""

    fuel: float
    starts: float
    carbon: float
    shedding: float
    diesel_reserve: float
    extension: float  # the user's own costs, as planned
    sailing: float  # of vessels that it owns
    operator_fees: float  # that a contract passes to it
    energy_payment: float
    reserve_payment: float
    balancing_payment: float  # zero day-ahead
    side_payment: float  # to make an owner whole, for curtailment, or fixed
    cycling: float
    storage_reserve: float
    fees: float

    @property
    def payments(self) -> float:
        return self.energy_payment + self.reserve_payment + self.balancing_payment + self.side_payment

    @property
    def operator_cost(self) -> float:
        own = self.fuel + self.starts + self.carbon + self.shedding + self.diesel_reserve + self.extension
        return own + self.sailing + self.operator_fees + self.payments

    @property
    def turnover(self) -> float:
        return float(sum(map(abs, vars(self).values())))

    @property
    def aggregator_profit(self) -> float:
        return self.payments - self.cycling - self.storage_reserve - self.fees


@dataclass(frozen=True)
class OwnerAccount:
    profit: float
    sold_mwh: float  # net of what it bought
    capital_cost: float  # the day's part of its annuities and upkeep


@dataclass(frozen=True)
class Account:
    """One day as it was planned, or as it came to pass."""

    operator_cost: float
    aggregator_profit: float
    fleet_income: float
    emission_t: float
    shed_mwh: float
    dump_mwh: float
    batteries_shipped: int
    diesel_mwh: float
    served_mwh: float  # with what the flexible loads draw
    flexible_mwh: float
    flexible_shortfall_mwh: float
    cable_loss_mwh: float
    dumped_diesel_mwh: float  # dumping takes the renewables first
    renewable_share: float | None  # of the load served, which did not come from diesel
    fuel_l: float
    dump_payment: float  # what the operator paid for energy that it dumped
    fleet_profit: float
    fleet_emission_t: float  # the vessels' part of `emission_t`
    system_cost: float
    costs: Costs
    owners: dict[str, OwnerAccount]


def by_island(record: DayRecord, by_bus: Floats) -> Floats:
    return Grouping.by_name([name for name, _ in record.dispatch.buses], record.dispatch.islands).total(
        by_bus
    )


def account(record: DayRecord, slot_h: float, realised: bool) -> Account:
    """A timetabled route's fee is taken to be its cost, so only vessels make a profit."""
    ledger = [each for each in record.ledger if realised or each.stage == "day_ahead"]

    def paid(**which: str) -> float:
        return sum((each.amount for each in ledger if which.items() <= vars(each).items()), 0.0)

    grid, sites = (record.operator, record.aggregator) if realised else (record.dispatch, record.plan)
    shed_mw, dump_mw = (
        each if realised else by_island(record, each) for each in (grid.shed_mw, grid.dump_mw)
    )
    sailed = (record.fleet.sailing if realised else record.fleet.planned_sailing) or SailingCosts(
        fees=0, cost=0, emission_t=0
    )
    payments = {f"{item}_payment": paid(item=item) for item in ("energy", "reserve", "balancing")}
    payments["side_payment"] = sum(paid(item=item) for item in ("make_whole", "curtailment", "fixed"))
    operator_fees = paid(item="fees", payer=Role.OPERATOR)
    costs = Costs(
        **dict(grid.costs),
        **dict(sites.costs) | {"fees": paid(item="fees") - operator_fees, "operator_fees": operator_fees},
        **payments,
        sailing=sailed.cost * sailed.operators,
    )
    fleet_profit = sailed.fees - sailed.cost + costs.sailing
    owners = {}
    for name, outcome in record.outcomes.items():
        sold_mw = (
            outcome.wind_mw + or_zero(outcome.solar_mw) + outcome.discharge_mw
            if realised
            else record.plans[name].bid.energy_mw
        )
        owners[name] = OwnerAccount(
            record.profit(name, realised), slot_h * float(sold_mw.sum()), outcome.capital_cost
        )
    diesel_mwh, shed_mwh = slot_h * float(grid.diesel_mw.sum()), slot_h * float(grid.shed_mw.sum())
    moved = grid.transfers
    flexible_mwh = slot_h * float(moved.drawn_mw.sum()) if moved else 0.0
    served_mwh = slot_h * float(grid.load_mw.sum()) - shed_mwh + flexible_mwh
    excess_mw = diesels_by_island(record).total(grid.diesel_mw) - grid.load_mw + shed_mw
    excess_mw -= np.maximum(moved.added_mw, 0) if moved else 0.0
    dumped_diesel_mwh = slot_h * float(np.clip(excess_mw, 0, dump_mw).sum())
    # What an island dumps is taken to come from its sites first, in proportion to what they sell.
    dumped_mw = sites_by_island(record).share(dump_mw, np.maximum(record.bid.energy_mw, 0))
    at_prices = record.dispatch.offers is None and all(each.item != "curtailment" for each in ledger)
    return Account(
        operator_cost=costs.operator_cost,
        aggregator_profit=costs.aggregator_profit,
        fleet_income=costs.fees + operator_fees,
        emission_t=float(grid.emission_t[0] if realised else grid.emission_t.sum()) + sailed.emission_t,
        shed_mwh=shed_mwh,
        dump_mwh=slot_h * float(dump_mw.sum()),
        batteries_shipped=int((record.fleet.loaded if realised else record.plan.batteries).sum()),
        diesel_mwh=diesel_mwh,
        served_mwh=served_mwh,
        flexible_mwh=flexible_mwh,
        flexible_shortfall_mwh=moved.shortfall_mwh if moved else 0.0,
        cable_loss_mwh=slot_h * float(moved.loss_mw.sum()) if moved else 0.0,
        dumped_diesel_mwh=dumped_diesel_mwh,
        renewable_share=renewable_share(diesel_mwh - dumped_diesel_mwh, served_mwh),
        fuel_l=grid.fuel_l,
        dump_payment=slot_h * float(np.sum(record.prices.energy * dumped_mw))
        if at_prices
        else paid(item="curtailment"),
        fleet_profit=fleet_profit,
        fleet_emission_t=sailed.emission_t,
        system_cost=costs.operator_cost - costs.aggregator_profit - fleet_profit,
        costs=costs,
        owners=owners,
    )


def renewable_share(diesel_mwh: float, served_mwh: float) -> float | None:
    """A diesel that charges a store can make more than the load takes."""
    return max(1 - diesel_mwh / served_mwh, 0.0) if served_mwh > 0 else None
