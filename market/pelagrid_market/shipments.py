"""Making shipments whole: what to branch on, how to round, and a search that does both."""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pelagrid_market.aggregator_model import AggregatorModel
from pelagrid_market.arrays import Floats
from pelagrid_market.convex.affine import Affine
from pelagrid_market.convex.program import Program
from pelagrid_market.convex.solvers import Solution

WHOLE = 1e-5  # batteries: nearer than this to a whole number is whole
_AT_LIMIT_MWH = 1e-4


class Shipments:
    """The battery counts of one program.

    Sailings are interchangeable, so a branch on a single one only moves a fraction to its neighbour. What
    costs money is a site's running count of batteries gained, where its storage is at a limit, and a route's
    total. Each route's running count comes last, and makes every sailing whole.
    """

    def __init__(self, model: AggregatorModel, program: Program) -> None:
        self._model, sailings, slots = model, model.sailings, model.market.slots
        self.batteries = program.views["batteries"]
        self._stored = program.views["stored"]
        so_far = sparse.kron(sparse.eye_array(len(model.day.sites)), np.tri(slots), format="csr")
        self._gained = sparse.csr_array(so_far @ sailings.arrivals)  # [site × slot, sailing]
        self._running = sailings.running_total()
        self._is_total = np.diff(sailings.route, append=-1) != 0
        self.counts = self.batteries.mixed(sparse.vstack([self._gained, self._running], format="csr"))

    def branch(self, point: Floats) -> tuple[Affine, Affine] | None:
        """Two conditions, each nonnegative, that share all whole plans and exclude `point`; None if it is whole."""
        model, counts = self._model, self.counts.at(point)
        fraction = np.abs(counts - np.rint(counts))
        if fraction.max() <= WHOLE:
            return None
        stored = self._stored.at(point)
        room = np.minimum(stored - model.floor_mwh, model.ceiling_mwh - stored)
        lateness = (np.arange(model.size) % model.market.slots) / model.market.slots
        urgency = np.r_[
            np.where(room < _AT_LIMIT_MWH, 3 + lateness, 1 / (1 + room)), np.where(self._is_total, 2, 0)
        ]
        row = int(np.argmax(np.where(fraction > WHOLE, urgency * (fraction > 1e-3) + 1e-3 * fraction, -1)))
        count = self.counts[row : row + 1]
        below, above = (-count).plus(np.floor(counts[row])), count.plus(-np.ceil(counts[row]))
        return (below, above) if counts[row] % 1 < 0.5 else (above, below)

    def rounded(self, point: Floats) -> Floats:
        """[sailing]: whole shipments near those at `point`."""
        batteries = self.batteries.at(point)
        running = np.rint(self._running @ batteries)
        whole = running - np.where(np.roll(self._is_total, 1), 0, np.roll(running, 1))
        whole = np.clip(whole, 0, self._model.sailings.places)
        if np.abs(self._gained @ (whole - batteries))[self._near_limit(point)].max(initial=0) <= 0.5:
            return whole
        return self._rounded_as_flow(point, whole)

    def _near_limit(self, point: Floats) -> Floats:
        model, stored = self._model, self._stored.at(point)
        return np.minimum(stored - model.floor_mwh, model.ceiling_mwh - stored) < 2 * model.market.battery_mwh

    def _rounded_as_flow(self, point: Floats, fallback: Floats) -> Floats:
        """Round all sites' running counts together, where routes that share a site would add their errors.

        The counts are flows in a network of sites and slots, so the vertices of this program are whole.
        """
        from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, and seldom needed

        model, batteries = self._model, self.batteries.at(point)
        gained, stored = self._gained @ batteries, self._stored.at(point)
        least, most = np.floor(gained + WHOLE), np.ceil(gained - WHOLE)

        def harm(count: Floats) -> Floats:
            moved = stored + model.market.battery_mwh * (count - gained)
            return np.asarray(
                (moved - np.clip(moved, model.floor_mwh, model.ceiling_mwh)) ** 2
                + 1e-3 * (moved - stored) ** 2
            )

        at_limit = np.minimum(stored - model.floor_mwh, model.ceiling_mwh - stored) < _AT_LIMIT_MWH
        cost = np.where(
            at_limit,
            (most - gained) ** 2 - (least - gained) ** 2,
            (harm(most) - harm(least)) / model.market.battery_mwh**2,
        )
        answer = milp(
            cost @ self._gained,
            constraints=LinearConstraint(self._gained, least, most),
            bounds=Bounds(np.floor(batteries + WHOLE), np.ceil(batteries - WHOLE)),
        )
        return np.rint(answer.x) if answer.success else fallback


@dataclass(frozen=True, eq=False)
class WholeSearch:
    best: Solution | None  # None if nothing beat the cutoff
    bound: float  # no whole plan costs less
    solves: int


def search_whole(
    shipments: Shipments,
    solve: Callable[[list[Affine], list[Affine]], Solution],
    tolerance: float,
    most_solves: int,
    cutoff: float = np.inf,
) -> WholeSearch:
    """Best-first branch and bound. `solve` takes the conditions that must be zero, and those nonnegative."""
    best, solves, order = None, 0, itertools.count()
    queue: list[tuple[float, int, list[Affine]]] = [(-np.inf, 0, [])]
    tried: set[bytes] = set()
    closed = np.inf  # the least bound of the nodes that were dropped
    while queue and queue[0][0] < cutoff - tolerance and solves < most_solves:
        inherited, _, conditions = heapq.heappop(queue)
        relaxed = solve([], conditions)
        solves += 1
        bound = max(inherited, relaxed.bound)
        if not relaxed.solved or bound >= cutoff - tolerance:
            closed = min(closed, bound)
            continue
        whole = shipments.rounded(relaxed.point) if len(shipments.batteries) else np.zeros(0)
        if whole.tobytes() not in tried:
            tried.add(whole.tobytes())
            fixed = solve([shipments.batteries.plus(-whole)], []) if len(whole) else relaxed
            solves += 1
            if fixed.value < cutoff:
                best, cutoff = fixed, fixed.value
        sides = shipments.branch(relaxed.point)
        if sides is None:
            closed = min(closed, bound)
        for side in reversed(sides or ()):
            heapq.heappush(queue, (bound, -next(order), [*conditions, side]))
    return WholeSearch(best, min(cutoff, closed, *(entry[0] for entry in queue[:1])), solves)
