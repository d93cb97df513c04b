"""Marker values, looked for in the bytes that each party was sent."""

import pytest

from pelagrid_market.errors import PelagridError
from pelagrid_transport.message import Role
from tests.agents.markers import MARKERS, SEED, WIND, Tap
from tests.sim.rig import STORMY, DearFirstSite, hosts, run


class Asking(DearFirstSite):
    def price(self, task):
        prices = super().price(task)
        assert len(task.ask([prices, prices])) == 2
        return prices


class Prying(DearFirstSite):
    needs_disclosure = True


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


def test_the_aggregator_refuses_to_disclose_under_a_private_method(tmp_path):
    with pytest.raises(PelagridError, match="keeps private"):
        run(tmp_path, where=hosts(operator=f"{__file__}:Prying"), method="ea")
