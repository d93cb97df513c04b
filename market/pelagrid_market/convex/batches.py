"""Several solves of one program, in two halves. A second core may take one, which changes no result."""

from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Protocol

from pelagrid_market.convex.affine import Affine
from pelagrid_market.convex.program import Program
from pelagrid_market.convex.solvers import Solution
from pelagrid_market.convex.working_set import WorkingSet


@dataclass(frozen=True, eq=False)
class Rows:
    zero: Affine
    nonnegative: Affine


@dataclass(frozen=True, eq=False)
class Solved:
    solutions: tuple[Solution, ...]
    learnt: WorkingSet


@dataclass(frozen=True, eq=False)
class Batch:
    """All that its solutions depend on."""

    program: Program
    known: WorkingSet
    added: tuple[Rows, ...]  # to the program, for each solve

    def solve(self) -> Solved:
        program = replace(self.program)
        program.working_set.join(self.known)
        solutions = tuple(program.solve([rows.zero], [rows.nonnegative]) for rows in self.added)
        return Solved(solutions, program.working_set)


class Helper(Protocol):
    def solve(self, own: Batch, other: Batch) -> tuple[Solved, Solved]:
        """Both at the same time, if it can."""


helper: ContextVar[Helper | None] = ContextVar("helper", default=None)  # the host's to set


def solve_each(program: Program, added: Sequence[Rows]) -> list[Solution]:
    if len(added) == 1:
        return [program.solve([added[0].zero], [added[0].nonnegative])]
    bare, middle = replace(program, views={}, limits={}), (len(added) + 1) // 2
    own, other = (Batch(bare, program.working_set, tuple(half)) for half in (added[:middle], added[middle:]))
    halves = second.solve(own, other) if (second := helper.get()) else (own.solve(), other.solve())
    for half in halves:
        program.working_set.join(half.learnt)
    return [solution for half in halves for solution in half.solutions]
