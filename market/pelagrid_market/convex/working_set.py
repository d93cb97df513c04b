"""Sifting: a program that is solved again and again is cut down to the limits that have mattered so far."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from pelagrid_market.convex.affine import Affine
from pelagrid_market.core.arrays import Bools, Floats, Ints

_NEAR = 0.1  # per unit: a limit that has come this close is kept
_FIRM = 0.5  # per unit: a limit whose multiplier has always been this large is taken to be met
_ROUNDING = 1e-8
_FAR = 50  # per unit: a solver needs some limits on single variables, but such distant ones only slow it
_WORTH_GUESSING = 1 / 3  # of the limits: to be rid of fewer does not pay for the wrong guesses


@dataclass(frozen=True, eq=False)
class Conic:
    """Minimise ½x'Hx + g'x + c. The rows are zero, then nonnegative, and then in second-order cones."""

    curvature: Affine  # H
    gradient: Floats
    constant: float
    rows: Affine
    equalities: int
    cone_sizes: tuple[int, ...]

    @property
    def inequalities(self) -> slice:
        return slice(self.equalities, len(self.rows) - sum(self.cone_sizes))


@dataclass(eq=False)
class WorkingSet:
    """It only guesses. A solution counts once it has been checked against the whole program.

    A row's name is its value at a random point. Names are kept in order.
    """

    near: Floats = field(default_factory=lambda: np.array([np.inf]))
    yielding: Floats = field(default_factory=lambda: np.array([np.inf]))

    def join(self, other: "WorkingSet") -> None:
        self.near, self.yielding = (
            np.union1d(self.near, other.near),
            np.union1d(self.yielding, other.yielding),
        )

    def sifted(self, whole: Conic, holding: bool = True) -> "Sifted":
        names = whole.rows.at(_random_point(len(whole.gradient)))[whole.inequalities]
        return Sifted(whole, names, _among(names, self.near), _among(names, self.yielding), holding)

    def learn(self, sifted: "Sifted", point: Floats, duals: Floats) -> bool:
        """Whether the guess was right: no limit left out is broken, and none taken to be met pulls away."""
        rows = sifted.whole.inequalities
        slack, duals = sifted.whole.rows.at(point)[rows], duals[rows]
        if (new := (slack < _NEAR) & ~sifted.near).any():
            self.near = np.union1d(self.near, sifted.names[new])
        if (new := (duals < _FIRM) & ~sifted.yielding).any():
            self.yielding = np.union1d(self.yielding, sifted.names[new])
        return bool(np.minimum(slack, duals)[~sifted.kept[rows]].min(initial=0) >= -_ROUNDING)


class Sifted:
    """`problem` lacks the limits that were never near, and the variables that one row holds in place."""

    def __init__(self, whole: Conic, names: Floats, near: Bools, yielding: Bools, hold: bool) -> None:
        self.whole, self.names, self.near, self.yielding = whole, names, near, yielding
        rows, size, limits = whole.rows, len(whole.gradient), whole.inequalities
        single = np.bincount(rows.row, minlength=len(rows)) == 1
        met, slight = (
            near & ~yielding & single[limits] & hold,
            single[limits] & (np.abs(rows.offset[limits]) < _FAR),
        )
        idle = yielding & ~near & ~slight
        if (met | idle).sum() < _WORTH_GUESSING * len(names):
            met[:] = idle[:] = False
        self.holds_limits, holding = bool(met.any()), np.zeros(len(rows), dtype=bool)
        holding[: limits.start], holding[limits] = single[: limits.start], met
        entries = np.flatnonzero(holding[rows.row])[::-1]
        holder = np.full(size, -1)
        holder[rows.column[entries]] = entries  # the first for each variable, so an equality if it has one
        self._free, self._holders = holder < 0, holder[holder >= 0]
        self._held = np.zeros(size)
        self._held[~self._free] = -rows.offset[rows.row[self._holders]] / rows.factor[self._holders]

        place = np.cumsum(self._free) - 1
        rest, curvature = (self._on_free(each, place) for each in (rows, whole.curvature))
        self.kept = np.bincount(rest.row, minlength=len(rows)) > 0
        self.kept[limits] &= ~idle
        self.kept[limits.stop :] = True
        gradient = (whole.gradient + curvature.offset)[self._free]
        curvature = replace(curvature, offset=np.zeros(size))[self._free]
        equalities = int(self.kept[: whole.equalities].sum())
        self.problem = Conic(curvature, gradient, 0.0, rest[self.kept], equalities, whole.cone_sizes)

    def _on_free(self, rows: Affine, place: Ints) -> Affine:
        free = self._free[rows.column]
        return Affine(rows.row[free], place[rows.column[free]], rows.factor[free], rows.at(self._held))

    def restored(self, point: Floats, duals: Floats) -> tuple[Floats, Floats]:
        """For the whole program."""
        whole_point = self._held.copy()
        whole_point[self._free] = point
        return whole_point, self._duals(duals, self.whole.curvature.at(whole_point) + self.whole.gradient)

    def ray(self, weights: Floats) -> Floats:
        """A certificate of infeasibility, for the whole program."""
        return self._duals(weights, np.zeros(len(self._held)))

    def _duals(self, duals: Floats, slope: Floats) -> Floats:
        """A row that holds a variable takes up what the others leave of the cost's `slope`."""
        rows, whole = self.whole.rows, np.zeros(len(self.kept))
        whole[self.kept] = duals
        left = (slope - rows.gradient(whole, len(slope)))[~self._free]
        whole[rows.row[self._holders]] = left / rows.factor[self._holders]
        return whole


@lru_cache(maxsize=64)
def _random_point(size: int) -> Floats:
    return np.random.default_rng(0).random(size)


def _among(names: Floats, known: Floats) -> Bools:
    return np.asarray(known[np.searchsorted(known, names)] == names)
