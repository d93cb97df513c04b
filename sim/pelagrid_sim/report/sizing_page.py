"""The page of a sizing, and the tables that the command prints too."""

from collections.abc import Callable

from pelagrid_market.sizing.plans import Figures
from pelagrid_sim.report.appraisal_page import Rows
from pelagrid_sim.report.palette import distinct_colours
from pelagrid_sim.report.rendering import Page
from pelagrid_sim.report.wording import UNKNOWN, Flag, Tile, money, percent, signed
from pelagrid_sim.studies.sizing.designs import BEST, Design, Sizing, at_limit


def size_rows(sizing: Sizing) -> Rows:
    limits = at_limit(sizing.choices, sizing.chosen)
    return [["", "Factor", "Size"]] + [
        [name, f"{factor:.3g}" + (f" ({limits[name]})" if name in limits else ""), sizing.sizes[name]]
        for name, factor in sizing.chosen.factors.items()
    ]


def figure_rows(sizing: Sizing) -> Rows:
    chosen, currency = sizing.chosen, sizing.currency
    named = {
        "Before, replayed": sizing.before.replayed,
        "After, planned": chosen.planned,
        "After, replayed": chosen.replayed,
    }
    columns = {name: each for name, each in named.items() if each}
    lines: dict[str, Callable[[Figures], str]] = {
        "Levelised cost, per MWh": lambda each: money(each.lcoe, currency),
        "Yearly cost, with shedding": lambda each: money(each.cost, currency),
        "Renewable share": lambda each: percent(each.renewable_share),
        "Load not served": lambda each: percent(each.unserved_share, 3),
    }
    return [["", *columns]] + [[name, *map(shown, columns.values())] for name, shown in lines.items()]


def design_rows(sizing: Sizing) -> Rows:
    """The chosen one first."""
    if not sizing.runners_up:
        return [[""]]
    designs = [sizing.chosen, *sizing.runners_up]
    stages = [each for each in ("planned", "tried", "replayed") if any(getattr(d, each) for d in designs)]

    def cells(design: Design) -> list[str]:
        known = [getattr(design, stage) for stage in stages]
        costs = [money(each.cost, sizing.currency) if each else UNKNOWN for each in known]
        return [design.label, *costs, percent(design.planned.renewable_share if design.planned else None)]

    return [["", *(f"Yearly cost, {stage}" for stage in stages), "Renewable, planned"], *map(cells, designs)]


def remarks(sizing: Sizing) -> list[str]:
    notes = list(sizing.notes)
    if sizing.chosen.label == sizing.before.label:
        notes.insert(0, "no design replays cheaper than your own sizes, so they are kept")
    if not sizing.chosen.replayed:
        notes.append("it was not replayed, and a plan is more hopeful than the simulation")
    return [f"{text[0].upper()}{text[1:]}." for text in notes]


def sizing_page(sizing: Sizing) -> Page:
    chosen, own, currency = sizing.chosen, sizing.before.replayed, sizing.currency
    after, stage = (chosen.replayed, "replayed") if chosen.replayed else (chosen.planned, "planned")
    assert after
    change = (f"{signed(after.lcoe / own.lcoe - 1)} from your own sizes",) if own and own.lcoe else ()
    tiles = [
        Tile("Levelised cost, per MWh", money(after.lcoe, currency), (stage, *change)),
        Tile("Renewable share", percent(after.renewable_share), (stage,)),
        Tile("Load not served", percent(after.unserved_share, 3), (stage,)),
    ]

    def points(*named: tuple[str, Figures | None]) -> list[tuple[float, float, str]]:
        return sorted((100 * each.renewable_share, each.lcoe, name) for name, each in named if each)

    designs = [chosen, *sizing.runners_up]
    best = [each for each in designs if each.label == BEST]
    data = {
        "colours": distinct_colours(4),
        "frontier": points(*(("", each.planned) for each in (*sizing.frontier, *best))),
        "marks": [
            ["Runners-up, planned", points(*((each.label, each.planned) for each in sizing.runners_up))],
            ["Chosen, planned", points((chosen.label, chosen.planned))],
            ["Chosen, replayed", points((chosen.label, chosen.replayed))],
            ["Your own, replayed", points((sizing.before.label, own))],
        ],
    }
    factors = [["", *(each.label for each in designs)]]
    factors += [[name, *(f"{each.factors[name]:.3g}" for each in designs)] for name in chosen.factors]
    words = {
        "title": sizing.name,
        "sizing": sizing,
        "tiles": tiles,
        "flags": [Flag("Warning", text) for text in sizing.warnings],
        "sizes": size_rows(sizing),
        "figures": figure_rows(sizing),
        "designs": design_rows(sizing),
        "factors": factors,
        "remarks": remarks(sizing),
    }
    return Page("sizing", (), currency, data, words)
