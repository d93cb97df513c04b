"""Several owners: each is a party of its own, and together they act as one aggregator would."""

import json
import tomllib

import numpy as np
import pytest

import pelagrid
from benchmarks.hosting.commands import Commands
from pelagrid_sim.inputs.scenario import load_bundle
from tests.sim import rig

ODD = '=<b>"Roofs" & co.'


def shared_island(owners=("farm", ODD, "farm", "harbour")):
    """Three owners share the town, and the first ships from its islet."""
    store = {"storage_mw": 0.3, "storage_mwh": {"min": 0, "max": 0.9, "initial": 0.4}}
    curved = {"cycling_cost": 20, "reserve_cost": 30}
    sites = [
        {"name": "quay", "island": "town", **store, **curved},
        {"name": "roofs", "island": "town", "solar": [0, 0.3, 0.5, 0.1], **curved},
        {"name": "islet", "island": "islet", "wind": [0.5] * 4, **store, **curved},
        {"name": "harbour", "island": "town", "wind": [0.2, 0.1, 0, 0.3], **store, **curved, "wear_cost": 9},
    ]
    diesel = {
        "name": "sets",
        "island": "town",
        "sets_mw": [0.5, 0.3],
        "min_load": 0.4,
        "cost": {"linear": 300},
    }
    route = {
        "name": "r",
        "from": "islet",
        "to": "quay",
        "crossing_h": 1,
        "vessels": [1, 1, 1, 0],
        "batteries_per_vessel": 2,
    }
    return pelagrid.Scenario.from_dict(
        {
            "slots_per_day": 4,
            "market": {
                "energy_price": {"min": 20, "max": 500},
                "reserve_price": {"min": 0, "max": 100},
                "risk": 0.2,
                "battery_mwh": 0.2,
            },
            "operator": {
                "shed_cost": {"linear": 3000},
                "load_error": 0.25,
                "islands": [
                    {"name": "town", "load": [0.7, 0.9, 0.6, 1.0]},
                    {"name": "islet", "load": [0.1] * 4},
                ],
                "diesels": [diesel],
            },
            "aggregator": {
                "wind_error": 0.2,
                "solar_error": 0.3,
                "sites": [site | {"owner": owner} for site, owner in zip(sites, owners, strict=True)],
            },
            "fleet": {"routes": [route | {"fee": 4, "cancel_probability": 0.3}]},
        }
    )


def run(scenario, folder, **options):
    return pelagrid.run(scenario, out=folder, **{"nodes": 0, "samples": 200, **options})


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(each, marks=pytest.mark.long) for each in range(2, 12))]
)
@pytest.mark.parametrize("method", ["tightened", "planner"])
def test_the_ledger_closes_and_every_day_passes_the_checker(tmp_path, method, seed):
    result = run(shared_island(), tmp_path / "run", days=3, method=method, seed=seed)
    assert (verdict := pelagrid.verify(result)).passed, verdict
    ledger, totals = result.table("payments"), result.summary["totals"]
    assert set(ledger["payee"]) == {"farm", ODD, "harbour", "fleet"}
    paid = ledger[ledger["payer"] == "operator"]["amount"].sum()
    assert paid == pytest.approx(result.days.filter(regex=r"^realised\.costs\..*_payment").sum().sum())
    assert sum(each["profit"] for each in totals["owners"].values()) == pytest.approx(
        totals["aggregator_profit"]
    )
    assert (result.folder / "report.html").exists()


@pytest.mark.parametrize("method", ["tightened", "planner"])
def test_the_day_ahead_market_and_the_weather_do_not_depend_on_who_owns_what(tmp_path, method):
    apart = run(shared_island(), tmp_path / "apart", method=method, samples=4000)
    together = run(shared_island(["aggregator"] * 4), tmp_path / "together", method=method, samples=4000)
    assert apart.days["system_cost"][0] == pytest.approx(together.days["system_cost"][0], rel=1e-3)
    winds = [
        each.table("realised_sites").sort_values(["slot", "site"])["wind_mw"].tolist()
        for each in (apart, together)
    ]
    assert winds[0] == winds[1]
    sampled = apart.summary["days"][0]["monte_carlo"]["reliability"]
    assert sampled["value"] == pytest.approx(sampled["closed_form"], abs=0.01)
    assert sampled["value"] < 0.97


def test_a_rival_s_store_is_recalled_before_load_is_shed(tmp_path):
    values = {"operator.islands.town.actual_load": [1.3, 0.9, 0.6, 1.0], "aggregator.wind_error": 0}
    result = run(shared_island().with_values(values), tmp_path / "run")
    assert result.table("realised_islands")["shed_mw"][0] == pytest.approx(0, abs=1e-9)
    assert result.table("realised_sites")["emergency_mw"].max() > 0
    assert pelagrid.verify(result).passed


@pytest.mark.parametrize("method", ["ea", "probe", "masked", "sealed", "rbrd"])
@pytest.mark.long
def test_every_method_plays_with_several_owners(tmp_path, method):
    budget = {"queries": 30} if method in ("ea", "probe", "masked") else {"time_limit": 2.0}
    result = run(shared_island(), tmp_path / "run", method=method, days=2, **budget)
    assert (verdict := pelagrid.verify(result)).passed, verdict
    assert (result.folder / "leakage.csv").exists() == (method != "rbrd")


@pytest.mark.long
def test_processes_and_separate_hosts_give_the_same_run_and_no_bundle_holds_a_rival_s_data(tmp_path):
    here = run(shared_island(), tmp_path / "here", days=2)
    apart = run(shared_island(), tmp_path / "apart", days=2, in_process=False)
    assert rig.results(apart.folder) | {"progress.csv": 0} == rig.results(here.folder) | {"progress.csv": 0}
    bundles = tmp_path / "bundles"
    with Commands(tmp_path) as commands:
        commands.succeed(commands.start("split", here.folder / "scenario", "--out", bundles, "--days", 2))
        options = "--nodes", 0, "--samples", 200, "--grace", 60, "--out", tmp_path / "hosted"
        clock = commands.start("run", bundles / "clock", "--listen", "127.0.0.1:0", *options)
        joining = "--connect", f"127.0.0.1:{commands.port_of(clock)}", "--grace", 60
        folders = {"operator": "operator", "fleet": "fleet"} | {f"owner-{n}": "aggregator" for n in (1, 2, 3)}
        commands.succeed(
            clock,
            *[commands.start("agent", kind, bundles / name, *joining) for name, kind in folders.items()],
        )
    assert pelagrid.open_run(tmp_path / "hosted").summary == here.summary
    owners = [load_bundle(bundles / f"owner-{number}").aggregator for number in (1, 2, 3)]
    assert [[site.name for site in each.sites] for each in owners] == [
        ["quay", "islet"],
        ["roofs"],
        ["harbour"],
    ]
    assert len({each.mask_secret for each in owners}) == 3
    assert tomllib.loads((bundles / "owner-2" / "keys.toml").read_text())["role"] == ODD
    messages = here.table("messages")
    assert not messages.query("sender == 'fleet' and receiver == 'harbour' and kind == 'departures'").size


def test_a_tampered_payment_or_profit_fails_the_checker(tmp_path):
    folder = run(shared_island(), tmp_path / "run").folder
    honest = (folder / "payments.csv").read_text()
    (folder / "payments.csv").write_text(honest.replace("operator,harbour,energy", "operator,farm,energy"))
    assert "payments.csv" in str(verdict := pelagrid.verify(folder))
    assert not verdict.passed
    (folder / "payments.csv").write_text(honest)
    summary = json.loads((folder / "summary.json").read_text())
    summary["days"][0]["owners"]["harbour"]["profit"] += 1
    (folder / "summary.json").write_text(json.dumps(summary))
    assert "owner 'harbour'" in str(pelagrid.verify(folder))


@pytest.mark.parametrize(
    ("owners", "complaint"),
    [
        (("a", "a", "b", "a"), r"fleet.routes.r: reaches the sites of 'a' and 'b'"),
        (("fleet", "a", "fleet", "a"), r"islet.owner: 'fleet' is another party's name"),
    ],
)
def test_owners_that_cannot_be_are_refused_by_key(owners, complaint):
    with pytest.raises(pelagrid.PelagridError, match=complaint):
        shared_island(owners)


def test_each_owner_is_an_agent_of_the_model():
    model = pelagrid.MarketModel(shared_island(), nodes=0, samples=10)
    model.step()
    table = model.datacollector.get_agent_vars_dataframe().set_index("party")
    assert list(table.index) == ["operator", "farm", ODD, "harbour", "fleet"]
    assert np.isfinite(table["payoff"]).all()
    assert table["payoff"].sum() == pytest.approx(-model.datacollector.model_vars["system_cost"][0])


@pytest.mark.long
def test_a_strategy_for_one_owner_reaches_its_process_alone_and_a_bundle_has_one_contract(tmp_path):
    contracts = [{"owner": name, "price": 100 + row} for row, name in enumerate(("farm", ODD, "harbour"))]
    scenario, rules = (
        shared_island().with_values({"aggregator.contracts": contracts}),
        {"harbour": "learn-to-withhold"},
    )
    here = run(scenario, tmp_path / "here", method="auction", days=3, aggregator_strategy=rules)
    with Commands(tmp_path) as commands:
        options = (
            "--nodes",
            0,
            "--samples",
            200,
            "--days",
            3,
            "--aggregator-strategy",
            "harbour=learn-to-withhold",
        )
        source = here.folder / "scenario"
        commands.succeed(
            commands.start("run", source, "--method", "auction", *options, "--out", tmp_path / "apart")
        )
        commands.succeed(commands.start("split", source, "--out", tmp_path / "bundles"))
    apart = pelagrid.open_run(tmp_path / "apart")
    assert apart.summary == here.summary and pelagrid.verify(apart)
    assert "share" in apart.memory("harbour")[-1] and not apart.memory("farm")[-1]
    assert [each.price for each in load_bundle(tmp_path / "bundles" / "owner-3").aggregator.contracts] == [
        102
    ]


def test_a_strategy_for_an_unknown_owner_is_refused(tmp_path):
    with pytest.raises(pelagrid.PelagridError, match="names no owner 'harbor'"):
        run(shared_island(), tmp_path, aggregator_strategy={"harbor": "learn-to-withhold"})
