"""Who pays and who earns under each regime, on the realised days, and how sure each difference is."""

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean, stdev
from typing import Any

from pelagrid_agents.designs import DEFAULT_METHOD
from pelagrid_sim.outputs.runs import Run

PARTIES, DIFFERENCES = "parties.csv", "differences.csv"
COLUMNS: dict[str, dict[str, type]] = {
    PARTIES: {"regime": str, "party": str}
    | dict.fromkeys(
        ("pays", "receives", "own_costs", "profit", "capital_cost", "recovered", "tariff"), float
    ),
    DIFFERENCES: {"regime": str, "figure": str, "party": str}
    | dict.fromkeys(("seeds", "mean", "low", "high"), float),
}
Row = dict[str, Any]


def half_width(values: Sequence[float]) -> float:
    """Of Student's 95% interval of their mean."""
    from scipy.special import stdtrit

    count = len(values)
    return float(stdtrit(count - 1, 0.975)) * stdev(values) / math.sqrt(count) if count > 1 else math.nan


def accounts_of(runs: Mapping[str, Mapping[int, Run]]) -> dict[str, list[Row]]:
    """`runs` are by regime and seed. The parties' rows are means over the seeds."""
    books = {name: {seed: _books(run) for seed, run in own.items()} for name, own in runs.items() if own}
    return {PARTIES: list(_parties(books)), DIFFERENCES: list(_differences(books))}


def _books(run: Run) -> dict[tuple[str, str], float]:
    """By figure and party."""
    totals, ledger = run.summary["totals"], run.table("payments")
    parties = {
        "operator": (-totals["realised_operator_cost"], totals["operator_capital_cost"]),
        **{
            name: (own["realised_profit"], own["capital_cost"])
            for name, own in (totals.get("owners") or {}).items()
        },
        "fleet": (totals["realised_fleet_profit"], totals["fleet_capital_cost"]),
    }
    books = {
        ("system_cost", ""): totals["realised_system_cost"],
        ("shed_mwh", ""): totals["realised_shed_mwh"],
    }
    for party, (profit, capital) in parties.items():
        pays, receives = (float(ledger["amount"][ledger[side] == party].sum()) for side in ("payer", "payee"))
        own = {"pays": pays, "receives": receives, "own_costs": receives - pays - profit, "profit": profit}
        books |= {(figure, party): amount for figure, amount in (own | {"capital_cost": capital}).items()}
    spent = (
        totals["realised_operator_cost"] - totals["realised_shedding_cost"] + totals["operator_capital_cost"]
    )
    return books | {("tariff", "operator"): spent / (totals["realised_served_mwh"] or math.nan)}


def _parties(books: Mapping[str, Mapping[int, Mapping[tuple[str, str], float]]]) -> Iterator[Row]:
    for regime, by_seed in books.items():
        rows: dict[str, Row] = {}
        for figure, party in next(iter(by_seed.values())):
            rows.setdefault(party, {})[figure] = fmean(each[figure, party] for each in by_seed.values())
        for party, row in rows.items():
            if party and (party != "fleet" or any(row.values())):
                assets = row["capital_cost"] if party != "operator" else 0
                yield {
                    "regime": regime,
                    "party": party,
                    **row,
                    "recovered": row["profit"] / (assets or math.nan),
                }


def _differences(books: Mapping[str, Mapping[int, Mapping[tuple[str, str], float]]]) -> Iterator[Row]:
    base = books.get(DEFAULT_METHOD, {})
    for regime, by_seed in books.items():
        seeds = [seed for seed in by_seed if seed in base and regime != DEFAULT_METHOD]
        for key in base[seeds[0]] if seeds else ():
            if key[0] in ("system_cost", "shed_mwh", "profit"):
                gains = [by_seed[seed][key] - base[seed][key] for seed in seeds]
                mean, half = fmean(gains), half_width(gains)
                values = regime, *key, len(seeds), mean, mean - half, mean + half
                yield dict(zip(COLUMNS[DIFFERENCES], values, strict=True))
