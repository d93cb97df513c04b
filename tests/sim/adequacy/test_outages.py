"""Forced outages and events, and the indices of adequacy."""

from datetime import datetime
from itertools import product

import numpy as np
import pytest

import pelagrid
from pelagrid_market.components.outage import Outage, Unit
from pelagrid_market.core.rules import Market
from pelagrid_market.core.units import Range
from pelagrid_market.realtime.outages import Outages
from pelagrid_sim.outputs.runs import open_run
from tests.effort import long, seeds
from tests.sim import rig
from tests.sim.adequacy.archipelagos import cable, diesel, played, random_case, scenario

STORE = {"storage_mw": 1, "storage_mwh": {"min": 0, "max": 4, "initial": 0}}


def column(run, table, name, by="island"):
    return rig.grid(run.table(table), name, by)


def inside(estimate, exact):
    """Within 3.3 standard errors, so that a seed fails once in a thousand."""
    return abs(estimate["value"] - exact) <= 3.3 * estimate["standard_error"] < 0.1 * exact


@pytest.mark.parametrize(("rate", "repair_h", "mean_h"), [(0.2, 9, 9), long(0.1, 0.1, 1), long(0.8, 1, 4)])
def test_the_realised_days_keep_the_rate_and_the_repair_time_across_midnight(rate, repair_h, mean_h):
    """An outage lasts a slot at least, and so does the time between two."""
    market, units = (
        Market(6, 1.0, Range(0, 1), Range(0, 1), 0.5),
        [Unit("kind", "it", Outage(rate, repair_h))],
    )
    rng, carried, out, lengths = np.random.default_rng(0), None, [], []
    for _ in range(8000):
        day = Outages(market, units, (), carried, lambda _: rng)
        carried = day.carried_h
        lengths += [hours for *_, hours in day.begun]
        out += day.realised[0].tolist()
    assert (np.mean(out), np.mean(lengths)) == pytest.approx((rate, mean_h), rel=0.08)


def test_a_small_island_agrees_with_the_exact_convolution_of_its_sets(tmp_path):
    ratings, rate, repair, load = (
        np.array([0.5, 0.5, 0.8]),
        0.2,
        1 / 5,
        np.array([0.7, 1.1, 1.4, 0.9, 0.6, 0.7]),
    )
    plant = diesel("a", sets_mw=ratings.tolist(), min_load=0.3, outage={"rate": rate, "repair_h": 5})
    run = played(scenario({"a": load}, 6, diesels=[plant]), tmp_path, days=5, samples=4000, seed=2)
    assert run.summary["totals"]["shed_mwh"] > 0  # the samples do not inherit what the realised days lacked

    states = np.array(list(product((1, 0), repeat=3)))
    chance, lacking = np.prod(np.where(states, 1 - rate, rate), axis=1), load[:, None] - states @ ratings
    failure = repair * rate / (1 - rate)
    step = np.array([[1 - failure, failure], [repair, 1 - repair]])
    moves, short = np.kron(np.kron(step, step), step), 1.0 * (lacking > 1e-9)
    starts = [(chance * (1 - short[slot - 1])) @ moves @ short[slot] for slot in range(6)]
    found = run.summary["totals"]["adequacy"]["islands"]["a"]
    assert inside(found["lole_h"], 5 * (short @ chance).sum())
    assert inside(found["eens_mwh"], 5 * (np.maximum(lacking, 0) @ chance).sum())
    assert found["interruptions"]["value"] == pytest.approx(
        5 * sum(starts) + short[0] @ chance - starts[0], rel=0.05
    )
    assert list(found["causes"]) == ["diesel"]


@pytest.mark.long
def test_an_island_on_a_cable_is_dark_for_as_long_as_the_cable_is_out(tmp_path):
    link = cable(loss=0.05, outage={"rate": 0.25, "repair_h": 10})
    case = scenario(
        {"a": 1, "b": 0.5}, 4, diesels=[diesel("a", power_mw={"min": 0, "max": 3})], cables=[link]
    )
    run = played(case, tmp_path, days=6, samples=2000, seed=2)
    found = run.summary["totals"]["adequacy"]["islands"]
    assert run.summary["totals"]["shed_mwh"] > 0
    assert inside(found["b"]["causes"]["cable"]["eens_mwh"], 0.25 * 24 * 0.5)
    assert found["a"]["lole_h"]["value"] == 0


@pytest.mark.parametrize("foreseen", [False, long(True)])
def test_an_event_lasts_over_midnight_and_the_next_plan_knows_of_it(tmp_path, foreseen):
    event = {"asset": "operator.diesels.a", "set": 2, "start": datetime(2025, 3, 1, 2), "hours": 4}
    case = scenario(
        {"a": 1}, 4, events=[event | {"foreseen": foreseen}], diesels=[diesel("a", sets_mw=[0.6, 1])]
    )
    run = played(case.with_values({"start": "2025-03-01"}), tmp_path, days=2)
    assert column(run, "islands", "shed_mw")[0] == pytest.approx(
        [0, 0, *[0.4 * foreseen] * 2, 0.4, 0.4, 0, 0], abs=1e-6
    )
    assert column(run, "realised_islands", "shed_mw")[0] == pytest.approx([0, 0, *[0.4] * 4, 0, 0], abs=1e-6)
    assert run.table("outages").to_numpy().tolist() == [[0, 2, "operator.diesels.a.set2", 4]]
    found = run.summary["totals"]["adequacy"]["system"]
    assert [found[name]["value"] for name in ("lole_h", "eens_mwh", "interruptions")] == pytest.approx(
        [4, 1.6, 1]
    )


@pytest.mark.parametrize(("part", "shed_mwh"), [("storage", 2), long("renewable", 2)])
def test_a_site_fails_in_its_store_or_in_its_renewables(tmp_path, part, shed_mwh):
    site = {"name": "s", "island": "a", "solar": [2, 2, 0, 0], **STORE}
    event = {"asset": f"aggregator.sites.s.{part}", "start": 0.25, "hours": 3}
    run = played(scenario({"a": 1}, 4, [site], [event]), tmp_path, method="planner")
    shed = column(run, "realised_islands", "shed_mw")[0]
    assert (shed[0], shed.sum()) == pytest.approx((0, shed_mwh), abs=1e-4)
    assert list(run.summary["totals"]["adequacy"]["system"]["causes"]) == [part]


def ferried(events=None, **vessel):
    """Island b has only what a barge brings, on two voyages that follow each other without a pause."""
    sites = [
        {
            "name": "a",
            "island": "a",
            "solar": 2,
            "storage_mw": 2,
            "storage_mwh": {"min": 0, "max": 4, "initial": 2},
        },
        {"name": "b", "island": "b", "storage_mw": 1, "storage_mwh": {"min": 0, "max": 0.5, "initial": 0}},
    ]
    ports = [{"site": name, "latitude": 0.1 * row, "longitude": 0} for row, name in enumerate("ab")]
    barge = {"name": "barge", "home": "a", "speed_knots": 10, "batteries": 1, **vessel}
    fleet = {"fee": {"per_battery": 1}, "ports": ports, "vessels": [barge]}
    return scenario({"a": 0.1, "b": np.array([0, 0.5, 0, 0.5])}, 4, sites, events, fleet)


def test_the_samples_follow_a_vessel_that_a_delay_keeps_from_its_next_voyage(tmp_path):
    run = played(ferried(delay_probability=0.5, delay_h=4), tmp_path, method="planner", samples=4000)
    assert run.summary["totals"]["batteries_shipped"] == 2
    assert column(run, "islands", "loss_of_load_probability")[1] == pytest.approx([0, 0.5, 0, 0.75], abs=0.03)
    assert list(run.summary["totals"]["adequacy"]["islands"]["b"]["causes"]) == ["ships"]


@pytest.mark.long
def test_a_vessel_that_is_out_misses_its_voyages_in_the_samples(tmp_path):
    """It fails with a chance of 0.1 in each slot in which it is sound, and is out for one."""
    run = played(ferried(outage={"rate": 1 / 11, "repair_h": 1}), tmp_path, method="planner", samples=8000)
    assert run.summary["totals"]["batteries_shipped"] == 2
    # It makes the second voyage if it stayed at home for the first, or else if it is sound in three slots.
    second = 1 - (0.1 * 0.9 + 0.9 * 0.9 * 0.9)
    assert column(run, "islands", "loss_of_load_probability")[1] == pytest.approx(
        [0, 0.1, 0, second], abs=0.015
    )


@pytest.mark.long
@pytest.mark.parametrize("foreseen", [False, True])
def test_a_cyclone_stops_the_ships(tmp_path, foreseen):
    event = {"asset": "fleet.vessels.*", "start": 0.5, "hours": 6, "foreseen": foreseen}
    days = played(ferried([event]), tmp_path, method="planner", days=3).summary["days"]
    assert [day["batteries_shipped"] for day in days] == [2 - foreseen, 0, 2]
    assert [day["realised"]["batteries_shipped"] for day in days] == [1, 0, 2]


def test_sealed_bids_refuse_a_store_that_may_fail(tmp_path):
    case = ferried().with_values({"aggregator.sites.a.storage_outage": {"rate": 0.1, "repair_h": 5}})
    with pytest.raises(pelagrid.PelagridError, match=r"storage_outage .* aggregator\.sites\.a\.storage"):
        played(case, tmp_path, method="sealed")


@pytest.mark.long
def test_outages_change_no_other_draw_and_do_not_depend_on_the_samples_or_the_processes(tmp_path):
    case, options = random_case(1)
    sound = case.with_values({"operator.diesels.*.outage": None})
    runs = [
        played(each, tmp_path / str(number), **options | more)
        for number, (each, more) in enumerate(
            [(case, {}), (case, {"samples": 7, "in_process": False}), (sound, {})]
        )
    ]
    assert runs[0].table("outages")["asset"].str.startswith("operator.diesels").any()
    for name in "outages", "realised_islands", "realised_sites", "realised_cables":
        assert runs[0].table(name).equals(runs[1].table(name))
    assert (
        column(runs[0], "realised_islands", "load_mw") == column(runs[2], "realised_islands", "load_mw")
    ).all()


@pytest.mark.filterwarnings("ignore:.*fell back")
@pytest.mark.parametrize("seed", seeds(0, 40))
def test_random_archipelagos_pass_the_checker(tmp_path, seed):
    case, options = random_case(seed)
    assert (played(case, tmp_path, **options).folder / "report.html").exists()


@pytest.mark.long
def test_a_run_that_is_stopped_in_an_outage_goes_on_to_the_same_results(tmp_path):
    case, options = random_case(1)
    whole = played(case, tmp_path / "whole", **options)
    states = open_run(whole.folder).states()
    assert any(each.operator.repairs or each.aggregator.repairs for each in states[1:-1])
    model = pelagrid.MarketModel(case, nodes=0, samples=20, **options)
    model.step()
    model.save(tmp_path / "stopped")
    resumed = pelagrid.resume(tmp_path / "stopped")
    assert resumed.summary["totals"] == whole.summary["totals"]
    assert resumed.table("outages").equals(whole.table("outages"))
