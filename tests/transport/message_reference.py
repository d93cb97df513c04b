"""`python -m tests.transport.message_reference` writes the messages of docs/reference/protocol.md."""

import inspect
import json
import re
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import JsonValue

from pelagrid_transport.message import (
    RULES,
    BoolArray,
    FloatArray,
    IntArray,
    PartyName,
    Record,
    SingleArray,
    editions,
)
from pelagrid_transport.messages import MESSAGE_TYPES

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "protocol.md"
MARKER = "<!-- Generated from here on: python -m tests.transport.message_reference -->\n"

ARRAYS = (
    (FloatArray, "float array"),
    (IntArray, "int array"),
    (BoolArray, "bool array"),
    (SingleArray, "float32 array"),
)
SCALARS = {NoneType: "nil", bytes: "bin"}
BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def reference():
    records = []
    lines = ["", "## Messages"]
    for message_type in MESSAGE_TYPES:
        paths = ", ".join(f"{sender} → {receiver}" for sender, receiver in sorted(message_type.paths))
        replies = " or ".join(f"`{kind}`" for kind in message_type.answered_by)
        route = f"{paths}." + (f" Answered by {replies}." if replies else "")
        lines += ["", f"### `{message_type.kind}`", "", route, *_body(message_type, records)]
    lines += ["", "## Records"]
    for record in records:  # grows as records name others
        lines += ["", f"### {record.__name__}", *_body(record, records)]
    return "\n".join(lines) + "\n"


def _body(record, records):
    text = inspect.cleandoc(vars(record).get("__doc__") or "")
    for message_type in MESSAGE_TYPES:
        text = text.replace(f"`{message_type.__name__}`", f"`{message_type.kind}`")
    hints = get_type_hints(record, include_extras=True)
    comments = dict(re.findall(r"^ +(\w+):.*?  # (.*)$", inspect.getsource(record), re.MULTILINE))
    rows = []
    for name, field in record.model_fields.items():
        meaning = (field.description or comments.get(name, "")).replace("None", "nil").replace("|", "\\|")
        if known := editions(field):
            default = "nil" if field.default is None else json.dumps(field.default)
            meaning = f"*{_editions(known)}*, default `{default}`. {meaning}".strip()
        rows.append(f"| `{name}` | {_type(hints[name], records)} | {meaning} |")
    table = ["", "| Field | Type | Meaning |", "|---|---|---|", *rows] if rows else []
    return ["", text] * bool(text) + table


def _editions(known):
    if known.last == RULES:
        return f"Since edition {known.first}"
    return f"Until edition {known.last}" if known.first == 1 else f"Edition {known.first} only"


def _type(annotation, records):
    if annotation is JsonValue:
        return "nil, bool, int, float, str, or a list or map of these"
    if annotation == PartyName:
        return "str"
    for array, name in ARRAYS:
        if annotation == array:
            return name
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        bounds = [
            f" {sign} {getattr(part, key)}"
            for part in parts[1:]
            for key, sign in BOUNDS.items()
            if hasattr(part, key)
        ]
        return _type(parts[0], records) + "".join(bounds)
    if origin in (Union, UnionType):
        return " or ".join(_type(part, records) for part in parts)
    if origin is Literal:
        return " or ".join(f'`"{part}"`' for part in parts)
    if origin is list or (origin is tuple and parts[-1] is ...):
        return f"list({_type(parts[0], records)})"
    if origin is tuple:
        return f"[{', '.join(_type(part, records) for part in parts)}]"
    if origin is dict:
        return f"map({_type(parts[1], records)})"
    if annotation in MESSAGE_TYPES:
        return f"body of [`{annotation.kind}`](#{annotation.kind})"
    if issubclass(annotation, Record):
        if annotation not in records:
            records.append(annotation)
        return f"[{annotation.__name__}](#{annotation.__name__.lower()})"
    return SCALARS.get(annotation, annotation.__name__)


if __name__ == "__main__":
    prose = PAGE.read_text(encoding="utf-8").partition(MARKER)[0]
    PAGE.write_text(prose + MARKER + reference(), encoding="utf-8")
