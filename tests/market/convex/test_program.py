from types import SimpleNamespace

import clarabel
import cvxpy as cp
import numpy as np
import pytest

from pelagrid_market.convex.model import Model, ModelError, _check_cvxpy
from pelagrid_market.convex.solvers import Status


def compile_program(cost, constraints, views):
    model = Model(slots=1)
    model.cost, model.constraints, model.views = cost, constraints, views
    return model.program()


@pytest.fixture(params=["quadratic", "conic"])
def program(request):
    """Minimise (x₀ − 1)² + (x₁ − 2)² + 5. The cone never binds, but it changes the solver."""
    x = cp.Variable(2)
    limits = [x >= -10] if request.param == "quadratic" else [cp.norm(x) <= 10]
    return compile_program(cp.sum_squares(x - [1, 2]) + 5, limits, {"x": x, "sum": cp.sum(x) + 1})


def test_views_and_the_constant_survive_compiling(program):
    solution = program.solve()
    assert program.views["sum"].at(solution.point) == pytest.approx([4], abs=1e-4)
    assert (solution.value, solution.bound) == pytest.approx((5, 5), abs=1e-6)


def test_a_dual_is_the_gain_from_letting_a_pinned_row_rise(program):
    solution = program.solve(zero=[program.views["x"] - np.array([0, 5])])
    assert solution.duals[:2] == pytest.approx([2, -6], abs=1e-5)


def test_an_extra_cost_shifts_the_optimum(program):
    solution = program.solve(extra_cost=program.views["sum"].dot(np.array([2.0])))
    assert program.views["x"].at(solution.point) == pytest.approx([0, 1], abs=1e-4)
    assert solution.value == pytest.approx(11, abs=1e-6)


def test_infeasible_is_certified(program):
    total = program.views["sum"]
    solution = program.solve(nonnegative=[total - 5, -total])
    assert (solution.status, solution.bound) == (Status.INFEASIBLE, np.inf)


def test_unbounded_is_never_read_as_infeasible():
    x = cp.Variable(2)
    solution = compile_program(x[0], [x[1] >= 0], {}).solve()
    assert (solution.status, solution.bound) == (Status.FAILED, -np.inf)


def test_a_solver_that_reports_success_with_wrong_duals_is_not_believed(monkeypatch):
    x = cp.Variable(2)
    program, real = compile_program(cp.sum(x), [cp.norm(x - 2) <= 1], {}), clarabel.DefaultSolver
    assert program.solve().bound == pytest.approx(4 - 2**0.5, abs=1e-6)

    def lying(*arguments):
        answer = real(*arguments).solve()
        lie = SimpleNamespace(status=answer.status, x=answer.x, z=1.01 * np.array(answer.z))
        return SimpleNamespace(solve=lambda: lie)

    monkeypatch.setattr(clarabel, "DefaultSolver", lying)
    assert program.solve().bound == -np.inf


@pytest.mark.parametrize("outside", [cp.exp, lambda x: -cp.log(x), lambda x: -cp.entr(x), cp.sqrt])
def test_an_expression_that_the_solvers_cannot_take_is_refused(outside):
    x = cp.Variable(2)
    with pytest.raises(ModelError):
        compile_program(cp.sum(x), [outside(x) <= 2], {})


def test_a_whole_number_variable_is_refused():
    x = cp.Variable(2, integer=True)
    with pytest.raises(ModelError, match="whole-number"):
        compile_program(cp.sum(x), [x >= 0.5], {})


def test_a_days_data_fill_in_a_model_without_compiling_it_again(monkeypatch):
    model = Model(slots=1)
    x = model.views["x"] = model.variable(2)
    model.cost = model.sum_squares(x)
    model.constraints.append(x >= model.data(lambda day: day, 2))
    first = model.program([1.0, 2.0])
    monkeypatch.setattr("cvxpy.reductions.chain.Chain.apply", None)
    assert (model.program([3.0, -1.0]).solve().value, first.solve().value) == pytest.approx((9, 5), abs=1e-6)


@pytest.mark.parametrize("change", ["order", "offset"])
def test_a_cvxpy_that_compiles_otherwise_is_refused(monkeypatch, change):
    compile_ = cp.Problem.get_problem_data

    def otherwise(problem, *args, **options):
        if change == "order":
            return compile_(cp.Problem(problem.objective, problem.constraints[::-1]), *args, **options)
        return *compile_(problem, *args, **options)[:2], [{}]

    monkeypatch.setattr(cp.Problem, "get_problem_data", otherwise)
    _check_cvxpy.cache_clear()
    with pytest.raises(ModelError, match="in a new way"):
        compile_program(cp.sum_squares(cp.Variable(2)), [], {})
