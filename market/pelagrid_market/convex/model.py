"""A model in cvxpy, compiled once for its shape. Each day's data are parameters, which only fill it in."""

import math
import warnings
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from threading import Lock
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pelagrid_market.convex.affine import Affine
from pelagrid_market.convex.program import Program
from pelagrid_market.core.arrays import Expression, Grouping, Ints
from pelagrid_market.errors import PelagridError

# Of variables times data. cvxpy's compiled form grows with that, and then costs more than compiling each day.
_MOST_KEPT = 1e7
NO_LIMIT = 1e15  # a limit beyond this stands for none
# Per unit. The solvers' tolerances are relative to the largest limit, so a farther one is scaled down.
_FAR = 1e4
_NOT_FINITE = "a cost or a constraint works out as NaN, or is infinite other than as a limit that is open"


class ModelError(PelagridError):
    """An expression that the solvers cannot take."""


@dataclass(frozen=True, eq=False)
class Shortfall:
    """A family of limits that an elastic model may break. A view of its name says by how much."""

    limit: str
    text: str  # with {amount}
    cures: list[tuple[str, str]]  # each place, and the scenario's keys to change there
    weight: float  # the order in which limits are given up, lightest first
    unit: float  # of an amount, in the text's own unit


class Model:
    """Components add to it with plain arithmetic, so that they need not import cvxpy themselves."""

    def __init__(self, slots: int, elastic: bool = False, unit_mw: float = 1.0, once: bool = False) -> None:
        """`once` is for a long horizon that is filled in only once."""
        self._backend = "SCIPY" if once else None  # the default takes quadratic time in the slots
        self.slots, self.unit_mw, self._elastic = slots, unit_mw, elastic
        self.rise = sparse.eye_array(slots) - sparse.eye_array(slots, k=1)  # x @ rise is x[t] − x[t−1]
        self.cost: Expression = 0.0
        self.tie_break: Expression = 0.0  # in MW: what is best kept small among schedules of equal cost
        self.constraints: list[Expression] = []
        self.limits: dict[str, Expression] = {}  # each is nonnegative
        self.views: dict[str, Expression] = {}
        self.terms: dict[str, Expression] = {}  # that one component leaves for another
        self.shortfalls: list[Shortfall] = []
        self._data: list[tuple[Expression, Callable[[Any], ArrayLike]]] = []
        self._problem: Expression = None
        self._afresh = once
        self._latest: dict[bytes, Program] = {}  # by its data
        self._lock = Lock()

    stack, sum_squares, multiply = (
        staticmethod(cp.vstack),
        staticmethod(cp.sum_squares),
        staticmethod(cp.multiply),
    )

    def variable(self, *shape: int) -> Expression:
        return cp.Variable(shape) if all(shape) else np.zeros(shape)

    def on_rows(self, rows: Ints, size: int) -> Expression:
        """[size, slot]: free in the given rows and zero in the others."""
        return Grouping(rows, size).matrix @ self.variable(len(rows), self.slots)

    def data(self, read: Callable[[Any], ArrayLike], *shape: int) -> Expression:
        """What `read` takes from each day."""
        if not all(shape):
            return np.zeros(shape)
        self._data.append((parameter := cp.Parameter(shape), read))
        return parameter

    def sized(self, size: Expression, limit: Expression) -> Expression:
        """`limit` [unit, slot] times `size` [unit, 1], which may be a variable. None is 1."""
        return limit if size is None else cp.multiply(size @ np.ones((1, self.slots)), limit)

    def each_slot(self, values: ArrayLike) -> Expression:
        return cp.Constant(np.outer(np.asarray(values), np.ones(self.slots)))

    def shortfall(
        self,
        limit: str,
        text: str,
        cures: Collection[tuple[str, str]],
        weight: float,
        daily: bool = False,
        in_mw: bool = True,
    ) -> Expression:
        """[place, slot]: how far a family of limits may give way, which only an elastic model allows."""
        if not self._elastic:
            return 0.0
        amount = self.views[limit] = cp.Variable((len(cures), 1 if daily else self.slots))
        self.constraints.append(amount >= 0)
        unit = self.unit_mw if in_mw else 1.0
        self.shortfalls.append(Shortfall(limit, text, list(cures), weight, unit))
        return amount

    def program(self, day: object = None) -> Program:
        _check_cvxpy()
        values = [np.reshape(read(day), parameter.shape).astype(float) for parameter, read in self._data]
        key = b"".join(each.tobytes() for each in values)
        with self._lock, warnings.catch_warnings(action="ignore", category=UserWarning):
            if key not in self._latest:
                for (parameter, _), value in zip(self._data, values, strict=True):
                    parameter.value = value
                self._latest = {key: self._filled()}
            return replace(self._latest[key])  # a copy, which has learnt nothing from earlier solves

    def _filled(self) -> Program:
        """The views and limits ride along as the last inequalities, which gives their rows."""
        named = [*self.limits.values(), *self.views.values()]
        if self._problem is None:
            stated = [*self.constraints, *(cp.vec(each, order="C") >= 0 for each in named)]
            self._problem = cp.Problem(cp.Minimize(self.cost), [each for each in stated if each.size])
            sizes = (
                sum(each.size for each in kind)
                for kind in (self._problem.variables(), self._problem.parameters())
            )
            self._afresh |= math.prod(sizes) > _MOST_KEPT
        try:
            data, _, inverse = self._problem.get_problem_data(
                cp.CLARABEL, ignore_dpp=self._afresh, canon_backend=self._backend
            )
        except (cp.DCPError, cp.SolverError):
            raise ModelError("a cost or a constraint is not convex, or has whole-number variables") from None
        except ValueError as error:
            if "NaN" not in str(error):
                raise
            raise ModelError(_NOT_FINITE) from None
        dims, size = data["dims"], len(data["c"])
        end = dims.zero + dims.nonneg
        rows = -Affine.of(data["A"], -data["b"])
        rows = _within_reach(rows, slice(dims.zero, end - sum(each.size for each in named)))
        if end + sum(dims.soc) < len(rows):
            raise ModelError(
                "the solvers take linear, quadratic and second-order cone expressions only, "
                "so no exp, log, entropy, general power or matrix cone"
            )
        edges = end - np.cumsum([0, *(each.size for each in reversed(named))])[::-1]
        parts = [rows[first:last] for first, last in pairwise(edges)]
        return Program(
            curvature=Affine.of(data.get("P", np.zeros((size, 0))), np.zeros(size)),
            linear_cost=Affine.of(data["c"][None, :], np.array([float(inverse[-1]["offset"])])),
            equalities=rows[: dims.zero],
            inequalities=rows[dims.zero : edges[len(self.limits)]],
            conic=rows[end:],
            cone_sizes=tuple(dims.soc),
            views=dict(zip(self.views, parts[len(self.limits) :], strict=True)),
            limits=dict(zip(self.limits, parts, strict=False)),
        )


def _within_reach(rows: Affine, inequalities: slice) -> Affine:
    """The same rows, with each far inequality divided by a positive number. An infinite one always holds."""
    scale, offset = np.ones(len(rows)), rows.offset.copy()
    far = inequalities.start + np.flatnonzero(offset[inequalities] > _FAR)
    scale[far] = np.where(offset[far] < NO_LIMIT, 1 / offset[far], 0.0)
    offset[far] = 1.0
    if not (np.isfinite(offset).all() and np.isfinite(rows.factor).all()):
        raise ModelError(_NOT_FINITE)
    return Affine.summed(rows.row, rows.column, rows.factor * scale[rows.row], offset) if len(far) else rows


@cache
def _check_cvxpy() -> None:
    """cvxpy promises neither the order of its rows nor where it keeps the cost's constant, so try both."""
    model, x, given = Model(slots=2), cp.Variable((2, 2)), cp.Parameter(value=1.0)
    model.cost = cp.sum_squares(x) + 20 + given
    model.constraints = [x[0, 0] >= -2, cp.norm(x[0]) <= 3, x[0, 1] == x[1, 0]]
    model.limits, model.views = {"limit": x[1] + 4}, {"view": x + given * np.array([[5, 6], [7, 8]])}
    with suppress(LookupError, TypeError, AttributeError):
        found = model._filled()
        parts = found.linear_cost, found.equalities, found.limits["limit"], found.views["view"]
        offsets = [each.offset.tolist() for each in parts]
        if offsets == [[21], [0], [4, 4], [5, 6, 7, 8]] and (parts[-1].factor == 1).all():
            return
    raise ModelError(f"cvxpy {cp.__version__} lays out a compiled problem in a new way; install cvxpy 1.9")
