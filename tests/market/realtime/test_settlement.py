import numpy as np
import pytest

from pelagrid_market.core.arrays import Grouping
from pelagrid_market.realtime.settlement import settle, site_shares


@pytest.mark.parametrize(
    ("load_error", "delivered", "called", "undelivered"),
    [
        (0.2, 0.2, 0.2, 0),
        (0.2, 0.05, 0.2, 0.15),  # an empty store
        (0.0, -0.4, 0.0, 0.4),  # the wind failed beyond its margin
        (0.5, 0.4, 0.4, 0),  # more than was sold, and owed no more
        (0.5, 0.1, 0.3, 0.2),
        (0.1, 0.6, 0.1, 0),  # surplus wind that nobody asked for
        (-0.2, 0.0, -0.2, 0),  # a full store
        (-0.5, -0.3, -0.3, 0),
    ],
)
def test_settlement_with_a_reserve_of_three_tenths(load_error, delivered, called, undelivered):
    arrays = np.array([load_error, delivered, 0.3, 0.3])[:, None, None]
    assert np.ravel(settle(*arrays)) == pytest.approx([called, undelivered])


def test_sites_share_by_reserve_or_else_equally():
    shares = site_shares(np.array([[1.0, 0], [3, 0], [0, 2]]), Grouping(np.array([0, 0, 2]), 3), 1e-9)
    assert shares.tolist() == [[0.25, 0.5], [0.75, 0.5], [1, 1]]
