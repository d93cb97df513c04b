import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import pelagrid
from pelagrid.strategies import (
    BiddingRule,
    FeeRule,
    FixedTariff,
    InfeasibleDayError,
    Plan,
    Prices,
    PricingMethod,
)
from pelagrid_agents.strategies.memory import checked_memory
from pelagrid_market.errors import PelagridError
from pelagrid_sim.studies.running import RunObserver, resume_run
from tests.sim.rig import DearFirstSite, hosts, run


class Oversell(BiddingRule):
    def bid(self, task, prices, proposal):
        plan = task.best_plan(prices)
        task.day.start_mwh[:] = 3  # changing what it was shown must not help
        return Plan(replace(plan.bid, energy_mw=plan.bid.energy_mw + 0.1), plan.batteries)


class Overbook(BiddingRule):
    def bid(self, task, prices, proposal):
        plan = task.best_plan(prices)
        return Plan(plan.bid, plan.batteries + np.array([[0, 0, 1]]))


class TooDear(PricingMethod):
    def price(self, task):
        return Prices(*np.full((3, 2, 3), 999.0))


class Silent(PricingMethod):
    def price(self, task):
        pass


class Subsidy(FeeRule):
    def fee(self, task):
        return -1


class Hoarder(FeeRule):
    def fee(self, task):
        task.memory["rng"] = task.rng
        return 1


class Told(DearFirstSite):
    needs_disclosure = True


@pytest.mark.parametrize(
    ("rule", "reason"), [("Oversell", "below its minimum or target"), ("Overbook", "slot 2.*0 places")]
)
def test_an_infeasible_bid_is_rejected_with_its_reason(tmp_path, rule, reason):
    with pytest.raises(InfeasibleDayError, match=f"bid is rejected.*{reason}"):
        run(tmp_path, where=hosts(aggregator=f"{__file__}:{rule}"))


@pytest.mark.parametrize(
    ("role", "name", "message"),
    [
        ("operator", f"{__file__}:TooDear", "999, outside the market's limits"),
        ("operator", f"{__file__}:Silent", "must return Prices"),
        ("operator", "pelagrid.strategies:PricingMethod", "must define price"),
        ("operator", "rising-fee", "choose from: fixed-tariff"),
        ("operator", "fixed-tariff:price=1", "no parameter 'price'; choose from energy_price, reserve_price"),
        ("operator", "fixed-tariff:energy_price=nan", "energy_price must be a finite number"),
        ("operator", "fixed-tariff:energy_price=1,5", "NAME=VALUE with commas between; found '5'"),
        ("fleet", f"{__file__}:Subsidy", "zero or more"),
        ("fleet", f"{__file__}:Hoarder", r"memory\['rng'\] cannot be saved"),
        ("fleet", f"{__file__}:Oversell", "subclass of pelagrid.strategies.FeeRule"),
        ("fleet", f"{__file__}:Absent", "no class 'Absent'"),
        ("fleet", "absent.py:Rule", "does not exist"),
        ("fleet", "absent.module:Rule", "cannot be imported"),
    ],
)
def test_a_faulty_strategy_is_named_and_does_not_pass_for_a_bad_day(tmp_path, role, name, message):
    with pytest.raises(PelagridError, match=message):
        run(tmp_path, days=2, where=hosts(**{role: name}))


@pytest.mark.parametrize("name", ["near_rule:Rule", "near_rule.py:Rule"])
def test_a_strategy_in_the_current_folder_finds_its_neighbours(tmp_path, monkeypatch, name):
    neighbour = f"near_fee_{len(name)}"
    (tmp_path / f"{neighbour}.py").write_text("FEE = 3")
    (tmp_path / "near_rule.py").write_text(
        f"from {neighbour} import FEE\nfrom pelagrid.strategies import FeeRule\n"
        "class Rule(FeeRule):\n    def fee(self, task):\n        return FEE"
    )
    monkeypatch.chdir(tmp_path)
    assert set(run("run", where=hosts(fleet=name)).table("timetable").fee) == {3}


def test_a_strategy_that_would_be_ignored_is_refused(tmp_path):
    with pytest.raises(PelagridError, match="--no-aggregator"):
        run(tmp_path, aggregator=False)


def test_the_fixed_tariff_is_flat_and_within_the_limits(tmp_path):
    trades = run(tmp_path, {"market.energy_price.max": 80}, where=hosts(operator="fixed-tariff")).table(
        "trades"
    )
    assert (set(trades.energy_price), set(trades.reserve_up_price)) == ({80}, {20})


def test_the_fee_rises_with_yesterdays_use(tmp_path):
    done = run(tmp_path, days=3, where=hosts(fleet="rising-fee"))
    booked, fees = done.days.batteries_shipped, done.table("timetable").fee[::3].to_numpy()
    assert booked[0] > 0
    assert fees == pytest.approx([10, *(10 * (1 + booked[:2] / 4))])
    assert done.days.fleet_income.to_numpy() == pytest.approx(fees * booked)


def test_the_liar_discloses_dearer_costs_and_pays_its_true_ones(tmp_path):
    class Tap(RunObserver):
        def delivered(self, delivery):
            if delivery.message.kind == "disclosure":
                self.told = delivery.message

    where = hosts(operator=f"{__file__}:Told", aggregator="overstate-costs")
    done = run(tmp_path, where=where, observer=(tap := Tap()))
    assert tap.told.cycling_cost == pytest.approx(1.25 * 24.45)
    cycling = 24.45 * (done.table("sites").discharge_mw ** 2).sum()
    assert done.summary["days"][0]["costs"]["cycling"] == pytest.approx(cycling)


PAGE = (Path(__file__).parents[2] / "docs" / "guide" / "strategies.md").read_text(encoding="utf-8")
ROLES = {"PricingMethod": "operator", "BiddingRule": "aggregator", "FeeRule": "fleet"}


@pytest.mark.parametrize("base", ROLES)
def test_the_manuals_examples_run(tmp_path, base):
    [code] = [block for block in re.findall(r"```python\n(.*?)```", PAGE, re.S) if f"({base}):" in block]
    (tmp_path / "mine.py").write_text(code)
    name = re.search(r"class (\w+)", code)[1]
    done = run(tmp_path / "run", days=2, where=hosts(**{ROLES[base]: f"{tmp_path / 'mine.py'}:{name}"}))
    assert done.summary["days"][1]["strategies"][ROLES[base]] == name
    assert done.summary["totals"]["fallback_days"] == 0


PLAIN = {"n": 2**60 + 1, "on": True, "x": 2.0, "no": None, "text": "1", "deep": {"list": [1, False, 0.5, []]}}


def note(task):
    if task.day_number == 0:
        task.memory.update(PLAIN, numpy=[np.int64(3), np.bool_(True), np.arange(2), (np.float32(1),)])
    task.memory["today"] = [task.day_number, str(task.date)]


class NotingPrices(FixedTariff):
    def price(self, task):
        note(task)
        return super().price(task)


class NotingBids(BiddingRule):
    def bid(self, task, prices, proposal):
        note(task)
        return super().bid(task, prices, proposal)


@dataclass
class NotingFees(FeeRule):
    level: float = 1.0
    times: int = 1
    free: bool = True

    def fee(self, task):
        note(task)
        return 0 if self.free else sum(self.level for _ in range(self.times))


NOTING = {"operator": "NotingPrices", "aggregator": "NotingBids", "fleet": "NotingFees"}


@pytest.mark.parametrize("in_process", [True, False])
@pytest.mark.long
def test_memory_dates_and_parameters_hold_through_a_resume(tmp_path, in_process):
    class Stopper(RunObserver):
        def day_saved(self, summary):
            raise KeyboardInterrupt

    named = {role: f"{__file__}:{name}" for role, name in NOTING.items()}
    begun = named | {"fleet": f"{named['fleet']}:level=1.5,times=2,free=false"}
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, {"start": "2024-02-28"}, 3, where=hosts(**begun), observer=Stopper())
    with pytest.raises(PelagridError, match=r"cannot change mid-run.*level=1\.5"):
        resume_run(tmp_path, hosts=hosts(**named | {"fleet": f"{named['fleet']}:level=2"}))
    resume_run(tmp_path, hosts=hosts(in_process, **named))
    done, kept = pelagrid.open_run(tmp_path), PLAIN | {"numpy": [3, True, [0, 1], [1.0]]}
    due = [kept | {"today": list(each)} for each in enumerate(["2024-02-28", "2024-02-29", "2024-03-01"])]
    assert [repr(done.memory(role)) for role in NOTING] == [repr(due)] * 3
    assert set(done.table("timetable").fee) == {3}
    assert set(done.days["strategies.fleet"]) == {"NotingFees:free=False,level=1.5,times=2"}


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        ([1, np.nan], r"\[1\] cannot be saved: a number must be finite"),
        (2**64, "64 bits"),
        ({1: 2}, "key 1 is not text"),
        (1j, "it is a complex"),
    ],
)
def test_what_memory_cannot_hold_is_named(value, reason):
    with pytest.raises(PelagridError, match=rf"memory\['kept'\].*{reason}"):
        checked_memory({"kept": value})


def test_a_registered_name_takes_parameters_and_leaves_its_class_alone(tmp_path):
    trades = run(tmp_path, where=hosts(operator="fixed-tariff:energy_price=120,reserve_price=7")).table(
        "trades"
    )
    assert (set(trades.energy_price), set(trades.reserve_up_price)) == ({120}, {7})
    assert FixedTariff.energy_price == 100
