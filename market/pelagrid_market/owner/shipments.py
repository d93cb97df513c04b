"""The aggregator's discrete choices: whole shipments, and whether a store charges or discharges."""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pelagrid_market.components.storage import piecewise_linear, round_trip_loss
from pelagrid_market.convex.affine import Affine, stack
from pelagrid_market.convex.program import Program
from pelagrid_market.convex.solvers import Solution
from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_market.owner.model import AggregatorModel

_WHOLE = 1e-5  # batteries: nearer than this to a whole number is whole
_AT_LIMIT = 1e-4  # per unit of energy
_ONE_WAY = 2e-8  # per unit of power
_EAGER_SOLVES = 20  # until then every node is rounded; a longer search is mostly proof
_ROUND_EVERY = 8


class Shipments:
    """The battery counts of one program.

    Sailings are interchangeable, so a branch on a single one only moves a fraction to its neighbour. What
    costs money is a site's running count of batteries gained, where its storage is at a limit, and a route's
    total. Each route's running count comes last, and makes every sailing whole.
    """

    def __init__(self, model: AggregatorModel, program: Program) -> None:
        self._model, sailings, slots = model, model.sailings, model.market.slots
        self.batteries = program.views["batteries"]
        self._stored, sites = program.views["stored"], model.day.sites
        rows = np.repeat(np.isin(np.arange(len(sites)), piecewise_linear(sites)), slots)
        lossy = np.repeat(round_trip_loss(sites) > 0, slots)
        self._delivered = program.views["delivered"][lossy[rows]]
        self._taken = self._delivered - program.views["discharge"][lossy]
        ones = np.ones(model.day.wind_mw.shape)
        self._round_trip = (-model.stores.drawn_mwh(-ones) / model.stores.drawn_mwh(ones)).ravel()[lossy]
        self._one_way_room = model.headroom_mw[lossy] - self._delivered - self._taken
        self.lossy = bool(lossy.any())
        self._gained = model.so_far @ sailings.arrivals  # [site × slot, sailing]
        self._running = sailings.running_total()
        self._is_total = np.diff(sailings.route, append=-1) != 0
        self._counts = stack([self.batteries.mixed(each) for each in (self._gained, self._running)])

    @cached_property
    def swap_limits(self) -> Affine:
        """Nonnegative for whole plans: a slot swaps no more whole batteries than its power and room allow."""
        model, sailings = self._model, self._model.sailings
        power_mwh, battery, shape = model.swing_mwh(1), model.market.battery_mwh, model.day.wind_mw.shape
        floor_before, ceiling_before = (
            model.stores.carried((limit - model.rise @ limit).reshape(shape)).ravel()
            for limit in (model.data.floor_mwh, model.data.ceiling_mwh)
        )
        gain_mwh = model.data.ceiling_mwh - floor_before + power_mwh - model.data.given_mwh
        loss_mwh = ceiling_before - model.data.floor_mwh + power_mwh + model.data.given_mwh
        most: Floats = np.floor(np.r_[gain_mwh, loss_mwh] / battery + _WHOLE)
        gained = self.batteries.mixed(sailings.arrivals)
        possible = [
            np.bincount(ends, sailings.places, model.size) for ends in (sailings.lands, sailings.leaves)
        ]
        limits = (most - stack([gained, -gained]))[most < np.concatenate(possible)]
        return stack([limits, self._one_way_room])

    def one_way(self, point: Floats) -> list[Affine]:
        """If a store charges and discharges at once: the rows to make zero, which keep the way its charge
        goes.
        """
        both = np.minimum(self._delivered.at(point), self._taken.at(point))
        return self.ways(point) if both.max(initial=0) > _ONE_WAY else []

    def ways(self, point: Floats) -> list[Affine]:
        falls = self._delivered.at(point) > self._round_trip * self._taken.at(point)
        return [self._taken[falls], self._delivered[~falls]]

    def branch_on_way(self, point: Floats) -> tuple[Affine, Affine] | None:
        both = np.minimum(self._delivered.at(point), self._taken.at(point))
        if both.max(initial=0) <= _ONE_WAY:
            return None
        row = slice(first := int(both.argmax()), first + 1)
        return -self._taken[row], -self._delivered[row]

    def branch(self, point: Floats) -> tuple[Affine, Affine] | None:
        """Two nonnegative conditions that share all whole plans and exclude `point`, the nearer first."""
        counts = self._counts.at(point)
        fraction = np.abs(counts - np.rint(counts))
        if fraction.max() <= _WHOLE:
            return self.branch_on_way(point)
        room = self._room_mwh(point)
        urgency = np.r_[np.where(room < _AT_LIMIT, 1, 0.01 / (1 + room)), 0.1 * self._is_total + 1e-4]
        row = int(np.argmax(urgency * fraction * (fraction > _WHOLE)))
        count = self._counts[row : row + 1]
        below, above = np.floor(counts[row]) - count, count - np.ceil(counts[row])
        return (below, above) if counts[row] % 1 < 0.5 else (above, below)

    def rounded(self, point: Floats) -> Floats:
        """[sailing]: whole shipments near those at `point`."""
        batteries = self.batteries.at(point)
        running = np.rint(self._running @ batteries)
        whole = running - np.where(np.roll(self._is_total, 1), 0, np.roll(running, 1))
        whole = np.clip(whole, 0, self._model.sailings.places)
        drift = np.abs(self._gained @ (whole - batteries))
        if (drift <= np.maximum(0.5, self._room_mwh(point) / self._model.market.battery_mwh)).all():
            return np.asarray(whole)
        return self._rounded_as_flow(point, whole)

    def _room_mwh(self, point: Floats) -> Floats:
        """[site × slot]: from the charge to its nearer limit."""
        stored = self._stored.at(point)
        room: Floats = np.minimum(stored - self._model.data.floor_mwh, self._model.data.ceiling_mwh - stored)
        return np.maximum(room, 0)

    def _rounded_as_flow(self, point: Floats, fallback: Floats) -> Floats:
        """Round all sites' running counts together, where routes that share a site would add their errors.

        The counts are flows in a network of sites and slots, so the vertices of this program are whole.
        """
        from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, and seldom needed

        model, batteries = self._model, self.batteries.at(point)
        gained, stored = self._gained @ batteries, self._stored.at(point)
        least, most = np.floor(gained + _WHOLE), np.ceil(gained - _WHOLE)
        at_limit = self._room_mwh(point) < _AT_LIMIT

        def harm(count: Floats) -> Floats:
            """The square of the batteries that the site must make up for by trading differently."""
            moved = stored + model.market.battery_mwh * (count - gained)
            beyond = (
                moved - np.clip(moved, model.data.floor_mwh, model.data.ceiling_mwh)
            ) / model.market.battery_mwh
            return np.asarray(beyond**2 * ~at_limit + (count - gained) ** 2 * (at_limit + 1e-3))

        answer = milp(
            (harm(most) - harm(least)) @ self._gained,
            constraints=LinearConstraint(self._gained, least, most),
            bounds=Bounds(np.floor(batteries + _WHOLE), np.ceil(batteries - _WHOLE)),
        )
        return np.rint(answer.x) if answer.success else fallback


@dataclass(frozen=True, eq=False)
class IntegerSearch:
    best: Solution | None  # None if nothing beat the given cutoff
    cutoff: float  # the cost of `best`, or else the given cutoff
    proven: bool  # no whole plan costs less than `cutoff` by more than the tolerance
    solves: int


def solve_integer(
    shipments: Shipments,
    solve: Callable[[list[Affine], list[Affine]], Solution],
    tolerance: float,
    most_solves: int,
    cutoff: float = np.inf,
    start: Ints | None = None,
) -> IntegerSearch:
    """Best-first branch and bound. `solve` takes the conditions that must be zero, and those nonnegative."""
    best, solves, order = None, 0, itertools.count()
    queue: list[tuple[float, int, list[Affine]]] = [(-np.inf, 0, [shipments.swap_limits])]
    tried: set[bytes] = set()
    unsettled = np.inf  # the least bound among nodes that could be neither pruned nor split

    def try_whole(batteries: Floats, conditions: list[Affine], solved: Solution | None = None) -> None:
        nonlocal best, cutoff, solves
        pinned = [shipments.batteries - batteries]
        if solved is None:
            if not conditions and batteries.tobytes() in tried:
                return
            tried.add(batteries.tobytes())
            solved, solves = solve(pinned, conditions), solves + 1
        if solved.value < cutoff and (ways := shipments.one_way(solved.point)):
            solved, solves = solve(pinned + ways, []), solves + 1
        if solved.value < cutoff:
            best, cutoff = solved, solved.value

    if start is not None and len(start):
        try_whole(start.astype(float), [])
    while queue and queue[0][0] < cutoff - tolerance and solves < most_solves:
        inherited, _, conditions = heapq.heappop(queue)
        relaxed, solves = solve([], conditions), solves + 1
        bound = max(inherited, relaxed.bound)
        if bound >= cutoff - tolerance:
            continue
        sides = shipments.branch(relaxed.point) if relaxed.solved else None
        if relaxed.solved and (sides is None or solves < _EAGER_SOLVES or solves % _ROUND_EVERY == 0):
            ways = conditions if sides is None and shipments.lossy else []
            try_whole(shipments.rounded(relaxed.point), ways, None if len(shipments.batteries) else relaxed)
        if solves >= _EAGER_SOLVES and cutoff == np.inf:
            try_whole(np.zeros(len(shipments.batteries)), [])  # rounding keeps failing; this seldom does
        if sides is None:
            unsettled = min(unsettled, bound)
        for side in reversed(sides or ()):
            heapq.heappush(queue, (bound, -next(order), [*conditions, side]))
    lowest = min(unsettled, queue[0][0] if queue else np.inf)
    return IntegerSearch(best, cutoff, cutoff < np.inf and lowest >= cutoff - tolerance, solves)
