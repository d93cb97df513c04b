"""`pelagrid split`, and what an agent checks before it plays from a bundle."""

import shutil
import stat
import tomllib

import pytest

from pelagrid_sim.engine.hosts.briefing import check_terms, terms_of
from pelagrid_sim.engine.hosts.bundles import read_agent_keys, read_clock_keys, split
from pelagrid_sim.inputs.options import HostError
from pelagrid_sim.inputs.scenario import load_bundle, load_scenario
from pelagrid_transport.message import Role
from tests.transport.rig import PARTIES

# Four days of three slots, with values that occur nowhere else.
LOAD = [2.71801 + slot / 100 for slot in range(12)]
WIND = [0.31401 + slot / 100 for slot in range(12)]


@pytest.fixture(scope="module")
def scenario():
    values = {
        "operator.islands.main.load": {"values": LOAD, "start": "2030-01-01"},
        "aggregator.sites.main.wind": {"values": WIND, "start": "2030-01-01"},
        "fleet.routes.north-main.fee": 16.1803,
    }
    return load_scenario("two-islands-tiny").with_values(values)


@pytest.fixture(scope="module")
def bundles(scenario, tmp_path_factory):
    folder = tmp_path_factory.mktemp("split")
    split(scenario, folder)
    return folder


def test_each_bundle_holds_its_own_values_and_secret_and_no_others(bundles):
    texts = {role: "".join(path.read_text() for path in (bundles / role).iterdir()) for role in Role}
    markers = [
        ("operator", "2.71801"),
        ("operator", "38.64"),
        ("aggregator", "0.31401"),
        ("aggregator", "24.45"),
    ]
    for role in Role:
        keys = bundles / role / "keys.toml"
        markers.append((role, tomllib.loads(keys.read_text())["secret"]))
        assert stat.S_IMODE(keys.stat().st_mode) == 0o600
    for owner, marker in [*markers, ("fleet", "16.1803")]:
        assert [role for role in Role if marker in texts[role]] == [owner]
    assert sorted(path.name for path in bundles.iterdir()) == sorted(Role)


def test_the_clock_may_choose_later_days_that_the_series_cover(scenario, bundles):
    assert load_bundle(bundles / "clock").days == 1
    check_terms(terms_of(load_bundle(bundles / "clock", 2, "2030-01-03")), load_bundle(bundles / "operator"))
    load = load_bundle(bundles / "operator", 2, "2030-01-03").operator.load_mw[0].values
    assert load.tolist() == scenario.resolve(2, "2030-01-03").operator.load_mw[0].values.tolist()


@pytest.mark.parametrize(("days", "start"), [(5, None), (2, "2030-01-04"), (1, "2029-12-31")])
def test_a_run_beyond_the_bundle_is_refused(bundles, days, start):
    for role in PARTIES:
        with pytest.raises(HostError, match="its bundle holds 4 from 2030-01-01"):
            check_terms(terms_of(load_bundle(bundles / "clock", days, start)), load_bundle(bundles / role))


def test_other_market_rules_than_the_clocks_are_refused(scenario, bundles):
    terms = terms_of(scenario.with_values({"market.energy_price.max": 300}).resolve())
    with pytest.raises(HostError, match=r"market\.energy_price\.max is 250\.0 here and 300\.0 at the clock"):
        check_terms(terms, load_bundle(bundles / "fleet"))


def test_earlier_bundles_are_never_replaced(scenario, bundles):
    before = read_clock_keys(bundles / "clock", PARTIES)
    with pytest.raises(HostError, match="not an empty folder"):
        split(scenario, bundles)
    assert read_clock_keys(bundles / "clock", PARTIES) == before


def rewritten(change):
    return lambda path: path.write_bytes(change(path.read_bytes()))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda path: path.chmod(0o644), "chmod 600"),
        (lambda path: path.unlink(), "no keys at"),
        (rewritten(lambda text: b"\xff" + text), "not a key file"),
        (rewritten(lambda text: text.replace(b'"fleet"', b'"operator"')), "holds the operator's keys"),
        (rewritten(lambda text: text.replace(b'secret = "', b'secret = "0')), "`secret` must be a key"),
        (
            rewritten(lambda text: text.partition(b"clock =")[0] + b"clock = '" + b"#" * 40 + b"'"),
            "`clock` must",
        ),
    ],
)
def test_a_key_file_that_cannot_be_used_is_refused(bundles, tmp_path, damage, words):
    damage(shutil.copytree(bundles / "fleet", tmp_path / "fleet") / "keys.toml")
    with pytest.raises(HostError, match=words):
        read_agent_keys(tmp_path / "fleet", Role.FLEET)


def test_a_key_file_saved_by_a_windows_editor_is_read(bundles, tmp_path):
    keys = shutil.copytree(bundles / "fleet", tmp_path / "fleet") / "keys.toml"
    keys.write_bytes(b"\xef\xbb\xbf" + keys.read_bytes().replace(b"\n", b"\r\n"))
    assert read_agent_keys(keys, Role.FLEET) == read_agent_keys(bundles / "fleet", Role.FLEET)


def test_the_clock_looks_ahead_as_far_as_the_parties_data_go(tmp_path):
    values = {"market.lookahead_h": 3, "operator.islands.main.load": [1.0, 1.1, 1.2] * 5}
    split(load_scenario("two-islands-tiny").with_values(values), tmp_path)
    last = [load_bundle(tmp_path / "clock", days).public.lookahead_slots(days - 1) for days in (1, 3, 5)]
    assert last == [3, 3, 0]
