"""Solves one large program again and again, with other bounds and costs on a few of its variables.

A size enters every slot, which makes each step of the simplex method dense. An interior-point method with a
sparse factorisation hardly minds, so a large linear program goes to PIQP. HiGHS takes the small
ones, and those that PIQP does not solve.
"""

from concurrent.futures import Future
from threading import Thread
from typing import Any

import highspy
import numpy as np
import piqp
from scipy import sparse

from pelagrid_market.convex.affine import Affine, stack
from pelagrid_market.convex.program import Program
from pelagrid_market.convex.solvers import Status
from pelagrid_market.core.arrays import Floats
from pelagrid_market.errors import SolverError

_LARGE = 3000  # variables
_INFEASIBLE = highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible


class Resolver:
    def __init__(self, program: Program, controls: Affine, presolve: bool) -> None:
        """Each row of `controls` is one variable."""
        self._presolve = presolve
        self._program, self._controls = program, controls
        linear = not (len(program.curvature.factor) or program.cone_sizes)
        self.highs = _loaded(program, controls) if linear else None

    def solve(self, least: Floats, most: Floats, prices: Floats) -> Floats | None:
        """Minimises the cost + `prices` · controls. None if no point is within the bounds."""
        outcome: Future[Floats | None] = Future()

        def work() -> None:
            try:
                outcome.set_result((self._linear if self.highs else self._conic)(least, most, prices))
            except Exception as error:
                outcome.set_exception(error)

        (thread := Thread(target=work, daemon=True)).start()  # or Ctrl-C would wait for the solver
        while thread.is_alive():
            thread.join(0.2)
        return outcome.result()

    def _conic(self, least: Floats, most: Floats, prices: Floats) -> Floats | None:
        controls, free, low, high = self._controls, least < most, np.isfinite(least), np.isfinite(most)
        above, below = controls - np.where(low, least, 0), np.where(high, most, 0) - controls
        solution = self._program.solve(
            [above[~free]], [above[free & low], below[free & high]], controls.dot(prices)
        )
        if solution.status is Status.FAILED:
            raise SolverError("the solvers failed on the sizing problem; try fewer --days")
        return solution.point if solution.solved else None

    def load(self, least: Floats, most: Floats, prices: Floats) -> Any:
        """HiGHS, holding the linear program and nothing of an earlier solve."""
        program, controls, highs = self._program, self._controls, self.highs
        assert highs
        costs = program.gradient + controls.gradient(prices, program.size)
        highs.clearSolver()
        highs.changeColsCost(program.size, np.arange(program.size, dtype=np.int32), costs)
        highs.changeColsBounds(len(controls), controls.column.astype(np.int32), least, most)
        return highs

    def _linear(self, least: Floats, most: Floats, prices: Floats) -> Floats | None:
        highs, large = self.load(least, most, prices), self._program.size > _LARGE
        if large and (point := _presolved(highs) if self._presolve else _by_piqp(highs.getLp())) is not None:
            return point
        highs.setOptionValue("solver", "ipm" if large else "simplex")
        highs.run()
        if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
            return np.array(highs.getSolution().col_value)
        if status in _INFEASIBLE:
            return None
        raise SolverError(f"HiGHS failed on the sizing problem: {highs.modelStatusToString(status)}")


def _presolved(highs: Any) -> Floats | None:
    """None leaves the verdict to HiGHS."""
    highs.presolve()
    reduced = highs.getModelPresolveStatus() == highspy.HighsPresolveStatus.kReduced
    if not reduced or (point := _by_piqp(highs.getPresolvedLp())) is None:
        return None
    solution = highspy.HighsSolution()
    solution.col_value, solution.value_valid = point, True
    failed = highs.postsolve(solution) == highspy.HighsStatus.kError
    return None if failed else np.array(highs.getSolution().col_value)


def _by_piqp(lp: Any) -> Floats | None:
    """None unless it is solved. Fixed variables are taken out first."""
    kind = sparse.csc_matrix if lp.a_matrix_.format_ == highspy.MatrixFormat.kColwise else sparse.csr_matrix
    matrix = kind((lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_), (lp.num_row_, lp.num_col_))
    lower, upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
    point = np.where(free := lower < upper, 0.0, lower)
    least, most = (np.array(each) - matrix @ point for each in (lp.row_lower_, lp.row_upper_))
    matrix, solver = matrix.tocsr()[:, free], piqp.SparseSolver()
    settled = (matrix.getnnz(axis=1) == 0) & (least <= 1e-9) & (most >= -1e-9)
    equal, unequal, settings = ~settled & (least == most), ~settled & (least < most), solver.settings
    settings.eps_abs, settings.eps_rel, settings.eps_duality_gap_rel = 1e-6, 1e-8, 1e-6
    settings.preconditioner_scale_cost = True
    solver.setup(
        *(sparse.csc_matrix((free.sum(), free.sum())), np.array(lp.col_cost_)[free]),
        *(matrix[equal].tocsc(), least[equal]),
        *(matrix[unequal].tocsc(), least[unequal], most[unequal]),
        *(lower[free], upper[free]),
    )
    if solver.solve().name != "PIQP_SOLVED":
        return None
    point[free] = solver.result.x
    return point


def _loaded(program: Program, controls: Affine) -> Any:
    """Rows of one variable become its bounds, unless those are to be changed."""
    rows = stack([program.equalities, program.inequalities])
    least, most = -rows.offset, np.where(np.arange(len(rows)) < len(program.equalities), -rows.offset, np.inf)
    controlled = np.isin(np.arange(program.size), controls.column)
    single = (np.bincount(rows.row, minlength=len(rows)) == 1) & ~rows.touching(controlled)
    bounds, lower, upper = rows[single], np.full(program.size, -np.inf), np.full(program.size, np.inf)
    ends = np.sort(np.array([least[single], most[single]]) / bounds.factor, axis=0)
    np.maximum.at(lower, bounds.column, ends[0])
    np.minimum.at(upper, bounds.column, ends[1])
    highs, matrix = highspy.Highs(), rows[~single].matrix(program.size)  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.addVars(program.size, lower, upper)
    entries = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    highs.addRows(matrix.shape[0], least[~single], most[~single], matrix.nnz, *entries)
    return highs
