"""Each party's books for a year, from the realised days of a run."""

from collections.abc import Iterator
from typing import Any

from pelagrid_market.components.investment import HOURS_A_YEAR, Finance
from pelagrid_market.core.units import LIMIT_TOLERANCE
from pelagrid_market.errors import PelagridError
from pelagrid_market.finance.cash_flows import Books, Project, Purchase
from pelagrid_sim.inputs.scenario import Resolved
from pelagrid_sim.outputs.runs import Run


class AppraisalError(PelagridError):
    """A run that cannot be appraised."""


def years_run(run: Run) -> float:
    return run.days_done * run.manifest.slots * run.manifest.slot_h / HOURS_A_YEAR


def owned(resolved: Resolved) -> Iterator[tuple[str, str, Any]]:
    """The party, the kind and the declaration of each asset that can have investments."""
    assert resolved.operator and resolved.aggregator and resolved.fleet
    yield from (("operator", "diesels", each) for each in resolved.operator.grid.diesels)
    yield from (("operator", "cables", each) for each in resolved.operator.grid.cables)
    yield from ((each.owner, "sites", each) for each in resolved.aggregator.sites)
    yield from ((resolved.fleet.owner, "vessels", each) for each in resolved.fleet.vessels)


def project_of(run: Run, resolved: Resolved) -> Project:
    """`resolved` gives the investments and the finance. Load that is shed costs nobody any cash."""
    totals, years = run.summary["totals"], years_run(run)
    if not totals.get("realised_served_mwh"):
        raise AppraisalError(
            f"{run.folder} has no served energy to appraise: it has no finished day, all its load was shed, "
            "or release 0.1 made it; run it again"
        )
    owners = totals.get("owners") or {"aggregator": {"realised_profit": totals["realised_aggregator_profit"]}}
    profits = {name: each["realised_profit"] for name, each in owners.items()}
    profits["fleet"] = totals["realised_fleet_profit"]
    spent = totals["realised_system_cost"] - totals["realised_shedding_cost"]
    profits = {"operator": -spent - sum(profits.values()), **profits}
    purchases: dict[str, list[Purchase]] = {name: [] for name in profits}
    for party, kind, asset in owned(resolved):
        if asset.investments and party not in purchases:
            raise AppraisalError(f"{asset.name!r} belongs to {party!r}, who is no party of {run.folder}")
        worn = any(each.life_use for each in asset.investments)
        use = _use(run, resolved, kind, asset) / years if worn else 0.0
        for each in asset.investments:
            purchases[party].append(
                Purchase(asset.name, each.name, each.cost, each.life_at(use), each.upkeep_per_year)
            )
    payments, parties = run.table("payments"), []
    for name, profit in profits.items():
        received, paid = (
            float(payments["amount"][payments[end] == name].sum()) for end in ("payee", "payer")
        )
        fuel = (
            sum(day["realised"]["costs"]["fuel"] for day in run.summary["days"]) if name == "operator" else 0
        )
        yearly = (_tidy(each / years) for each in (received - paid, fuel, received - paid - fuel - profit))
        if name == "operator" or purchases[name] or received or paid:
            parties.append(Books(name, tuple(purchases[name]), *yearly))
    rate, served_mwh = resolved.public.market.discount_rate, totals["realised_served_mwh"] / years
    return Project(resolved.finance or Finance(), rate, served_mwh, tuple(parties))


def _tidy(amount: float) -> float:
    """Or the rounding of a difference would be a cash flow with a return of its own."""
    return round(amount, 4) + 0.0


def _use(run: Run, resolved: Resolved, kind: str, asset: Any) -> float:
    """In the run: a store's full cycles, a vessel's hours under way, or the mean hours of a plant's sets."""
    slot_h = run.manifest.slot_h
    if kind == "sites":
        rows, span_mwh = run.table("realised_sites"), asset.storage_mwh.max - asset.storage_mwh.min
        delivered_mwh = slot_h * rows["discharge_mw"][rows["site"] == asset.name].clip(lower=0).sum()
        return float(delivered_mwh / asset.efficiency.discharge / span_mwh) if span_mwh else 0.0
    if kind == "vessels":
        assert resolved.fleet
        rows, sea = run.table("voyages"), resolved.fleet.sea
        legs = rows[rows["vessel"] == asset.name]
        return float(asset.hours(sum(map(sea.km, legs["origin"], legs["destination"]))))
    if not asset.sets_mw:
        return years_run(run) * HOURS_A_YEAR
    rows = run.table("realised_diesels")
    rows = rows[rows["diesel"] == asset.name]
    if not (asset.cost.constant or (asset.fuel and asset.fuel.l_per_h_per_kw)):
        rows = rows[rows["diesel_mw"] > 10 * LIMIT_TOLERANCE * asset.power_mw.max]  # idling for free is a tie
    return float(slot_h * rows["running_mw"].sum() / asset.power_mw.max)
