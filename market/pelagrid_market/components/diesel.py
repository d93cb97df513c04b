"""Diesels: output d and reserve R±, with min ≤ d − R⁻, d + R⁺ ≤ max, ramps and a daily carbon cap."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from typing import TYPE_CHECKING, Annotated

import numpy as np
from scipy import sparse

from pelagrid_market.arrays import Bools, Expression, Floats, Grouping
from pelagrid_market.declaration import NON_NEGATIVE, Columns, Key, Name
from pelagrid_market.trades import Dispatch
from pelagrid_market.units import (
    MONEY_PER_H,
    MVAR,
    MW,
    MW_PER_H,
    RESERVE_PRICE,
    TONNES_PER_H,
    Quadratic,
    Range,
)

if TYPE_CHECKING:
    from pelagrid_market.convex.model import Model

COLUMNS = (
    Columns("dispatch", "slot diesel island diesel_mw diesel_mvar reserve_up_mw reserve_down_mw emission_t"),
    Columns("realised_diesels", "slot diesel island diesel_mw"),
)


@dataclass(frozen=True)
class Diesel:
    name: Annotated[Name, Key()]
    island: Annotated[Name, Key()]
    power_mw: Annotated[Range, MW, NON_NEGATIVE, Key()]
    ramp_mw_per_h: Annotated[float, MW_PER_H, NON_NEGATIVE, Key("Up or down.")]
    cost: Annotated[Quadratic, MONEY_PER_H, Key()]
    emission: Annotated[Quadratic, TONNES_PER_H, Key()]
    reserve_cost: Annotated[float, RESERVE_PRICE, NON_NEGATIVE, Key("In each direction.")]
    bus: Annotated[Name | None, Key(shown="the reference bus")] = None
    reactive_mvar: Annotated[Range | None, MVAR, Key(shown="unlimited")] = None

    def running_cost(self, carbon_price: float) -> Quadratic:
        """Fuel and carbon together."""
        pairs = zip(astuple(self.cost), astuple(self.emission), strict=True)
        return Quadratic(*(fuel + carbon_price * carbon for fuel, carbon in pairs))

    def cure(self, verb: str, key: str) -> tuple[str, str]:
        return f"diesel {self.name!r} on island {self.island!r}", f"{verb} operator.diesels.{self.name}.{key}"


def hourly(rates: Sequence[Quadratic], power_mw: Expression) -> Expression:
    """For each column of `power_mw` [unit, ...], the sum of the units' rates."""
    quadratic, linear, constant = np.array([astuple(each) for each in rates], dtype=float).reshape(-1, 3).T
    return linear @ power_mw + constant.sum() + (quadratic @ power_mw**2 if quadratic.any() else 0.0)


def add_diesels(
    model: "Model",
    diesels: Sequence[Diesel],
    slot_h: float,
    carbon_price: float,
    networked: Bools,
    first_ramp: bool,
) -> None:
    """Leaves its variables in the model's views, and takes `diesel_before_mw` from each day."""
    output, up, down = (model.variable(len(diesels), model.slots) for _ in range(3))
    mvar = model.on_rows(np.flatnonzero(networked), len(diesels))
    model.views |= {"diesel_mw": output, "diesel_mvar": mvar, "reserve_up_mw": up, "reserve_down_mw": down}
    if not diesels:
        return
    model.cost += slot_h * hourly([each.running_cost(carbon_price) for each in diesels], output).sum()
    model.cost += slot_h * (np.array([each.reserve_cost for each in diesels]) @ (up + down)).sum()
    least, most = (model.each_slot(limits) for limits in _range_mw(diesels))
    model.constraints += [up >= 0, down >= 0, output - down >= least, output + up <= most]

    change, first = output @ model.rise, int(not first_ramp)
    if first_ramp:
        change -= model.data(lambda day: day.diesel_before_mw, len(diesels), 1) @ np.eye(1, model.slots)
    allowed = model.each_slot([slot_h * each.ramp_mw_per_h for each in diesels])
    cures = [each.cure("raise", "ramp_mw_per_h") for each in diesels]
    allowed += model.shortfall("ramp limit", "the ramp limit is exceeded by {amount} MW", cures, 8)
    if first < model.slots:
        model.constraints += [(allowed - change)[:, first:] >= 0, (allowed + change)[:, first:] >= 0]

    if rated := {
        row: each.reactive_mvar for row, each in enumerate(diesels) if each.reactive_mvar and networked[row]
    }:
        cures = [diesels[row].cure("widen", "reactive_mvar") for row in rated]
        beyond = model.shortfall(
            "reactive limit", "reactive power is {amount} Mvar beyond its limit", cures, 4
        )
        least, most = map(model.each_slot, zip(*map(astuple, rated.values()), strict=True))
        model.constraints += [mvar[list(rated)] + beyond >= least, mvar[list(rated)] - beyond <= most]


def add_carbon_cap(model: "Model", diesels: Sequence[Diesel], slot_h: float, cap_t: float) -> None:
    """Σ emission ≤ cap, as one cone scaled to a cap of one."""
    text = f"the carbon cap of {cap_t * model.unit_mw:g} t is exceeded by {{amount}} t"
    cure = "all islands together", "raise operator.carbon_cap_t_per_day"
    excess = model.shortfall("carbon cap", text, [cure], 2, daily=True)
    scale, output = max(cap_t, 1e-3), model.views["diesel_mw"]
    linear = slot_h * hourly([replace(each.emission, quadratic=0) for each in diesels], output).sum()
    roots = np.sqrt([slot_h * each.emission.quadratic / scale for each in diesels])
    curved = model.sum_squares(sparse.diags_array(roots) @ output) if roots.any() else 0.0
    model.constraints.append(curved <= (cap_t + excess - linear) / scale)


def _range_mw(diesels: Sequence[Diesel]) -> Floats:
    """[(min, max), diesel]"""
    return np.array([astuple(each.power_mw) for each in diesels], dtype=float).reshape(-1, 2).T


class DieselResponse:
    """The diesels in real time: their reserve first, and then the rest of their range."""

    def __init__(self, diesels: Sequence[Diesel], islands: Grouping, dispatch: Dispatch) -> None:
        self._islands, self._dispatch, (least, most) = islands, dispatch, _range_mw(diesels)[..., None]
        self._room_mw = np.maximum([most - dispatch.diesel_mw, dispatch.diesel_mw - least], 0)
        self.capacity_mw: Floats = islands.total(most)[:, 0]  # [island]
        self.room_mw = islands.total(self._room_mw[0])  # [island, slot], upwards

    def meet(self, slot: int, shortfall_mw: Floats) -> tuple[Floats, Floats]:
        """The output [diesel, path], and what is left of the shortfall [island, path]."""
        dispatch, islands, (room_up, room_down) = self._dispatch, self._islands, self._room_mw[..., [slot]]
        up = np.clip(dispatch.reserve_up_mw[:, [slot]], 0, room_up)
        down = np.clip(dispatch.reserve_down_mw[:, [slot]], 0, room_down)
        change = islands.share_both_ways(shortfall_mw, up, down)
        change += islands.share_both_ways(
            shortfall_mw - islands.total(change), room_up - up, room_down - down
        )
        met_mw = np.clip(shortfall_mw, -islands.total(room_down), islands.total(room_up))
        return dispatch.diesel_mw[:, [slot]] + change, shortfall_mw - met_mw
