"""The linear power flow against an AC solve and hand calculations, and its limits at work in the market."""

from dataclasses import replace

import numpy as np
import pytest

from pelagrid_market.components.diesel import Diesel
from pelagrid_market.components.grid import Grid, OperatorDay
from pelagrid_market.components.network import Bus, Island, Line, Network
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.storage import Site
from pelagrid_market.core.rules import Connection, Market
from pelagrid_market.core.trades import Bid
from pelagrid_market.core.units import Quadratic, Range
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.operator.dispatch import Dispatcher
from pelagrid_market.pricing.result import Budget
from pelagrid_market.pricing.tightened import price_tightened

MARKET = Market(1, 1.0, Range(0, 900), Range(0, 0), risk=0.5, battery_mwh=0.1)
WIDE = Range(0.5, 1.5)
CHEAP = Diesel("cheap", "isle", Range(0, 9), 9, Quadratic(0, 50), Quadratic(0, 0), 0)
DEAR = replace(CHEAP, name="dear", cost=Quadratic(0, 200), bus="end", reactive_mvar=Range(0, 0))
BUSES = (Bus("plant"), Bus("hub", 0.2, 0.05), Bus("town", 0.5, 0.2), Bus("end", 0.3, 0.1))
RADIAL = (Line("plant", "hub", 0.4, 0.3), Line("town", "hub", 0.5, 0.9), Line("hub", "end", 1.2, 0.4))
MESHED = (*RADIAL, Line("town", "end", 0.2, 1.1), Line("plant", "end", 2.0, 0.5))


def day_on(network, load_mw, diesels=(CHEAP,)):
    grid = Grid((Island("isle", network),), diesels, 0, None, Quadratic(0, 1000), 0)
    return OperatorDay(grid, np.array([load_mw], ndmin=2, dtype=float), (Connection("site", "isle", "end"),))


def dispatch(network, load_mw, diesels=(CHEAP,), bought_mw=0.0):
    bid = Bid(np.array([[bought_mw]]), *np.zeros((2, 1, 1)))
    return Dispatcher(MARKET, day_on(network, load_mw, diesels)).dispatch(bid)


def one_line(band=WIDE, rating_mw=None, mvar_per_mw=0.0):
    """2.5 Ω and 5 Ω at 10 kV: the voltage falls 0.025 pu for each MW, and 0.05 pu for each Mvar."""
    return Network(
        10, band, (Bus("plant"), Bus("end", 1, mvar_per_mw)), (Line("plant", "end", 2.5, 5, rating_mw),)
    )


def ac_flow(network, load_mw):
    """Voltages and sending-end flows, by fixed-point iteration on the full complex equations."""
    names = [bus.name for bus in network.buses]
    ends = np.array([[(n == line.from_bus) - (n == line.to_bus) for n in names] for line in network.lines])
    admittance = np.array([network.base_kv**2 / complex(line.r_ohm, line.x_ohm) for line in network.lines])
    nodal = ends.T @ np.diag(admittance) @ ends
    power = -load_mw * np.array([complex(bus.load_share, bus.reactive_share) for bus in network.buses])
    voltage = np.ones(len(names), dtype=complex)
    for _ in range(100):
        voltage[1:] = np.linalg.solve(nodal[1:, 1:], np.conj(power / voltage)[1:] - nodal[1:, 0])
    assert (voltage * np.conj(nodal @ voltage))[1:] == pytest.approx(power[1:])
    return np.abs(voltage), ((ends > 0) @ voltage * np.conj(admittance * (ends @ voltage))).real


@pytest.mark.parametrize("lines", [RADIAL, MESHED], ids=["radial", "meshed"])
def test_the_error_against_ac_is_small_and_of_second_order(lines):
    network, errors = Network(10, WIDE, BUSES, lines), []
    for load_mw in (2.0, 0.2):
        linear, (voltage_pu, flow_mw) = dispatch(network, load_mw), ac_flow(network, load_mw)
        errors.append(
            [abs(linear.voltage_pu[:, 0] - voltage_pu).max(), abs(linear.flow_mw[:, 0] - flow_mw).max()]
        )
    assert errors[0][0] < 1e-3 and errors[0][1] < 0.05
    assert np.divide(*errors) == pytest.approx([100, 100], rel=0.1)


def test_parallel_lines_share_by_their_impedances():
    lines = Line("plant", "end", 1, 2), Line("end", "plant", 3, 6)
    result = dispatch(replace(one_line(), lines=lines), 2.0)
    assert result.flow_mw[:, 0] == pytest.approx([1.5, -0.5], abs=1e-6)
    assert result.voltage_pu[1, 0] == pytest.approx(1 - 1.5 * 1 / 10**2)


def test_the_voltage_band_starts_the_dear_diesel():
    assert dispatch(one_line(), 3.0, (CHEAP, DEAR)).diesel_mw[:, 0] == pytest.approx([3, 0], abs=1e-5)
    banded = dispatch(one_line(Range(0.95, 1.05)), 3.0, (CHEAP, DEAR))
    assert banded.diesel_mw[:, 0] == pytest.approx([2, 1], abs=1e-5)
    assert banded.voltage_pu[1, 0] == pytest.approx(0.95)


def test_the_top_of_the_band_makes_a_surplus_be_dumped_where_it_arises():
    network = replace(one_line(Range(0.95, 1.05)), buses=(Bus("plant", 1), Bus("end")))
    result = dispatch(network, 3.0, bought_mw=3.0)
    assert (result.diesel_mw[0, 0], result.dump_mw[1, 0]) == pytest.approx((1, 1), abs=1e-5)


def test_the_voltage_band_changes_the_prices():
    """Moving s MWh to the second hour takes a price difference of 4k·s. The band needs s = 0.5."""
    market, wind_mw = replace(MARKET, slots=2), np.zeros((1, 2))
    site = Site(Connection("site", "isle", "end"), 2, Range(0, 4), 2, cycling_cost=20, reserve_cost=20)
    seller = AggregatorDay((site,), wind_mw, 0, np.array([2.0]), wind_mw, ())
    free, banded = (
        price_tightened(market, day_on(one_line(band), [1, 2.5]), seller, Budget(nodes=0))
        for band in (WIDE, Range(0.95, 1.05))
    )
    assert np.diff(free.prices.energy[0]) == pytest.approx(0, abs=0.05)
    assert np.diff(banded.prices.energy[0]) == pytest.approx(40, abs=0.05)
    assert (free.cost, banded.cost) == pytest.approx((175, 175 + 40 * 0.5), abs=0.01)


@pytest.mark.parametrize("ends", [("plant", "end"), ("end", "plant")])
def test_a_rating_holds_in_either_direction(ends):
    result = dispatch(replace(one_line(), lines=(Line(*ends, 1, 1, rating_mw=1.2),)), 3.0, (CHEAP, DEAR))
    assert result.diesel_mw[:, 0] == pytest.approx([1.2, 1.8], abs=1e-5)


def test_a_reactive_limit_sheds_load_with_its_reactive_share():
    result = dispatch(one_line(mvar_per_mw=0.5), 3.0, (replace(CHEAP, reactive_mvar=Range(-1, 1)),))
    assert (result.diesel_mvar[0, 0], result.shed_mw[1, 0]) == pytest.approx((1, 1), abs=1e-5)
    assert result.voltage_pu[1, 0] == pytest.approx(1 - 2 * 0.025 - 1 * 0.05)


def test_a_flow_that_no_schedule_can_avoid_names_its_line():
    with pytest.raises(InfeasibleDayError, match=r"line 'plant' to 'end', slot 0: the flow is 0\.5 MW above"):
        dispatch(one_line(rating_mw=1), 0.2, bought_mw=-1.5)
