"""An island's network keys, taken from a MATPOWER case."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_sim.inputs.limits import MAX_SCENARIO_BYTES
from pelagrid_sim.inputs.scenario import schema
from pelagrid_sim.inputs.scenario.matpower import Case, parse_case
from pelagrid_sim.inputs.scenario.networks import reached_from
from pelagrid_sim.inputs.series.errors import DataError
from pelagrid_sim.inputs.series.sheet import decode, read_bytes, unicode_encoding, user_path

_REFERENCE, _ISOLATED = 3, 4  # bus types
_BUSBAR = 1e-3  # the impedance of a link between sources, as a share of the smallest line's


def import_feeder(keys: schema.NetworkKeys, folder: Path) -> tuple[schema.NetworkKeys, tuple[str, ...]]:
    """The keys completed from their case, and notes on what the linear power flow leaves out of it."""
    name = keys.matpower or ""
    content = read_bytes(user_path(folder, name), MAX_SCENARIO_BYTES)
    case = parse_case(name, decode(content, unicode_encoding(content) or "cp1252"))
    given = keys.model_dump(by_alias=True, exclude_none=True)
    tables = _tables(name, case, keys)
    notes = (*_notes(case), *_join_feeders(name, case, tables, keys), *_setpoint(case, tables | given))
    if keys.load_shares or keys.power_factor:
        tables.pop("reactive_shares", None)
    try:
        return schema.NetworkKeys.model_validate(tables | given), notes
    except ValidationError as failure:
        reasons = [
            f"{name}: {'.'.join(map(str, error['loc']))}: {error['msg'].removeprefix('Value error, ')}"
            for error in failure.errors()
        ]
        raise DataError(*reasons) from None


def _names(numbers: Floats) -> list[str]:
    return [f"{number:.0f}" for number in numbers]


def _tables(name: str, case: Case, keys: schema.NetworkKeys) -> dict[str, Any]:
    kinds = case.column("bus", "BUS_TYPE")
    live, references = kinds != _ISOLATED, np.flatnonzero(kinds == _REFERENCE)
    buses = _names(case.column("bus", "BUS_I")[live])
    if len(set(buses)) < len(buses) or not buses:
        raise DataError(f"{name} must list its buses, each number once")
    if not len(references) and keys.reference_bus is None:
        raise DataError(f"{name} has 0 buses of type 3; choose one with reference_bus")
    reference = references[0] if len(references) else 0
    # Impedances are per unit, so referring them all to one voltage is exact even across transformers.
    base_kv = keys.base_kv or float(case.column("bus", "BASE_KV")[reference])
    if base_kv <= 0 or case.base_mva <= 0:
        raise DataError(f"{name} needs a baseMVA and a baseKV above zero; base_kv may stand for the latter")
    others = live & (kinds != _REFERENCE)
    return {
        "base_kv": base_kv,
        "voltage_pu": {
            "min": float(case.column("bus", "VMIN")[others].max()) if others.any() else 1.0,
            "max": float(case.column("bus", "VMAX")[others].min()) if others.any() else 1.0,
        },
        "reference_bus": _names(case.column("bus", "BUS_I"))[reference],
        "buses": buses,
        "lines": _lines(case, base_kv**2 / case.base_mva, set(_names(case.column("bus", "BUS_I")[~live]))),
        **({} if keys.load_shares else _shares(name, case, live, buses)),
    }


def _join_feeders(name: str, case: Case, tables: dict[str, Any], keys: schema.NetworkKeys) -> Iterator[str]:
    """Separate feeders each have a source at a fixed voltage, which is as if they left one busbar."""
    sources = _names(case.column("bus", "BUS_I")[case.column("bus", "BUS_TYPE") == _REFERENCE])
    if len(sources) < 2 or keys.lines is not None:
        return
    lines, busbar = tables["lines"], keys.reference_bus if keys.reference_bus in sources else sources[0]
    x_ohm = _BUSBAR * min((math.hypot(line["r_ohm"], line["x_ohm"]) for line in lines), default=1)
    joined = []
    for source in sources:
        if source not in reached_from(busbar, ((line["from"], line["to"]) for line in lines)):
            lines.append({"from": busbar, "to": source, "r_ohm": 0.0, "x_ohm": x_ohm})
            joined.append(source)
    if len(joined) + 1 < len(sources) and keys.reference_bus is None:
        raise DataError(
            f"{name} has {len(sources)} buses of type 3, and closed branches connect some of them; "
            "choose the one that holds the voltage with reference_bus"
        )
    if joined:
        yield (
            f"the case holds {len(joined) + 1} separate feeders; their source buses "
            f"{', '.join([busbar, *joined])} are joined as one busbar"
        )


def _setpoint(case: Case, tables: dict[str, Any]) -> Iterator[str]:
    """In the linear flow, a setpoint other than 1 pu would shift every voltage alike."""
    bus = tables["reference_bus"]
    held = [
        voltage
        for matrix, number, column in (("gen", "GEN_BUS", "VG"), ("bus", "BUS_I", "VM"))
        if matrix in case.matrices
        for name, voltage in zip(
            _names(case.column(matrix, number)), case.column(matrix, column), strict=True
        )
        if name == bus and voltage > 0
    ]
    if held and abs(rise := held[0] - 1) > 1e-6:
        yield (
            f"the case's voltage setpoint at bus {bus} is {held[0]:g} pu, but the power flow holds it at "
            f"1 pu, so voltages come out {abs(rise):.4g} pu too {'low' if rise > 0 else 'high'}; to keep the "
            f"case's margins, {'lower' if rise > 0 else 'raise'} both limits of voltage_pu by as much"
        )


def _shares(name: str, case: Case, live: Bools, buses: list[str]) -> dict[str, dict[str, float]]:
    active, reactive = case.column("bus", "PD")[live], case.column("bus", "QD")[live]
    if active.sum() <= 0 or active.min() < 0:
        raise DataError(f"{name} has no load, or a negative one; set load_shares")
    return {
        key: dict(zip(buses, (demand / active.sum()).tolist(), strict=True))
        for key, demand in (("load_shares", active), ("reactive_shares", reactive))
    }


def _lines(case: Case, base_ohm: float, isolated: set[str]) -> list[dict[str, Any]]:
    ends = (_names(case.column("branch", name)) for name in ("F_BUS", "T_BUS"))
    figures = (case.column("branch", name).tolist() for name in ("BR_R", "BR_X", "RATE_A", "BR_STATUS"))
    return [
        {
            "from": near,
            "to": far,
            "r_ohm": r_pu * base_ohm,
            "x_ohm": x_pu * base_ohm,
            "rating_mw": rating or None,
        }
        for near, far, r_pu, x_pu, rating, closed in zip(*ends, *figures, strict=True)
        if closed and not {near, far} & isolated
    ]


def _notes(case: Case) -> tuple[str, ...]:
    taps = ~np.isin(case.column("branch", "TAP"), (0, 1)) | (case.column("branch", "SHIFT") != 0)
    counts = {
        "open branches left out": np.sum(case.column("branch", "BR_STATUS") == 0),
        "isolated buses left out": np.sum(case.column("bus", "BUS_TYPE") == _ISOLATED),
        "transformer taps and shifts taken as nominal": taps.sum(),
        "branches whose charging is left out": np.count_nonzero(case.column("branch", "BR_B")),
        "shunts left out": np.sum((case.column("bus", "GS") != 0) | (case.column("bus", "BS") != 0)),
    }
    return tuple(f"{what}: {count}" for what, count in counts.items() if count)
