"""The page of a deal, and the tables that the command prints too."""

from functools import partial
from typing import Any

from pelagrid_sim.report.palette import distinct_colours
from pelagrid_sim.report.rendering import Page
from pelagrid_sim.report.wording import UNKNOWN, Flag, Tile, money

Summary = dict[str, Any]  # of `deal.json`


def verdict(deal: Summary) -> str:
    paid, best = (
        partial(money, currency=deal["currency"]),
        max(deal["coalitions"], key=lambda each: each["gain"]),
    )
    if best["gain"] <= 0:
        return "There is no deal: the operator alone costs no more than any coalition."
    together = f"All together {'gain' if deal['gain'] > 0 else 'lose'} {paid(abs(deal['gain']))} a year"
    if best["gain"] <= deal["gain"] + 1e-6 * abs(best["cost"]):
        return f"There is a deal. {together} against the operator alone."
    members = ", ".join(best["members"])
    return f"The best deal is among {members}, who gain {paid(best['gain'])} a year. {together}."


def deal_tables(deal: Summary) -> dict[str, list[list[str]]]:
    """By title. The first row of each holds its headings."""
    paid = partial(money, currency=deal["currency"], beside=deal["coalitions"][0]["cost"])
    intervals = deal["shapley_interval"] or {}
    prices = [["", "Floor", "Ceiling", "MWh used", "Both gain"]]
    for owner, floor in deal["price_floor"].items():
        ends = floor, deal["price_ceiling"][owner]
        cells = (UNKNOWN if each is None else money(each, deal["currency"]) for each in ends)
        both = "yes" if floor is not None and floor < ends[1] else "at no price"
        prices.append([owner, *cells, f"{deal['used_mwh'][owner]:z,.0f}", both])
    return {
        "Contract prices, per MWh": prices,
        "Shares of the gain, a year": [["", "Shapley", *["95% from", "to"] * bool(intervals), "Nash"]]
        + [
            [name, *map(paid, (value, *intervals.get(name, ()), deal["nash"][name]))]
            for name, value in deal["shapley"].items()
        ],
        "Coalitions with the operator, a year": [["", "Cost", "Gain"]]
        + [
            [", ".join(each["members"][1:]) or "alone", paid(each["cost"]), paid(each["gain"])]
            for each in deal["coalitions"]
        ],
    }


def deal_page(deal: Summary) -> Page:
    alone, currency = deal["coalitions"][0]["cost"], deal["currency"]
    figures = {"The operator alone": alone, "All together": alone - deal["gain"], "Gain": deal["gain"]}
    words = {
        "title": deal["scenario"],
        "deal": deal,
        "verdict": verdict(deal),
        "tables": deal_tables(deal),
        "tiles": [Tile(label, money(value, currency), ("a year",)) for label, value in figures.items()],
        "flags": [Flag("Warning", text) for text in deal["warnings"]],
    }
    shares = {name: list(deal[name.lower()].values()) for name in ("Shapley", "Nash")}
    data = {"parties": list(deal["shapley"]), "shares": shares, "colours": distinct_colours(2)}
    return Page("deal", (), currency, data, words)
