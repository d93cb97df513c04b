"""Checks a scenario's tables against the schema, and words what it finds."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pelagrid_sim.inputs.scenario.entries import Tables, labels
from pelagrid_sim.inputs.scenario.problems import Problems
from pelagrid_sim.inputs.scenario.schema import FORMAT, Document
from pelagrid_sim.inputs.series.errors import closest, suggestion
from pelagrid_sim.inputs.series.spec import Keys

Location = Sequence[int | str]

_EXPECTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "finite_number": "a finite number",
    "string_type": "text in quotes",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
    "date_type": "a date such as 2025-01-31",
    "greater_than": "above {gt}",
    "greater_than_equal": "at least {ge}",
    "less_than_equal": "at most {le}",
    "literal_error": "{expected}",
    "string_pattern_mismatch": "a single character",
}


def refuse_newer_format(tables: Tables, problems: Problems) -> None:
    """Stops at once: the keys of a later format would all be reported as mistakes."""
    version = tables.get("format")
    if isinstance(version, int) and version > FORMAT:
        problems.add("format", f"is {version}, and this release reads format {FORMAT}; upgrade Pelagrid")
        problems.raise_if_any()


def validate(tables: Tables, problems: Problems) -> Document | None:
    try:
        return Document.model_validate(tables)
    except ValidationError as failure:
        errors = failure.errors()
    meant = {
        (*error["loc"][:-1], _meant(error["loc"])) for error in errors if error["type"] == "extra_forbidden"
    }
    for error in errors:
        # A misspelt key is one mistake, not an unknown key and a missing one.
        if not (error["type"] == "missing" and error["loc"] in meant):
            problems.add(_dotted(tables, error["loc"]), _reason(error))
    if any(error["type"] == "too_long" for error in errors):
        problems.raise_if_any()  # input past a limit gets no further work
    return None


def _reason(error: ErrorDetails) -> str:
    kind, context, location = error["type"], error.get("ctx", {}), error["loc"]
    if kind == "extra_forbidden":
        return f"unknown key; {_advice(location)}"
    if kind == "missing":
        return f"{location[-1]} is required"
    if kind == "value_error":
        return str(context["error"])
    if kind == "too_short":
        return f"needs at least {context['min_length']}; found {context['actual_length']}"
    if kind == "too_long":
        return f"has {len(error['input']):,} entries, above the limit of {context['max_length']:,}"
    found = reprlib.repr(error["input"])
    if kind not in _EXPECTED:
        return f"{error['msg']}; found {found}"
    if error["input"] != error["input"]:
        return "must be a finite number; found nan"
    shown = {key: f"{value:g}" if isinstance(value, float) else value for key, value in context.items()}
    expected = _EXPECTED[kind].format(**shown)
    if kind == "model_type" and (model := _model_at(location)):
        expected += f" with keys such as {', '.join(list(keys_of(model))[:3])}"
    if kind == "list_type" and isinstance(error["input"], Mapping):
        expected += ", each entry under a heading in double brackets"
    return f"must be {expected}; found {found}"


def keys_of(model: type[Keys]) -> dict[str, type[Keys] | None]:
    """A table's keys as a file spells them, each with the kind of table that it holds, if any."""
    return {field.alias or name: _table_in(field.annotation) for name, field in model.model_fields.items()}


def _table_in(annotation: Any) -> type[Keys] | None:
    if isinstance(annotation, type) and issubclass(annotation, Keys):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def _model_at(location: Location) -> type[Keys] | None:
    model: type[Keys] | None = Document
    for step in location:
        # Positions in a list and users' own names for curves are not keys, and stay in the same model.
        model = keys_of(model).get(str(step), model) if model else None
    return model


def _meant(location: Location) -> str | None:
    model = _model_at(location[:-1])
    return closest(str(location[-1]), keys_of(model)) if model else None


def _advice(location: Location) -> str:
    key, model = str(location[-1]), _model_at(location[:-1])
    # In TOML, a key written below a later heading lands in that heading's table.
    if _meant(location) is None:
        for party, table in {"": Document, **keys_of(Document)}.items():
            if table and party != "series_file" and key in keys_of(table):
                return f"it belongs {f'directly under [{party}]' if party else 'above the first heading'}"
    return suggestion(key, keys_of(model) if model else ())


def _dotted(tables: Tables, location: Location) -> str:
    key = ""
    node: Any = tables
    for step in location:
        if isinstance(step, int) and isinstance(node, list):
            key += labels(node)[step] if isinstance(node[step], Mapping) else f"[{step}]"
            node = node[step]
        elif isinstance(node, Mapping):  # otherwise the step is the long name of a series' short form
            key += f".{step}"
            node = node.get(step)
    return key.removeprefix(".")
