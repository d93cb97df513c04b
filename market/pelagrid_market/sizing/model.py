"""The planner's problem over many days, with the open sizes as variables.

It differs from a day of the market in that sets run in part, shipments are a flow, nothing is uncertain but
for the reserve that is held, and each store ends as it began.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from pelagrid_market.components.balance import Balance
from pelagrid_market.components.cable import add_cables
from pelagrid_market.components.diesel import Diesel, add_carbon_cap, add_diesels, add_ramps
from pelagrid_market.components.flexible_load import add_flexible_loads
from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.investment import Investment, annuity
from pelagrid_market.components.load import add_load
from pelagrid_market.components.network import topology
from pelagrid_market.components.sailing import Sailings, open_sailings
from pelagrid_market.components.spinning_reserve import add_largest_set_rule
from pelagrid_market.components.storage import StorageData, Stores, of_sites
from pelagrid_market.convex.model import Model
from pelagrid_market.convex.program import Program
from pelagrid_market.core.arrays import Expression
from pelagrid_market.sizing.archipelago import Archipelago
from pelagrid_market.sizing.voyages import alike, trips_of

# Plain variables, which the caller bounds. "counted" is the energy unserved and that which is not renewable,
# each less its part of "missed". "passed" [site, slot] is the margin that is left to its island.
# "head_start" is the most by which a store starts above its initial charge.
CONTROLS = "factors", "passed", "gained", "counted", "missed", "head_start"
_ANGLES = np.radians([22.5, 45, 67.5])  # of the polygon for √(wind² + solar²), which is within 2% of it
_WEAR = 1.4 ** np.arange(12)  # lives per life in years, at which the annuity has a tangent


def sizing_program(islands: Archipelago) -> Program:
    return _SizingModel(islands).program()


class _SizingModel:
    def __init__(self, islands: Archipelago) -> None:
        self._islands, self._market, self._model = (
            islands,
            islands.market,
            Model(islands.market.slots, once=True),
        )
        self._factors = self._model.variable(len(islands.choices), 1)
        self._head_start = self._model.variable(1, 1)
        self._use: dict[
            int, tuple[Expression, int | None]
        ] = {}  # by asset's id: in all, and the choice it scales by

    def program(self) -> Program:
        islands, market, model = self._islands, self._market, self._model
        given = islands.operator.grid
        grid = replace(given, diesels=tuple(map(self._divisible, given.diesels)))
        places = (
            [(each.island, each.bus) for each in units]
            for units in (grid.diesels, islands.operator.connections)
        )
        balance, plants = Balance(model, topology(grid.islands, *places)), grid.plants
        owners = [given.diesels[row] for row in plants.sets.group[plants.switching]]
        add_diesels(balance, market, plants, committed=False, size=self._sizes(owners, "sets_mw", "power_mw"))
        add_ramps(model, plants, market.slot_h, first_ramp=False, committed=False)
        if islands.owners.sites:
            self._add_sites(balance)
        add_cables(balance, grid.links, self._sizes(given.cables, "capacity_mw"))
        day = self._with_reserve_rules(replace(islands.operator, grid=grid))
        add_load(
            balance, market, grid, np.array(day.dumps_as_reserve), np.ones(len(grid.islands), dtype=bool)
        )
        add_flexible_loads(balance, market, grid.flexible)
        counted, missed = model.variable(2), model.variable(2)
        if grid.spinning_reserve:
            largest = max(
                (each.size.max for each in islands.choices if isinstance(each.asset, Diesel)), default=1
            )
            add_largest_set_rule(balance, plants, grid.links, max(largest, 1))
        balance.close()
        if grid.diesels and grid.carbon_cap_t is not None:
            add_carbon_cap(model, market, plants, grid.carbon_cap_t)
        for row, diesel in enumerate(given.diesels):
            running_mw = plants.total(plants.rating_mw, model.terms["running"])[row]
            hours = market.slot_h * running_mw.sum() / (diesel.power_mw.max or 1)
            self._use[id(diesel)] = hours, self._choice_of(diesel, "sets_mw", "power_mw")
        self._add_investments()
        drawn_mw = model.views.get("drawn_mw", np.zeros((0, market.slots)))
        undrawn = grid.flexible.due_mwh(market).sum(axis=1) - market.slot_h * drawn_mw.sum(axis=1)
        shed, diesel = (market.slot_h * model.views[name].sum() for name in ("shed_mw", "diesel_mw"))
        model.constraints += [
            counted[0] + missed[0] == shed,
            counted[1] + missed[1] == shed + undrawn.sum() + diesel,
        ]
        shed_mw = grid.buses.matrix @ model.views["shed_mw"]
        passed, gained = (model.views.get(name, np.zeros(0)) for name in ("passed", "gained"))
        gained = gained if islands.vessels else np.zeros(0)
        model.views = dict(
            zip(CONTROLS, (self._factors, passed, gained, counted, missed, self._head_start), strict=True)
        )
        model.views |= {
            "shed_mw": shed_mw,
            "diesel_mwh": diesel,
            "undrawn_mwh": undrawn,
            "spare_power": model.terms.get("spare_power", np.zeros(0)),
        }
        return model.program(day)

    def _with_reserve_rules(self, day: OperatorDay) -> OperatorDay:
        """What the operator waives when its diesels fall short.

        Sized ones must cover the largest set.
        """
        market, names = self._market, np.array([each.name for each in day.grid.islands])
        sized = [each.asset.island for each in self._islands.choices if isinstance(each.asset, Diesel)]
        short = np.isin(names, sized) | (day.reserve_beyond_diesels_mw(market) > 0).any(axis=1)
        day = replace(day, short_islands=tuple(names[short].tolist()))
        if not day.grid.spinning_reserve:
            return day
        return replace(
            day, waived_mw=day.largest_set_beyond_diesels_mw(market) * ~np.isin(names, sized)[:, None]
        )

    def _divisible(self, diesel: Diesel) -> Diesel:
        """Sets that run in part are as good as one, unless each has its own costs or the largest counts."""
        curves = diesel.cost, diesel.emission
        apart = self._islands.operator.grid.spinning_reserve or any(c.quadratic or c.constant for c in curves)
        if diesel.sets_mw:
            return diesel if apart else replace(diesel, sets_mw=(sum(diesel.sets_mw),))
        return replace(diesel, interruptible=any(each.size for each in diesel.investments))

    def _choice_of(self, asset: Any, *keys: str) -> int | None:
        """The one that multiplies any of these keys, or else the one that builds the asset."""
        own = [(row, each) for row, each in enumerate(self._islands.choices) if each.asset is asset]
        rows = [row for row, each in own if set(keys) & set(each.size.of)] + [
            row for row, each in own if each.whole
        ]
        return rows[0] if rows else None

    def _factor(self, choice: int | None) -> Expression:
        return 1.0 if choice is None else self._factors[choice, 0]

    def _sizes(self, assets: Sequence[Any], *keys: str) -> Expression:
        """[asset, 1], or None if all are as given."""
        rows = [self._choice_of(asset, *keys) for asset in assets]
        chosen = np.array(
            [[row == choice for choice in range(self._factors.shape[0])] for row in rows], dtype=float
        )
        return chosen @ self._factors + 1 - chosen.sum(axis=1, keepdims=True) if chosen.any() else None

    def _add_sites(self, balance: Balance) -> None:
        model, market, day = self._model, self._market, self._islands.owners
        sites, count = tuple(replace(site, stored_value=0.0) for site in day.sites), len(day.sites)
        stores, flat = Stores(sites, market), np.ones(day.wind_mw.shape)

        def sized(key: str, limit: Expression) -> Expression:
            return model.sized(self._sizes(day.sites, key), limit * flat)

        wind, solar = sized("wind", day.wind_mw), sized("solar", day.solar_mw)
        floor, ceiling = sized("storage_mwh", stores.least_mwh), sized("storage_mwh", stores.most_mwh)
        margin = self._margin(day.wind_error * wind, day.solar_error * solar)
        passed = 0 * flat
        if self._islands.has_margins:
            passed = model.views["passed"] = model.variable(*flat.shape)
            model.constraints.append(passed <= margin)
        power = sized("storage_mw", day.power_mw)
        model.terms["spare_power"] = power - margin
        held, start = margin - passed, model.variable(count, 1)
        given = model.multiply(stores.carried(np.ones((count, 1))), start) @ np.eye(1, market.slots)
        stores.add_to(model, StorageData(wind + solar, held, power, floor, ceiling, given))
        stored, bid = model.views["stored"], model.views["bid"]
        model.constraints += [stored[:, -1:] == start, model.views["gained"] == self._shipped()]
        initial = sized("storage_mwh", of_sites(sites, "initial_mwh")[:, None])[:, :1]
        model.constraints.append(start <= initial + flat[:, :1] @ self._head_start)
        up, down = bid[count : 2 * count], bid[2 * count :]
        if market.reserve_h:
            per_mwh = (
                stores.sustained_mw(level[:, 0], np.zeros(count))[way][:, None] * flat
                for way, level in enumerate((stores.least_mwh + 1, stores.most_mwh - 1))
            )
            firm_up, firm_down = model.variable(*flat.shape), model.variable(*flat.shape)
            model.constraints += [
                *(firm_up <= up, firm_up <= model.multiply(next(per_mwh), stored - floor) - held),
                *(firm_down <= down, firm_down <= model.multiply(next(per_mwh), ceiling - stored)),
            ]
            up, down = firm_up, firm_down
        balance.add(balance.net.site_bus, bid[:count], up - passed, down)
        for row, site in enumerate(day.sites):
            span_mwh = (site.storage_mwh.max - site.storage_mwh.min) * site.efficiency.discharge
            if span_mwh and any(each.life_cycles for each in site.investments):
                delivered = model.variable(market.slots)
                model.constraints += [delivered >= 0, delivered >= model.views["discharge"][row]]
                self._use[id(site)] = (
                    market.slot_h * delivered.sum() / span_mwh,
                    self._choice_of(site, "storage_mwh"),
                )

    def _margin(self, wind: Expression, solar: Expression) -> Expression:
        """[site, slot], from the standard deviations of two independent errors."""
        model, day, z = self._model, self._islands.owners, self._market.safety_factor
        if not (z * day.wind_error * day.solar_error * day.wind_mw * day.solar_mw).any():
            return z * (wind + solar)
        sigma = model.variable(*day.wind_mw.shape)
        model.constraints += [sigma >= wind, sigma >= solar, sigma <= wind + solar]
        model.constraints += [sigma >= np.cos(angle) * wind + np.sin(angle) * solar for angle in _ANGLES]
        return z * sigma

    def _shipped(self) -> Expression:
        """[site, slot]: the batteries that land, less those that leave."""
        islands, model = self._islands, self._model
        gained = self._sailed(islands.owners.timetable)[1]
        for vessels in alike(islands.vessels):
            trips = trips_of(islands, vessels)
            batteries, landed = self._sailed(trips.timetable)
            built = [self._factor(self._choice_of(each)) for each in vessels]
            model.constraints += [trips.away @ batteries <= sum(built)] if batteries.size else []
            # Or the search would try the same fleet under each of its names.
            model.constraints += [a >= b for a, b in pairwise(built) if not isinstance(a, float)]
            gained = gained + landed
        return gained

    def _sailed(self, timetable: Sequence[Sailings]) -> tuple[Expression, Expression]:
        """The batteries on each open sailing, and what they add to each site and slot."""
        model, shape = self._model, self._islands.owners.wind_mw.shape
        sailings = open_sailings(self._market, timetable, shape[0])
        batteries = model.variable(len(sailings))
        if len(sailings):
            model.constraints += [batteries >= 0, batteries <= sailings.places]
            model.cost += sailings.fee @ batteries
        return batteries, (sailings.arrivals @ batteries).reshape(shape, order="C")

    def _add_investments(self) -> None:
        islands, model = self._islands, self._model
        rows = {id(each.investment): row for row, each in enumerate(islands.choices)}
        for asset in islands.assets:
            built = self._choice_of(asset)
            use, used_by = self._use.get(id(asset), (None, None))
            for each in asset.investments:
                factor = self._factor(row := rows.get(id(each), built))
                if each.life_use and use is not None and row == used_by:
                    model.cost += islands.years * self._worn(each, factor, use / islands.years)
                else:
                    model.cost += islands.years * each.per_year(self._market.discount_rate) * factor
                if built is not None and row is not None and row != built:
                    least, most = islands.choices[row].limits
                    model.constraints += [
                        factor <= most * self._factor(built),
                        factor >= least * self._factor(built),
                    ]

    def _worn(self, investment: Investment, factor: Expression, use_per_year: Expression) -> Expression:
        """A year's cost when use may end its life.

        The annuity is convex in 1 ÷ life, so tangents bound it.
        """
        model, rate, repaid = self._model, self._market.discount_rate, self._model.variable(1)
        worn = model.variable(1)  # lives a year, so that only one row adds up all the slots
        model.constraints.append(worn == use_per_year / (investment.life_use or 1))
        model.constraints.append(repaid >= annuity(rate, investment.life_years) * factor)
        for lives in _WEAR / investment.life_years:
            here, slope = annuity(rate, 1 / lives), (annuity(rate, 0.999 / lives) - annuity(rate, 1 / lives))
            slope /= lives / 0.999 - lives
            model.constraints.append(repaid >= here * factor + slope * (worn - lives * factor))
        return investment.cost * repaid.sum() + investment.upkeep_per_year * factor
