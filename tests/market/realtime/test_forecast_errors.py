import numpy as np
import pytest

from pelagrid_market.realtime.forecast_errors import ErrorProcess, error_mw


def draw(samples, time, islands, slots=4):
    process = ErrorProcess((2, samples), time, islands, np.random.default_rng(1), np.random.default_rng(2))
    return np.array([process.step() for _ in range(slots)])


@pytest.mark.parametrize(("time", "islands"), [(0, 0), (0.8, 0), (0, 0.5), (0.6, 0.3), (1, 1)])
def test_covariance_is_the_product_of_the_two_correlations(time, islands):
    errors = draw(40_000, time, islands).reshape(8, -1)
    lags = np.abs(np.subtract.outer(range(4), range(4)))
    expected = np.kron(float(time) ** lags, [[1, islands], [islands, 1]])
    assert np.cov(errors) == pytest.approx(expected, abs=0.03)


def test_the_realised_day_does_not_depend_on_the_number_of_samples():
    assert np.array_equal(draw(3, 0.5, 0.5)[..., 0], draw(50, 0.5, 0.5)[..., 0])


def test_measurements_replace_only_the_realised_draw_and_nothing_falls_below_zero():
    standard = np.array([[1.0, 1.0, -9.0], [1.0, -1.0, 0.0]])
    errors = error_mw(np.array([2.0, 4.0]), 0.25, standard, np.array([1.25, np.nan]))
    assert errors.tolist() == [[-0.75, 0.5, -2.0], [1.0, -1.0, 0.0]]
