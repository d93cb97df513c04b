"""`python -m tests.sim.inputs.scenario.reference` writes the tables of docs/reference/scenario.md."""

import re
from pathlib import Path

from pelagrid_market.components.investment import Finance
from pelagrid_market.core.declaration import Series
from pelagrid_market.core.rules import Market
from pelagrid_market.core.units import Quadratic, Range, Unit
from pelagrid_sim.inputs.scenario.keys import file_keys
from pelagrid_sim.inputs.scenario.schema import SECTIONS

PAGE = Path(__file__).parents[4] / "docs" / "reference" / "scenario.md"
KINDS = {Range: "range", Quadratic: "curve", Series: "series"}


def heading_of(key):
    return key.replace("_", " ").capitalize()


def tables():
    """By heading."""
    found = {
        name.title(): file_keys(section)
        for name, section in {"market": Market, **SECTIONS, "finance": Finance}.items()
    }
    lists = {
        heading_of(name): each.within for keys in found.values() for name, each in keys.items() if each.listed
    }
    return found | lists | {"Investments": lists["Sites"]["investments"].within}


def rows(keys, prefix=""):
    for name, each in keys.items():
        unit = each.parameter.mark(Unit)
        holds = ", ".join(filter(None, [KINDS.get(each.kind), unit and unit.label]))
        holds = f"list, {holds}".strip(", ") if each.listed else holds
        yield f"| `{prefix}{name}` | {holds} | {default(each)} | {each.key.meaning} |"
        if each.listed and heading_of(name) in tables():
            continue
        yield from rows({k: v for k, v in each.within.items() if v.key.meaning}, f"{prefix}{name}.")


def default(key):
    if key.key.shown or key.default is ...:
        return key.key.shown
    return f"{key.default:g}" if isinstance(key.default, float | int) else "none"


def rewritten(page):
    for heading, keys in tables().items():
        table = "\n".join(["| Key | Holds | Default | Meaning |", "|---|---|---|---|", *rows(keys), ""])
        first_table = rf"(^#+ {heading}\n(?:(?!\|).*\n)*)(?:\|.*\n)+"
        page, found = re.subn(first_table, lambda m, table=table: m[1] + table, page, count=1, flags=re.M)
        assert found, heading
    return page


if __name__ == "__main__":
    PAGE.write_text(rewritten(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
