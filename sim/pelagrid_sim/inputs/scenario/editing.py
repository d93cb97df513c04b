"""Changes a scenario's tables by dotted key."""

import copy
import re
from typing import Any

from pelagrid_sim.inputs.scenario.entries import name_in
from pelagrid_sim.inputs.scenario.profiles import SERIES_KEYS
from pelagrid_sim.inputs.series.errors import DataError, suggestion

_SHORT_FORMS = {str: "column", list: "values", int: "constant", float: "constant"}
_SERIES_KEYS = {key for keys in SERIES_KEYS.values() for key in keys}


def set_value(node: Any, key: str, value: Any) -> None:
    """Set `key` below `node`, in place. None removes a key or an entry.

    A list's entry is chosen by its name, by `[position]`, or by `*` for all of them.
    """
    key = re.sub(r"(?<=[^.])\[(\d+)\](?=\.|$)", r".[\1]", key)
    steps, rest = _list_steps(node, key) if isinstance(node, list) else _table_steps(node, key)
    for step in reversed(steps):
        if rest:
            set_value(_child(node, step), rest, value)
        elif value is not None:
            node[step] = copy.deepcopy(value)
        elif isinstance(node, list) or step in node:
            del node[step]
        else:
            node[step] = None  # so that the schema still notices a misspelt key


def _table_steps(table: dict[str, Any], key: str) -> tuple[list[Any], str]:
    if key in table:
        return [key], ""
    step, _, rest = key.partition(".")
    return (list(table) if step == "*" else [step]), rest


def _list_steps(items: list[Any], key: str) -> tuple[list[Any], str]:
    names = {name: index for index, item in enumerate(items) if (name := name_in(item))}
    # Longest first, because a name may itself hold a dot.
    for name in sorted(names, key=len, reverse=True):
        if key == name or key.startswith(f"{name}."):
            return [names[name]], key[len(name) + 1 :]
    step, _, rest = key.partition(".")
    if step == "*" and items:
        return list(range(len(items))), rest
    if (position := step.strip("[]")).isdecimal() and int(position) < len(items):
        return [int(position)], rest
    advice = suggestion(step, names) if names else f"the list has {len(items)}, counted from 0"
    raise DataError(f"no entry {step!r}; {advice}")


def _child(node: Any, step: Any) -> Any:
    if isinstance(node, dict) and node.get(step) is None:
        node[step] = [] if step in ("routes", "diesels", "ports", "legs", "investments") else {}
    child = node[step]
    tables = isinstance(child, list) and any(
        isinstance(each, dict) for each in child
    )  # as `fleet.vessels` is
    if step in _SERIES_KEYS and type(child) in _SHORT_FORMS and not tables:
        node[step] = {_SHORT_FORMS[type(child)]: child}
    elif step == "series_file" and isinstance(child, str):
        node[step] = {"file": child}
    elif not isinstance(child, dict | list):
        raise DataError(f"{step} is a single value, with no keys of its own")
    return node[step]
