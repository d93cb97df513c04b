import numpy as np
import pytest
from scipy import stats

from pelagrid_market.realtime import estimates


@pytest.mark.parametrize("count", [0, 3, 50])
def test_a_proportion_has_wilsons_interval(count):
    estimate = estimates.proportion(count / 50, 50)
    expected = stats.binomtest(count, 50).proportion_ci(method="wilson")
    assert (estimate.low, estimate.high) == pytest.approx(tuple(expected), abs=1e-12)


@pytest.mark.parametrize(
    ("estimator", "truth"),
    [
        (estimates.mean, 0.0),
        (lambda x: estimates.quantile(x, 0.95), stats.norm.ppf(0.95)),
        (lambda x: estimates.cvar(x, 0.95), stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05),
        (lambda x: estimates.rate(1.0 * (x > 1)), stats.norm.sf(1)),
    ],
)
def test_intervals_hold_the_truth_nineteen_times_in_twenty(estimator, truth):
    found = map(estimator, np.random.default_rng(0).standard_normal((600, 2000)))
    assert 0.92 <= np.mean([each.low <= truth <= each.high for each in found]) <= 0.98


def test_no_certainty_is_claimed_from_too_little():
    assert estimates.mean(np.array([4.0])) == estimates.Estimate(4.0, None, None)
    assert estimates.quantile(np.arange(10.0), 0.95).high is None
    assert estimates.rate(np.zeros(100)).high > 0.03
