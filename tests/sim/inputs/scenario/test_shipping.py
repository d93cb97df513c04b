import pytest

import pelagrid
from pelagrid._api.scenarios import unwrap
from pelagrid_sim.inputs.scenario.description import describe
from tests.agents.test_vessels import archipelago

CLOSED = [{"from": "farm", "to": "far"}]
FERRY = {"name": "ferry", "from": "farm", "to": "far", "crossing_h": 2, "batteries_per_vessel": 1, "fee": 1}
LATE = {**FERRY, "vessels": [0] * 10 + [1, 0]}


def checked(**changes):
    return describe(unwrap(archipelago(**changes)).inspect())


def test_ports_and_vessels_are_described_and_a_sailing_may_land_in_the_look_ahead():
    text = checked(fleet__legs=CLOSED, fleet__routes=[LATE])
    assert "far: latitude 0.3, longitude 0; 33.4 km from farm by near" in text
    assert "barge from farm: 4 batteries, 10 knots" in text and "Warnings" not in text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fleet__legs": [*CLOSED, {"from": "near", "to": "far"}]}, "reach 'far', as no open legs"),
        ({"fleet__vessels__barge__speed_knots": 0.5}, "reach 'far', as a voyage must"),
        ({"fleet__routes": [LATE], "market__lookahead_h": 0}, "would end after the last slot"),
        ({"fleet__routes": [{**FERRY, "vessels": 0}]}, "no vessel leaves"),
        ({"fleet__routes": [{**LATE, "wind_speed": 9, "wind_limit_m_per_s": 8}]}, "wind is above its limit"),
    ],
)
def test_what_can_carry_nothing_gets_a_warning(changes, words):
    text = checked(**changes)
    assert words in text and "with 1 warning" in text


def test_vessels_need_the_size_of_a_battery():
    with pytest.raises(pelagrid.PelagridError, match="battery_mwh is required"):
        archipelago(market__battery_mwh=None)
