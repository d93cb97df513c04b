"""Marker values, looked for in the bytes that each party was sent."""

import struct

import pytest

from pelagrid_agents.methods import METHODS
from pelagrid_market.errors import PelagridError
from pelagrid_sim.observer import RunObserver
from pelagrid_transport.message import Role
from tests.sim.rig import STORMY, DearFirstSite, hosts, run

MARKERS = {
    "aggregator.wind_error": 0.151234567,
    "aggregator.sites.*.cycling_cost": 24.451234567,
    "aggregator.sites.*.reserve_cost": 31.51234567,
    "aggregator.sites.*.storage_mw": 1.8751234567,
    "aggregator.sites.*.storage_mwh.min": 0.31234567,
    "aggregator.sites.*.storage_mwh.max": 3.01234567,
    "aggregator.sites.*.storage_mwh.initial": 1.51234567,
}
WIND = 0.71234567
SEED = 987_654_321_012


class Asking(DearFirstSite):
    def price(self, task):
        prices = super().price(task)
        assert len(task.ask([prices, prices])) == 2
        return prices


class Prying(DearFirstSite):
    needs_disclosure = True


class Tap(RunObserver):
    def __init__(self):
        self.deliveries = []

    def delivered(self, delivery):
        self.deliveries.append(delivery)

    def kinds_with_markers(self, receiver):
        patterns = [struct.pack(order + "d", value) for order in "<>" for value in (*MARKERS.values(), WIND)]
        patterns.append(struct.pack(">q", SEED))
        sent = (each for each in self.deliveries if each.receiver == receiver)
        return {each.message.kind for each in sent if any(pattern in each.payload for pattern in patterns)}


def tapped(folder, method):
    values, tap = {**STORMY, **MARKERS, "aggregator.sites.*.wind": [WIND] * 3}, Tap()
    return run(folder, values, 2, where=hosts(operator=f"{__file__}:{method}"), observer=tap, seed=SEED), tap


@pytest.mark.parametrize(
    ("method", "leaks", "queries"), [("Asking", set(), 2), ("Prying", {"disclosure"}, 0)]
)
def test_parameters_reach_the_operator_by_disclosure_alone_and_the_fleet_never(
    tmp_path, method, leaks, queries
):
    done, tap = tapped(tmp_path, method)
    assert tap.kinds_with_markers(Role.OPERATOR) == leaks
    assert tap.kinds_with_markers(Role.FLEET) == set()
    assert done.days.queries.tolist() == [queries] * 2
    ledger = done.table("messages")
    assert list(zip(ledger.receiver, ledger.kind, ledger.bytes, strict=True)) == [
        (each.receiver, each.message.kind, len(each.payload)) for each in tap.deliveries
    ]


def test_the_aggregator_refuses_to_disclose_under_a_private_method(tmp_path, monkeypatch):
    monkeypatch.setitem(METHODS, "private", "tests.sim.rig:DearFirstSite")
    with pytest.raises(PelagridError, match="keeps private"):
        run(tmp_path, where=hosts(operator=f"{__file__}:Prying"), method="private")
