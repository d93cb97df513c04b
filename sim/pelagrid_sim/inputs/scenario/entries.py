"""A view of a scenario's raw tables that tolerates mistakes, so one mistake does not hide the next."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import ValidationError

from pelagrid_sim.inputs.series.spec import Keys

Tables = Mapping[str, Any]
Model = TypeVar("Model", bound=Keys)


@dataclass(frozen=True)
class Entry:
    """An island, a diesel, a site or a route."""

    key: str
    table: Tables

    def name(self, key: str = "name") -> str | None:
        return name_in(self.table, key)


def name_in(table: Any, key: str = "name") -> str | None:
    value = table.get(key) if isinstance(table, Mapping) else None
    return str(value) if type(value) in (str, int) else None


def table_at(tables: Tables, *path: str) -> Tables:
    for key in path:
        value = tables.get(key)
        tables = value if isinstance(value, Mapping) else {}
    return tables


def labels(items: list[Any]) -> list[str]:
    """What follows a list's key for each of its items: `.name`, or `[position]` if that is no help."""
    names = [name_in(item) for item in items]
    counts = Counter(names)
    return [f".{name}" if name and counts[name] == 1 else f"[{index}]" for index, name in enumerate(names)]


def entries(tables: Tables, party: str, kind: str) -> list[Entry]:
    items = table_at(tables, party).get(kind)
    if not isinstance(items, list):
        return []
    return [
        Entry(f"{party}.{kind}{label}", item)
        for label, item in zip(labels(items), items, strict=True)
        if isinstance(item, Mapping)
    ]


def if_valid(model: type[Model], value: Any) -> Model | None:
    """The validated value without its unknown keys; None if it has a fault, which the schema reports."""
    if isinstance(value, Mapping):
        value = {key: item for key, item in value.items() if key in model.model_fields}
    try:
        return model.model_validate(value)
    except ValidationError:
        return None
