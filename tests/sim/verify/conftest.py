import pytest

from tests.sim import rig
from tests.sim.verify.cases import RING, make_run


@pytest.fixture(scope="session")
def stormy_run(tmp_path_factory):
    """Two days with a meshed network, a lower bound, and batteries at sea over midnight."""
    run = make_run(tmp_path_factory.mktemp("verify") / "run", RING | rig.STORMY, days=2, nodes=3)
    assert run.table("sites")["inbound_mwh"].any() and run.summary["days"][0]["lower_bound"]
    return run
