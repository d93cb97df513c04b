"""Where each declared parameter stands in a scenario file, and the way from there to a component and back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, is_dataclass, replace
from typing import Any, get_args, get_origin

from pelagrid_market.components.network import Network
from pelagrid_market.core.declaration import AS_FIELD, Declared, Key, Series, declared, unmarked

Table = dict[str, Any]
Ready = Series | Network  # read and written by code of their own
_WHOLE = get_args(Ready)


@dataclass(frozen=True)
class FileKey:
    parameter: Declared
    key: Key
    within: dict[str, "FileKey"] = field(default_factory=dict)  # of its table, or of each in its list

    @property
    def path(self) -> list[str]:
        return (
            [self.parameter.name] if self.key.name is None else list(filter(None, self.key.name.split(".")))
        )

    @property
    def default(self) -> Any:
        return self.parameter.default if self.key.default is AS_FIELD else self.key.default

    @property
    def kind(self) -> Any:
        """Of each entry, where it is a list."""
        kind = self.parameter.kind
        return unmarked(get_args(kind)[0])[0] if get_origin(kind) is tuple else kind

    @property
    def listed(self) -> bool:
        return get_origin(self.parameter.kind) is tuple and "*" not in self.path

    @property
    def is_table(self) -> bool:
        return is_dataclass(self.kind) and self.kind not in _WHOLE


def _own_keys(component: Any) -> list[FileKey]:
    """Every field of a plain value, such as a range, is a key."""
    marked = [FileKey(each, key) for each in declared(component) if (key := each.mark(Key))]
    return marked or [FileKey(each, Key()) for each in declared(component)]


def file_keys(component: Any) -> dict[str, FileKey]:
    """A table's keys as a file spells them, with those that other components have put into it."""
    keys: dict[str, FileKey] = {}
    for each in sorted(_own_keys(component), key=lambda each: len(each.path) > 1):
        within, table = file_keys(each.kind) if each.is_table else {}, keys
        for step in each.path[:-1]:
            table = table if step == "*" else table[step].within
        table |= {each.path[-1]: replace(each, within=within)} if each.path else within
    return keys


def from_keys(component: Any, table: Any, ready: Mapping[str, Ready], at: str, **others: Any) -> Any:
    """`table` is valid. `at` is its dotted key, by which series and networks are found in `ready`."""

    def read(each: FileKey, node: Any, path: list[str], at: str) -> Any:
        if path[:1] == ["*"]:
            return tuple(read(each, entry, path[1:], f"{at}.{getattr(entry, 'name', '')}") for entry in node)
        if path:
            inner, at = getattr(node, path[0]), f"{at}.{path[0]}"
            if inner is None:
                return () if "*" in path[1:] else each.default
            return read(each, inner, path[1:] or ["*"] * isinstance(inner, list), at)
        if each.kind in _WHOLE:
            return ready[at]
        return from_keys(each.kind, node, ready, at) if each.is_table else node

    return component(
        **{each.parameter.name: read(each, table, each.path, at) for each in _own_keys(component)}, **others
    )


def to_keys(component: Any, written: Callable[[str, Ready], Any]) -> Table:
    """A key added since release 0.1 is left out at its default, so that the release can read the rest."""

    def write(each: FileKey, value: Any) -> Any:
        if isinstance(value, tuple):
            return [write(each, entry) for entry in value]
        if isinstance(value, Ready):
            return written(each.path[-1], value)
        return to_keys(value, written) if is_dataclass(value) else value

    def place(node: Any, path: list[str], value: Any) -> None:
        if path[:1] == ["*"]:
            for entry, own in zip(node, value, strict=True):
                place(entry, path[1:], own)
        elif len(path) > 1:
            place(node[path[0]], path[1:], value)
        elif value is not None:
            node |= {path[0]: value} if path else value

    table: Table = {}
    for each in sorted(_own_keys(type(component)), key=lambda each: len(each.path) > 1):
        value = getattr(component, each.parameter.name)
        if each.key.saved(component) and not (each.key.since > 1 and value == each.default):
            place(table, each.path, write(each, value))
    return table
