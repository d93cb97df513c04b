import pytest

from pelagrid_market.components.network import Bus
from pelagrid_market.core.units import Range
from pelagrid_sim.inputs.scenario import ScenarioError, load_scenario
from tests.public_data import SHARED, needs_public_data

FEEDERS = SHARED / "data" / "feeders"
CASE = """function mpc = fork  % it's 100% made up
mpc.version = '2';
mpc.baseMVA = 50/10;
%{
mpc.baseMVA = 1;
%}
mpc.bus = [
    7 1 300 100 0 0 1 1 0 10 1 1.06 0.94
    5, 3, 0, 0, 0, 0, 1, 1, 0, 10, 1, 1, 1;  9 1 100 -20 0 0.1 1 1 0 ...
       10 1 1.1 0.9;
];
mpc.bus_name = {'a;b'; '50% ['};
mpc.branch = [
    5 7 0.01 0.02 0 4 0 0 0 0 1;
    5 9 0.03 0.04 0 0 0 0 0 0 1;
    7 9 0.03 0.04 0 0 0 0 0 0 0;
];
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""


def imported(path, **keys):
    values = {"operator.islands.north.network": {"matpower": path, **keys}}
    inspection = load_scenario().with_values(values).inspect()
    return inspection.resolved.operator.grid.islands[1].network, inspection.network_notes["north"]


@pytest.fixture
def case(tmp_path):
    def case(text=CASE):
        (tmp_path / "fork.m").write_text(text)
        return tmp_path / "fork.m"

    return case


def test_a_case_in_per_unit(case):
    network, notes = imported(case())
    assert network.buses == (
        Bus("5"),
        Bus("7", pytest.approx(0.75), 0.25),
        Bus("9", 0.25, pytest.approx(-0.05)),
    )
    assert [(line.r_ohm, line.x_ohm, line.rating_mw) for line in network.lines] == [
        (0.2, 0.4, 4),
        (0.6, 0.8, None),
    ]
    assert (network.base_kv, network.voltage_pu) == (10, Range(0.94, 1.06))
    assert notes == ("open branches left out: 1", "shunts left out: 1")


def test_keys_replace_what_the_case_says(case):
    network, _ = imported(case(), voltage_pu={"min": 0.8, "max": 1.2}, reference_bus=9, power_factor=0.8)
    assert (network.voltage_pu, network.buses[0]) == (Range(0.8, 1.2), Bus("9", 0.25, pytest.approx(0.1875)))


def test_reactive_load_from_a_power_factor(case):
    network, _ = imported(case(CASE + "pf = 0.8;\nmpc.bus(:, QD) = mpc.bus(:, PD) .* tan(acos(pf));"))
    assert network.buses[2].reactive_share == pytest.approx(0.1875)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CASE + "mpc = scale_load(2, mpc);", "line 19: cannot follow 'mpc = scale_load"),
        (CASE + "if heavy\n mpc.baseMVA = 2;\nend", "line 19: cannot follow 'if heavy'"),
        (CASE.replace("0.01 0.02", "0.01 NaN"), "line 14: expected 11 finite numbers"),
        (CASE.replace("0 0 1;\n    7 9", "0 0 0;\n    7 9"), "disconnected from the reference bus '5': '9'"),
        (CASE.replace("5, 3,", "5, 1,"), "0 buses of type 3"),
        ("x = 1;", "not a MATPOWER case"),
    ],
    ids=range(6),
)
def test_refusals(case, text, words):
    with pytest.raises(ScenarioError, match=words):
        imported(case(text))


@needs_public_data
@pytest.mark.parametrize(
    ("name", "buses", "first_r_ohm", "mvar_per_mw"),
    [
        ("case33bw", 33, 0.0922, 2300 / 3715),
        ("case69", 69, 0.0005, 2694.7 / 3802.1),
        ("case4_dist", 4, 0.003 * 12.5**2, 0.5),
    ],
)
def test_published_feeders(name, buses, first_r_ohm, mvar_per_mw):
    network, _ = imported(FEEDERS / f"{name}.m")
    assert (len(network.buses), len(network.lines), network.buses[0].name) == (buses, buses - 1, "1")
    assert network.lines[0].r_ohm == pytest.approx(first_r_ohm)
    assert sum(bus.reactive_share for bus in network.buses) == pytest.approx(mvar_per_mw)
