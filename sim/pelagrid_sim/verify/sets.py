"""The checker's own statement of generating sets. A diesel that never stops is one set that is always on."""

from collections.abc import Sequence

import numpy as np

from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.core.units import Quadratic
from pelagrid_sim.verify.setting import Members, Setting, attribute, column

LONGEST_H = 168.0  # a set's time on or off is counted no further


class Sets:
    """`on` is [set, slot]. Running sets share their plant's output by rating."""

    def __init__(self, setting: Setting) -> None:
        self._grid, self._slot_h, diesels = setting.grid, setting.market.slot_h, setting.grid.diesels
        rows = [
            (plant, number, rating)
            for plant, diesel in enumerate(diesels)
            for number, rating in enumerate(diesel.sets_mw or [diesel.power_mw.max], 1)
        ]
        self.plants = Members(np.array([plant for plant, _, _ in rows], int), len(diesels))
        islands = setting.on_islands("diesel")
        self.islands = Members(islands.group[self.plants.group], islands.groups)
        self.numbers = [number for _, number, _ in rows]
        self.names = [f"{setting.names['diesel'][plant]}, set {number}" for plant, number, _ in rows]
        owners = [diesels[plant] for plant in self.plants.group]
        self.switches = np.array([bool(each.sets_mw or each.interruptible) for each in owners], dtype=bool)
        self.must_run = column([not each.sets_mw for each in owners]) > 0  # whenever it is in service
        self.sure_mw = column([rating * (not diesels[plant].interruptible) for plant, _, rating in rows])
        self.units = [
            f"operator.diesels.{each.name}" + (f".set{number}" if each.sets_mw else "")
            for each, number in zip(owners, self.numbers, strict=True)
        ]
        self.rating_mw = column([rating for _, _, rating in rows])
        self._least_mw = attribute(owners, "power_mw.min") + self.rating_mw * attribute(owners, "min_load")
        self._start_cost = self.rating_mw * attribute(owners, "start_cost_per_mw")
        # A time within a hair of its minimum has reached it.
        self.min_up_h = attribute(owners, "min_up_h") - 1e-6 * self._slot_h
        self.min_down_h = attribute(owners, "min_down_h") - 1e-6 * self._slot_h
        self.all_on = np.ones(self.rating_mw.shape, dtype=bool)

    def range_mw(self, on: Bools) -> tuple[Floats, Floats]:
        """[diesel, slot] twice."""
        return self.plants.total(self._least_mw * on), self.plants.total(self.rating_mw * on)

    def litres(self, on: Bools) -> Floats:
        """[(quadratic, linear, constant), diesel, slot]: an hour's fuel, in the plant's output."""
        fuels, running_mw = [each.fuel for each in self._grid.diesels], self.range_mw(on)[1]
        per_mwh = 1000 * column([fuel.l_per_kwh if fuel else 0 for fuel in fuels])
        per_mw = 1000 * column([fuel.l_per_h_per_kw if fuel else 0 for fuel in fuels])
        return np.array(np.broadcast_arrays(0, per_mwh, per_mw * running_mw))

    def cost(self, on: Bools) -> Floats:
        return self._curve("cost", on) + (self._grid.fuel_price or 0) * self.litres(on)

    def emission_t(self, on: Bools) -> Floats:
        return self._curve("emission", on) + self._grid.carbon_t_per_l * self.litres(on)

    def running_cost(self, on: Bools) -> Floats:
        return self.cost(on) + self._grid.carbon_price * self.emission_t(on)

    def _curve(self, name: str, on: Bools) -> Floats:
        quadratic, linear, constant = coefficients([getattr(each, name) for each in self._grid.diesels])
        running_mw = self.range_mw(on)[1][self.plants.group]
        shares = np.divide(self.rating_mw * on, running_mw, out=1.0 * on, where=running_mw > 0)
        squares, count = self.plants.total(shares**2), self.plants.total(on)
        return np.array(np.broadcast_arrays(quadratic * squares, linear, constant * count))

    def ages_h(self, on: Bools, before_h: Floats | None) -> Floats:
        """[set, slot + 1]: the time on, or off if negative, as each slot begins and as the last one ends.

        With nothing carried, each set has long been as it is in the first slot.
        """
        ages_h = [np.where(on[:, 0], LONGEST_H, -LONGEST_H) if before_h is None else before_h]
        for now in on.T:
            ages_h.append(self.a_slot_later(ages_h[-1], now))
        return np.array(ages_h).T

    def a_slot_later(self, age_h: Floats, on: Bools) -> Floats:
        longer_h = np.where(on, np.maximum(age_h, 0) + self._slot_h, np.minimum(age_h, 0) - self._slot_h)
        return np.asarray(np.clip(longer_h, -LONGEST_H, LONGEST_H))

    def starts_cost(self, on: Bools, before_h: Floats | None) -> float:
        return float(np.sum(self._start_cost * (on & (self.ages_h(on, before_h)[:, :-1] < 0))))

    def may_run(self, before_h: Floats | None, slots: int) -> Bools:
        """[set, slot]: it is not resting after a stop on an earlier day."""
        age_h = np.ones(self.rating_mw.shape) if before_h is None else before_h[:, None]
        return (age_h > 0) | (self._slot_h * np.arange(slots) - age_h >= self.min_down_h)

    def steps_mw(self, on: Bools, before_h: Floats | None) -> tuple[Floats, Floats]:
        """[diesel, slot] twice: the minimum load of the sets that start, and of those that stop."""
        was_on = self.ages_h(on, before_h)[:, :-1] > 0
        return self.range_mw(on & ~was_on)[0], self.range_mw(was_on & ~on)[0]

    def switched_early(self, on: Bools, before_h: Floats | None) -> Bools:
        age_h = self.ages_h(on, before_h)[:, :-1]
        return np.where(age_h > 0, ~on & (age_h < self.min_up_h), on & (-age_h < self.min_down_h))

    def ready(self, on: Bools, before_h: Floats | None, planned: Bools, out: Bools) -> tuple[Floats, Bools]:
        """[set, slot] twice: its age as each slot of the realised day begins, and whether it could run."""
        age_h = self.ages_h(on, before_h)[:, :-1]
        if before_h is None:
            age_h[:, 0] = np.where(planned[:, 0], LONGEST_H, -LONGEST_H)
        return age_h, ((age_h > 0) | (-age_h >= self.min_down_h)) & ~out

    def kept_on(self, planned: Bools, age_h: Floats) -> Bools:
        """For its minimum time, or for a planned start that is near."""
        slots = np.arange(planned.shape[1])
        next_slot = np.minimum.accumulate(np.where(planned, slots, np.inf)[:, ::-1], axis=1)[:, ::-1]
        return (age_h > 0) & (
            (self._slot_h * (next_slot - slots) < self.min_down_h) | (age_h < self.min_up_h)
        )

    def started(self, on: Bools, ready: Bools, wanted_mw: Floats) -> Bools:
        """`on`, with the sets that start when each island wants `wanted_mw` [island, slot] of its diesels."""
        on, rating_mw = on.copy(), self.rating_mw[:, 0]
        lacking_mw = wanted_mw - self.islands.total(self.rating_mw * (on + 1e-6))
        for island, slot in np.argwhere(lacking_mw > 0):
            spare = list(np.flatnonzero((self.islands.group == island) & (ready & ~on)[:, slot]))
            left_mw = lacking_mw[island, slot]
            while spare and left_mw > 0:
                enough = [row for row in spare if rating_mw[row] >= left_mw]
                row = min(enough, key=rating_mw.item) if enough else max(spare, key=rating_mw.item)
                spare.remove(row)
                on[row, slot], left_mw = True, left_mw - rating_mw[row]
        return on


def coefficients(curves: Sequence[Quadratic]) -> Floats:
    """[(quadratic, linear, constant), unit, 1]"""
    return np.array([attribute(curves, term) for term in ("quadratic", "linear", "constant")])


def at_output(curve: Floats, output_mw: Floats) -> Floats:
    quadratic, linear, constant = curve
    return np.asarray((quadratic * output_mw + linear) * output_mw + constant)
