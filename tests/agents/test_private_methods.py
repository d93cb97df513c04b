"""Whole runs of the methods that price from trial bids, judged by the bytes that crossed the hub."""

import struct

import numpy as np
import pytest

from pelagrid.strategies import Prices, PricingMethod
from pelagrid_agents.designs import methods_that
from pelagrid_market.errors import PelagridError
from pelagrid_market.pricing.result import Pricing
from pelagrid_sim.studies.running import resume_run
from pelagrid_sim.verify import verify_run
from pelagrid_transport.message import Role
from tests.agents.markers import MARKERS, SEED, WIND, Tap
from tests.sim.rig import STORMY, hosts, results, run

SECRET = "marker-secret-0123456789"
BUILT_IN = hosts(operator=None)
NO_NORTH_DIESEL = {"operator.diesels.north-diesel.power_mw.max": 1e-6}


def masked(folder, days=1, secret=SECRET, where=BUILT_IN, values=None, **options):
    values = {**(values or {}), **({"aggregator.mask_secret": secret} if secret else {})}
    return run(folder, values, days, where=where, method="masked", nodes=0, **options)


def trial_bids(tap):
    return [each.payload for each in tap.deliveries if each.message.kind == "trial_bids"]


@pytest.mark.parametrize("method", [*methods_that("queries"), "tightened"])
def test_no_marker_reaches_the_operator_undisclosed_and_none_the_fleet(tmp_path, method):
    tap = Tap()
    values = {**STORMY, **MARKERS, "aggregator.sites.*.wind": [WIND] * 3, "aggregator.mask_secret": SECRET}
    values["operator.diesels.*.cost.linear"] = fuel = 38.641234567
    done = run(
        tmp_path, values, 2, where=BUILT_IN, observer=tap, method=method, seed=SEED, queries=24, nodes=0
    )
    assert done.summary["totals"]["fallback_days"] == 0
    assert tap.kinds_with_markers(Role.OPERATOR) == (
        set() if method in methods_that("queries") else {"disclosure"}
    )
    assert tap.kinds_with_markers(Role.FLEET) == set()
    for pattern in (SECRET.encode(), struct.pack("<d", fuel), struct.pack(">d", fuel)):
        assert not any(pattern in each.payload for each in tap.deliveries)
    asked = [len(each.message.prices) for each in tap.deliveries if each.message.kind == "trial_prices"]
    assert sum(asked) == done.summary["totals"]["queries"]
    assert verify_run(done).passed


def test_the_seed_does_not_give_the_twin_and_the_secret_does(tmp_path):
    answers = []
    for number, secret in enumerate((None, None, SECRET, SECRET)):
        masked(tmp_path / str(number), secret=secret, observer=(tap := Tap()), queries=1, time_limit=1e-9)
        answers.append(trial_bids(tap))
    assert answers[0] != answers[1]
    assert answers[2] == answers[3]


class Stop(Tap):
    def day_opened(self, day):
        if day == 1:
            raise KeyboardInterrupt


@pytest.mark.long
def test_a_drawn_secret_and_the_audit_survive_a_resume(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        masked(tmp_path / "stopped", 2, secret=None, observer=Stop(), queries=6)
    resumed = resume_run(tmp_path / "stopped")
    masked(tmp_path / "whole", 2, secret=resumed.scenario().aggregator.mask_secret, queries=6)
    stopped, whole = results(tmp_path / "stopped"), results(tmp_path / "whole")
    for name in ("leakage.csv", "trades.csv", "summary.json"):
        assert stopped[name] == whole[name]


class Optimist(PricingMethod):
    """It offers nothing for reserve `hopes` times, and then enough."""

    hopes = 1

    def price(self, task):
        def offer(reserve, **more):
            return Pricing(
                Prices(*np.repeat([50.0, reserve, reserve], 6).reshape(3, 2, 3)), None, reserve, **more
            )

        return offer(0, safer=(*[offer(0)] * (self.hopes - 1), offer(80)))


class Stubborn(Optimist):
    hopes = 3


def test_an_offer_that_cannot_be_served_gives_way_to_a_safer_one(tmp_path):
    done = masked(tmp_path, where=hosts(operator=f"{__file__}:Optimist"), values=NO_NORTH_DIESEL)
    day = done.summary["days"][0]
    assert "offer 1 was withdrawn" in day["notes"][0] and "island 'north'" in day["notes"][0]
    assert set(done.table("trades").reserve_up_price) == {day["priced_cost"]} == {80}
    assert verify_run(done).passed


def test_offers_cannot_stand_in_for_unmasked_trials(tmp_path):
    with pytest.raises(PelagridError, match="at most 3 offers"):
        masked(tmp_path, where=hosts(operator=f"{__file__}:Stubborn"), values=NO_NORTH_DIESEL)
