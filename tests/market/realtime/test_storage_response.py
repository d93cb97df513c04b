import numpy as np
import pytest

from pelagrid_agents.legacy.rules import _ReserveOnly
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.sailing import Sailings
from pelagrid_market.components.storage import Site
from pelagrid_market.core.arrays import Grouping
from pelagrid_market.core.rules import Connection, Market
from pelagrid_market.core.units import Range
from pelagrid_market.realtime.islands import Backing
from pelagrid_market.realtime.storage import StorageResponse, StorageSchedule

MARKET = Market(1, 0.5, Range(0, 100), Range(0, 100), 0.05, battery_mwh=0.5)
APART = Grouping(np.array([0, 1]), 2)
TOGETHER = Grouping(np.array([0, 0]), 1)


def storage(
    start, discharge=(0, 0), reserve=(0.4, 0.4), paths=1, islands=APART, backed=None, kind=StorageResponse
):
    """Two sites of 1 MW and 1 to 3 MWh, with a route from the first to the second, in half-hour slots."""
    sites = tuple(Site(Connection(name, name), 1.0, Range(1, 3), 2, 1, 1) for name in "ab")
    route, zero = Sailings("ab", 0, 1, 1, np.array([9]), 0), np.zeros((2, 1))
    day = AggregatorDay(sites, zero, 0.1, np.array(start, dtype=float), zero, (route,))
    planned, held = np.array([discharge, reserve], dtype=float)[:, :, None]
    backed = backed or Backing(*np.full((islands.groups, 5), [9, 0, 0, 9, 9]).T[:, :, None])
    response = kind(MARKET, day, StorageSchedule(planned, held, held), islands, backed, paths)
    response.begin(0)
    return response


def balance(response, net_error):
    net_error = np.array(net_error, dtype=float)
    left = response.respond(net_error, 0 * net_error)
    response.end()
    return response.delivered.discharge_mw, left


def backing(served=1.0, shed=0.0, dump=0.0, diesel_room=0.0):
    return Backing(*np.full((2, 5), [served, shed, dump, diesel_room, 9]).T[:, :, None])


def test_the_storage_goes_beyond_its_reserve_only_once_dump_and_diesels_are_used_up():
    response = storage(start=(3, 3), paths=4, backed=backing(dump=0.1, diesel_room=0.2))
    discharge, _ = balance(response, [[0.1, 0.7, 0.9, 2.0]] * 2)
    assert discharge[0] == pytest.approx([0, 0.4, 0.6, 1.0])


def test_a_battery_does_not_leave_on_charging_that_the_island_cannot_feed():
    for supply, loaded in (0.2, 1), (0.1, 0):
        response = storage((1.4, 2), (-0.2, 0), backed=backing())
        assert response.swap(np.array([[1]]), np.array([[0]]), np.full((2, 1), supply))[0] == loaded


def test_the_reserve_is_used_as_far_as_power_and_charge_allow():
    response = storage(start=(2, 1.1), discharge=(0.8, 0), paths=3)
    discharge, shortfall = balance(response, [[0.1, 0.3, -0.7], [0.1, 0.3, -0.7]])
    assert discharge == pytest.approx(np.array([[0.9, 1.0, 0.4], [0.1, 0.2, -0.4]]))
    assert shortfall == pytest.approx(np.array([[0, 0.1, -0.3], [0, 0.1, -0.3]]))
    assert response.stored_mwh[1] == pytest.approx([1.05, 1.0, 1.3])


def test_a_site_covers_the_schedule_that_its_empty_neighbour_cannot_keep():
    discharge, shortfall = balance(storage(start=(1, 2), discharge=(0.5, 0), islands=TOGETHER), [[0.0]])
    assert discharge[:, 0] == pytest.approx([0, 0.4])
    assert shortfall[0, 0] == pytest.approx(0.1)


def test_under_the_first_rules_storage_does_not_charge_with_power_that_the_island_lacks():
    response = storage(start=(2, 2), discharge=(-0.9, 0), reserve=(0.1, 0), kind=_ReserveOnly)
    response.swap(np.array([[0]]), np.array([[0]]), np.full((2, 1), 0.3))
    discharge, shortfall = balance(response, [[0.6], [0.0]])
    assert discharge[0, 0] == pytest.approx(-0.3)
    assert shortfall[0, 0] == pytest.approx(0)


def test_a_charge_outside_its_limits_gets_no_worse():
    discharge, _ = balance(storage(start=(0.5, 3.5)), [[0.3], [-0.3]])
    assert discharge[:, 0].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("start", "discharge", "loaded", "unloaded"),
    [
        ((3, 1), (0, 0), 3, 3),
        ((2.2, 2.4), (0, 0), 2, 1),
        ((1.4, 2.6), (0, 0), 0, 0),
        ((1.4, 2.6), (-0.2, 0.2), 1, 1),  # filled and emptied within the slot, as the day-ahead plan allows
        ((1.5 - 1e-7, 2.5 + 1e-7), (0, 0), 1, 1),
    ],
)
def test_a_swap_needs_a_full_battery_and_room(start, discharge, loaded, unloaded):
    response = storage(start, discharge)
    swaps = response.swap(sailing=np.array([[3]]), waiting=np.array([[3]]), supply_mw=np.full((2, 1), 9.0))
    assert [int(count[0, 0]) for count in swaps] == [loaded, unloaded]
    assert response.stored_mwh[:, 0] == pytest.approx([start[0] - 0.5 * loaded, start[1] + 0.5 * unloaded])


def test_a_recall_uses_all_the_power_and_counts_what_lies_beyond_the_reserve():
    response = storage(start=(3, 2), paths=3)
    response.respond(np.full((2, 3), 0.1), np.zeros((2, 3)))
    left = response.recall(np.array([[0.2, 0.6, 2.0], [-0.3, -2.0, 0.0]]))
    assert response.delivered.discharge_mw == pytest.approx(np.array([[0.3, 0.7, 1.0], [-0.2, -1.0, 0.1]]))
    assert response.delivered.emergency_mw[0] == pytest.approx([0, 0.3, 0.6])
    assert left == pytest.approx(np.array([[0, 0, 1.1], [0, -0.9, 0]]))
