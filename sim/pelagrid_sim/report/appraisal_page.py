"""The page of an appraisal, and the tables that the command prints too."""

import numpy as np

from pelagrid_sim.report.palette import distinct_colours
from pelagrid_sim.report.rendering import Page
from pelagrid_sim.report.wording import UNKNOWN, Flag, Tile, amount, drawable, money, percent
from pelagrid_sim.studies.appraisal.appraising import Appraisal

LINES = {
    "income": "Payments in, less out",
    "investment": "Investment",
    "replacement": "Replacements",
    "upkeep": "Upkeep",
    "fuel": "Fuel",
    "other": "Other running costs",
    "salvage": "Salvage",
    "npc": "Net present cost",
    "lcoe": "Levelised cost, per MWh",
    "grant": "Grant",
    "loan": "Loan",
    "debt_service": "Debt service",
    "net": "Net cash flow",
}
_WHOLE = 1e6  # a sum beside which others are shown without cents
Rows = list[list[str]]  # the headings first


def cost_rows(appraisal: Appraisal) -> Rows:
    named = {"Project": appraisal.summary["system"], "Diesel alone": appraisal.summary["diesel_alone"]}
    columns = {name: each for name, each in named.items() if each}
    return [["", *columns]] + [
        [
            label,
            *(
                money(each[key], appraisal.currency, 0 if key == "lcoe" else _WHOLE)
                for each in columns.values()
            ),
        ]
        for key, label in LINES.items()
        if key in named["Project"]
    ]


def party_rows(appraisal: Appraisal) -> Rows:
    return [["", "Net present value", "Rate of return", "Payback, years", "Debt cover"]] + [
        [
            name,
            money(each.npv, appraisal.currency, _WHOLE),
            "none" if each.irr is None else percent(each.irr),
            "never" if each.payback_years is None else f"{each.payback_years:.1f}",
            UNKNOWN if each.debt_cover is None else amount(each.debt_cover),
        ]
        for name, each in appraisal.returns.items()
    ]


def swing_rows(appraisal: Appraisal) -> Rows:
    return [["", "Change", "Lowered, per MWh", "Raised, per MWh"]] + [
        [each.assumption, each.change, *(money(lcoe, appraisal.currency) for lcoe in each.lcoe)]
        for each in appraisal.swings
    ]


def remarks(appraisal: Appraisal) -> list[str]:
    return [
        *(
            f"An internal rate of return does not exist for {name}: {each.no_irr}."
            for name, each in appraisal.returns.items()
            if each.no_irr
        ),
        *(f"{text[0].upper()}{text[1:]}." for text in appraisal.notes),
    ]


def appraisal_page(appraisal: Appraisal) -> Page:
    project, currency = appraisal.project, appraisal.currency
    system, alone = appraisal.summary["system"], appraisal.summary["diesel_alone"]
    tiles = [
        Tile(
            LINES[key],
            money(system[key], currency),
            (f"diesel alone: {money(alone[key], currency)}",) if alone else (),
        )
        for key in ("npc", "lcoe")
    ]
    tiles.append(Tile("Investment", money(system["investment"], currency)))
    costs, flows = project.costs(project.system), appraisal.summary["cash_flows"]
    data = {
        "costs": [[LINES[name], drawable(each)] for name, each in costs.items() if each.any()],
        "parties": [[name, drawable(np.sum(list(each.values()), axis=0))] for name, each in flows.items()],
        "colours": distinct_colours(max(len(costs), len(flows))),
        "lcoe": system["lcoe"],
        "swings": appraisal.summary["sensitivity"],
    }
    words = {
        "title": appraisal.name,
        "appraisal": appraisal,
        "tiles": tiles,
        "flags": [Flag("Warning", text) for text in appraisal.warnings],
        "costs": cost_rows(appraisal),
        "parties": party_rows(appraisal),
        "remarks": remarks(appraisal),
    }
    return Page("appraisal", (), currency, data, words)
