"""The sizes that a scenario leaves open: their check, and the tables with factors applied."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

from pelagrid_sim.inputs.scenario.editing import set_value
from pelagrid_sim.inputs.scenario.entries import Entry, Tables, entries, labels, name_in, table_at
from pelagrid_sim.inputs.scenario.events import drop_idle_events
from pelagrid_sim.inputs.scenario.problems import Problems
from pelagrid_sim.inputs.series.errors import suggestion

# For each list of assets: its party, the keys that a factor may multiply, and the key of wear by use.
ASSETS = {
    "diesels": ("operator", ("sets_mw", "power_mw"), "life_hours"),
    "cables": ("operator", ("capacity_mw",), None),
    "sites": ("aggregator", ("solar", "wind", "storage_mw", "storage_mwh"), "life_cycles"),
    "vessels": ("fleet", (), "life_hours"),
}
_SERIES = "solar", "wind", "load"


def assets_in(tables: Tables) -> Iterator[tuple[str, Entry]]:
    for kind, (party, *_) in ASSETS.items():
        yield from ((kind, asset) for asset in entries(tables, party, kind))


def check_sizes(tables: Tables, problems: Problems) -> None:
    names: set[str] = set()
    for kind, asset in assets_in(tables):
        _, scalable, wear = ASSETS[kind]
        given, taken = [key for key in scalable if asset.table.get(key) is not None], set[str]()
        listed = asset.table.get("investments")
        for label, each in zip(labels(listed), listed, strict=True) if isinstance(listed, list) else ():
            at = f"{asset.key}.investments{label}"
            if not isinstance(each, Mapping):
                continue
            for key in "life_hours", "life_cycles":
                if key != wear and each.get(key) is not None:
                    problems.add(f"{at}.{key}", f"does not apply to {kind}; use {wear or 'life_years'}")
            if not isinstance(each.get("size"), Mapping):
                continue
            if (name := f"{asset.name()}.{name_in(each)}") in names:
                problems.add(f"{at}.name", f"two open sizes are called {name!r}; rename one")
            names.add(name)
            of = table_at(each, "size").get("of")
            for key in map(str, of) if of and isinstance(of, list) else [""]:
                if key in taken:
                    what = repr(key) if key else "whether the asset is built"
                    problems.add(f"{at}.size", f"{what} is decided twice; leave it to one investment")
                elif key and key not in given:
                    advice = suggestion(key, given) if given else "leave out `of` to build it whole or not"
                    problems.add(f"{at}.size.of", f"this asset has no {key!r} that can be sized; {advice}")
                taken.add(key)


def with_factors(tables: Tables, factors: Mapping[str, float]) -> dict[str, Any]:
    """A copy with no size left open. `factors` are by `asset.investment`, and 1 where none is given."""
    sized = copy.deepcopy(dict(tables))
    for kind, entry in list(assets_in(sized)):
        asset: Any = entry.table
        for each in list(asset.get("investments") or ()):
            if (size := each.pop("size", None)) is None:
                continue
            factor = factors.get(f"{entry.name()}.{name_in(each)}", 1.0)
            if not factor and (kind != "sites" or not size.get("of")):
                remove(sized, kind, asset)
                break
            for key in size.get("of") or ():
                scale(asset, key, factor)
            for key in "cost", "upkeep_per_year":
                scale(each, key, factor)
            if not factor:
                asset["investments"].remove(each)
    drop_idle_events(sized)
    return sized


def scale(table: dict[str, Any], key: str, factor: float) -> None:
    """In place. A series takes what was measured of it along."""
    for name in [key, f"actual_{key}"] if key in _SERIES else [key]:
        if table.get(name) is None or factor == 1:
            continue
        if key in _SERIES:
            set_value(table, f"{name}.scale", _times(table_at(table, name).get("scale", 1.0), factor))
        else:
            table[name] = _times(table[name], factor)


def _times(value: Any, factor: float) -> Any:
    if isinstance(value, Mapping):
        return {key: _times(each, factor) for key, each in value.items()}
    if isinstance(value, list):
        return [_times(each, factor) for each in value]
    return None if value is None else float(f"{value * factor:.12g}")


def remove(tables: dict[str, Any], kind: str, asset: dict[str, Any]) -> None:
    """In place. A site stays, empty, since ports and routes may name it."""
    party, scalable, _ = ASSETS[kind]
    if kind == "sites":
        for key in scalable:
            scale(asset, key, 0.0)
        asset.pop("investments", None)
    else:
        tables[party][kind].remove(asset)
