import pytest

from pelagrid_sim.inputs.scenario import ScenarioError, load_scenario


@pytest.fixture(scope="session")
def flat():
    """A scenario whose series are constants, so that it suits any slots and dates."""
    return load_scenario("two-islands-tiny").with_values(
        {
            "slots_per_day": None,
            "operator.islands.*.load": 1,
            "aggregator.sites.*.wind": 0,
            "fleet.routes.*.vessels": 1,
            "aggregator.power_curves.ramp": {"speed": [4, 12, 25], "output": [0, 1, 1]},
        }
    )


@pytest.fixture
def save(tmp_path):
    def save(content, name="data.csv"):
        text = content if isinstance(content, str | bytes) else "\n".join(content)
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return str(tmp_path / name)

    return save


@pytest.fixture
def read(flat, save):
    """[day, slot] of a file's column `load`, read with the given keys."""

    def read(content, days=1, slot_minutes=60, first_day=None, **keys):
        load = {"file": save(content), "column": "load", **keys}
        scenario = flat.with_values({"operator.islands.main.load": load, "slot_minutes": slot_minutes})
        return scenario.resolve(days, first_day).operator.load_mw[0].values

    return read


@pytest.fixture
def refusal(read):
    def refusal(content, **keys):
        with pytest.raises(ScenarioError) as caught:
            read(content, **keys)
        return str(caught.value)

    return refusal


@pytest.fixture
def reading(flat, save):
    """The whole of a file's series, and how it was read."""

    def reading(content, key="operator.islands.main.load", **keys):
        series = {"file": save(content), "column": "load", **keys}
        return flat.with_values({key: series}).inspect().profiles.readings[key]

    return reading
