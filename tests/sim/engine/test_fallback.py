import pytest

from pelagrid.strategies import InfeasibleDayError, PricingMethod
from tests.sim.rig import hosts, run

# No price draws reserve from the storage, and no diesel can hold it.
UNPAID = {"market.reserve_price.max": 0, "operator.diesels.north-diesel.power_mw.max": 0}
CAPPED = {"operator.carbon_cap_t_per_day": 0.1, "operator.diesels.main-diesel.power_mw.min": 1}


class StuckAtFirst(PricingMethod):
    def price(self, task):
        raise InfeasibleDayError("no servable prices")


def test_a_single_infeasible_day_is_an_error_and_leaves_nothing(tmp_path):
    with pytest.raises(InfeasibleDayError, match=r"'north', slot 0: upward reserve.*reserve_price"):
        run(tmp_path / "run", UNPAID)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("values", "where", "reason"),
    [
        (UNPAID, None, "upward reserve"),
        (CAPPED, None, "carbon"),
        ({}, hosts(operator=f"{__file__}:StuckAtFirst"), "servable"),
    ],
)
def test_one_of_several_days_falls_back_and_says_why(tmp_path, values, where, reason):
    done = run(tmp_path, values, 2, where=where)
    day, trades = done.summary["days"][1], done.table("trades")
    assert reason in day["fallback"]
    assert done.summary["totals"]["fallback_days"] == 2
    assert (day["gap"], day["lower_bound"], day["batteries_shipped"]) == (None, None, 0)
    assert trades.energy_mw.equals(done.table("sites").wind_mw)
    assert day["costs"]["energy_payment"] == pytest.approx(10 * 2.9)
    assert any("carbon" in note for note in day["notes"]) == (values is CAPPED)
