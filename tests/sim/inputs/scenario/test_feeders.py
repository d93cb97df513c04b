"""MATPOWER cases as utilities hold them: arithmetic in cells, a raised setpoint, several feeders."""

import pytest

from pelagrid_sim.inputs.scenario import ScenarioError
from tests.sim.inputs.scenario.test_matpower import CASE, case, imported

__all__ = ["case"]  # a fixture


@pytest.mark.parametrize("cell", ["135/sqrt(3)", "135 / sqrt( 3 )", "(140 -5)*3^-0.5", "45*sqrt(3) + 1 - 1"])
def test_arithmetic_in_a_cell(case, cell):
    network, _ = imported(case(CASE.replace("0, 10, 1, 1, 1;", f"0 {cell} 1 1 1;")))
    assert network.base_kv == pytest.approx(77.94229)


@pytest.mark.parametrize(
    "text",
    [
        CASE + "mpc.gen = [7 0 0 1 -1 1 5 1; 5 0 0 Inf -Inf 1.05 5 1];\nmpc.gen(:, PMAX) = 3;",
        CASE.replace("0, 1, 1, 0, 10", "0, 1, 1.05, 0, 10"),
    ],
    ids=["generator", "bus"],
)
def test_a_voltage_setpoint_is_noted(case, text):
    assert "setpoint at bus 5 is 1.05 pu" in imported(case(text))[1][-1]


def test_separate_feeders_leave_one_busbar(case):
    two = CASE.replace("9 1 100", "9 3 100")
    network, notes = imported(case(two.replace("0 0 1;\n    7 9", "0 0 0;\n    7 9")))
    link = network.lines[-1]
    assert (link.from_bus, link.to_bus, link.r_ohm) == ("5", "9", 0) and link.x_ohm < 0.001
    assert "2 separate feeders" in notes[-1]
    with pytest.raises(ScenarioError, match="closed branches connect some of them"):
        imported(case(two))
