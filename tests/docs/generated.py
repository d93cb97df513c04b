"""The generated parts of the manual, which `python -m tests.docs.generated` rewrites.

To add one, list a function that gives its lines in `PARTS`, and put these two lines into a page:

    <!-- generated: NAME -->
    <!-- end -->
"""

import dataclasses
import inspect
import re
from functools import cached_property

import typer

import pelagrid
from pelagrid import strategies
from pelagrid.cli import app
from pelagrid_agents.designs import DESIGNS
from pelagrid_sim.outputs.runs import layout
from tests.docs.pages import PAGES

PART = re.compile(r"(<!-- generated: (.+) -->\n)(?s:.*?)(<!-- end -->)")


def table(headings, rows):
    lines = (f"| {' | '.join(cell.replace('|', '&#124;') for cell in row)} |" for row in (headings, *rows))
    return [next(lines), "|" + "---|" * len(headings), *lines]


def commands():
    """An option that several commands share is described under the first."""
    described = set()
    for name, command in typer.main.get_command(app).commands.items():
        rows = [_parameter(each) for each in command.params if not getattr(each, "hidden", False)]
        yield from (f"## {name}", "", inspect.cleandoc(command.help), "")
        if own := [row for row in rows if row not in described]:
            yield from (*table(("Takes", "Default", "Meaning"), own), "")
        if shared := [row[0] for row in rows if row in described]:
            yield from (f"As above: {', '.join(shared)}.", "")
        described.update(rows)


def _parameter(each):
    if each.param_type_name == "argument":
        name = (each.metavar or each.name).upper()
    else:
        name = each.opts[0] if each.is_flag else f"{each.opts[0]} {each.metavar or each.opts[0][2:].upper()}"
    default = "" if each.default is None or each.default is False else str(each.default)
    shown = each.show_default if isinstance(each.show_default, str) else default
    return f"`{name}`", "required" if each.required else shown, each.help or ""


def columns():
    rows = [(f"`{name}.csv`", f"`{', '.join(names[1:])}`") for name, names in layout.TABLES.items()]
    return table(("File", "Columns after `day`"), rows)


def api():
    described = set()
    for module in pelagrid, strategies:
        yield from (f"## {module.__name__}", "")
        for name in module.__all__:
            if callable(each := getattr(module, name)) and each not in described:
                described.add(each)
                yield from (f"### {name}", "", *_described(name, each))


def _described(name, each):
    if inspect.isfunction(each):
        yield from (f"`{_call(name, each)}`", "")
    if (text := inspect.cleandoc(each.__doc__ or "")) and not text.startswith(f"{name}("):
        yield from (text, "")
    if not inspect.isclass(each):
        return
    fields = [field.name for field in dataclasses.fields(each)] if dataclasses.is_dataclass(each) else []
    if public := [f"`{field}`" for field in fields if not field.startswith("_")]:
        yield from (f"Fields: {', '.join(public)}.", "")
    members = []
    for key, member in vars(each).items():
        is_method = isinstance(member, classmethod | staticmethod) or inspect.isfunction(member)
        if not key.startswith("_") and (is_method or isinstance(member, property | cached_property)):
            shown = _call(key, getattr(each, key)) if is_method else key
            members.append((f"`{shown}`", " ".join((member.__doc__ or "").split())))
    if members:
        yield from (*table(("Member", "Meaning"), members), "")


def _call(name, function):
    """Without annotations, whose text differs between versions of Python."""
    kept = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    return f"{name}{inspect.Signature([each.replace(annotation=each.empty) for each in kept])}"


def designs():
    rows = [
        (
            f"`{name}`",
            design.__doc__.splitlines()[0],
            "parameters" if design.discloses else "answers",
            ", ".join(f"`--{each}`" for each in design.budgets),
        )
        for name, design in DESIGNS.items()
    ]
    return table(("`--method`", "Is", "Owners give", "Budget"), rows)


PARTS = {"designs": designs, "commands": commands, "columns": columns, "api": api}


def rewritten(text):
    def written(part):
        return part[1] + "\n".join(["", *PARTS[part[2]]()]).rstrip() + "\n\n" + part[3]

    return PART.sub(written, text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(rewritten(page.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
