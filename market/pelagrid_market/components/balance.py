"""The balances that every asset adds its terms to: of power at each bus, and of reserve on each island."""

from typing import TYPE_CHECKING

import numpy as np

from pelagrid_market.components.network import Topology, add_power_flow
from pelagrid_market.core.arrays import Expression, Ints
from pelagrid_market.core.rules import Market

if TYPE_CHECKING:
    from pelagrid_market.convex.model import Model

RESERVE_CURE = "raise market.risk, or the power_mw.max of a diesel or the storage_mw of a site there"


class Balance:
    def __init__(self, model: "Model", net: Topology) -> None:
        self.model, self.net = model, net
        self.power: Expression = 0.0  # [bus, slot], which must leave on the lines
        self.up: Expression = 0.0  # [island, slot], the reserve held less that needed
        self.down: Expression = 0.0
        self.needs_down = np.ones(len(net.islands), dtype=bool)
        self.sources: Ints = np.zeros(0, dtype=np.int64)  # the buses at which an asset puts power in
        self.limits: list[Expression] = []  # of the assets

    def add(self, buses: Ints, power_mw: Expression, up_mw: Expression, down_mw: Expression) -> None:
        """Units at these buses put in power and hold reserve, each [unit, slot]."""
        self.power = self.power + self.net.on_buses(buses) @ power_mw
        self.up = self.up + self.net.on_islands(buses) @ up_mw
        self.down = self.down + self.net.on_islands(buses) @ down_mw
        self.sources = np.union1d(self.sources, buses)

    def close(self) -> None:
        model, net, cure = (
            self.model,
            self.net,
            "raise market.energy_price.max, so that the storage need not charge",
        )
        text = "the power balance is {amount} MW short with all load shed"
        short = model.shortfall("power balance", text, [(place, cure) for place in net.places], 16)
        flows = add_power_flow(
            model, net, *(model.views[name] for name in ("diesel_mvar", "load_mw", "shed_mw"))
        )
        model.constraints += [short + self.power == flows, *self.limits]
        for side, spare, rows in (
            ("up", self.up, np.arange(len(net.islands))),
            ("down", self.down, np.flatnonzero(self.needs_down)),
        ):
            if len(rows):
                cures = [(f"island {net.islands[row].name!r}", RESERVE_CURE) for row in rows.tolist()]
                lack = model.shortfall(
                    f"{side}ward reserve", f"{side}ward reserve is {{amount}} MW short", cures, 1
                )
                model.constraints.append(spare[rows] + lack >= 0)


def add_purchases(balance: Balance, market: Market) -> None:
    """What the sites sell is the view "bid". Under `reserve_h` only the view "firm" of its reserve counts."""
    model, sites = balance.model, len(balance.net.site_bus)
    bid = model.views["bid"] = model.variable(3 * sites, market.slots)
    firm = bid[sites:]
    if market.reserve_h:
        firm = model.views["firm"] = model.variable(2 * sites, market.slots)
    passed_mw = model.data(
        lambda day: np.zeros(bid[:sites].shape) if day.passed_margin_mw is None else day.passed_margin_mw,
        sites,
        market.slots,
    )
    balance.add(balance.net.site_bus, bid[:sites], firm[:sites] - passed_mw, firm[sites:])
