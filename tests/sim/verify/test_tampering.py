"""No price, quantity or total can be changed unnoticed."""

from copy import deepcopy
from dataclasses import dataclass, replace

import pytest

from pelagrid_sim.outputs.runs import Run, layout
from pelagrid_sim.verify import Standing, Topic, verify_run
from tests.sim.verify.cases import copy_of, edit_json, edit_states, edit_table, failures

LOGS = ("spread", "progress", "messages", "voyages")
TRANSFERS = "cables", "cable_reserve", "realised_cables", "flexible_loads", "realised_flexible_loads"
ELSEWHERE = (*LOGS, "twin", "offers", "outages", *TRANSFERS)  # which this run leaves empty
COLUMNS = [
    (name, column) for name, columns in layout.TABLES.items() if name not in ELSEWHERE for column in columns
]


@dataclass(frozen=True, eq=False)
class Loaded(Run):
    """Read once, so that hundreds of changes take little time."""

    tables: dict
    resolved: object

    def table(self, name):
        return self.tables[name]

    def scenario(self):
        return self.resolved


@pytest.fixture(scope="module")
def loaded(stormy_run):
    tables = {name: stormy_run.table(name) for name in layout.TABLES}
    run = Loaded(stormy_run.folder, stormy_run.manifest, stormy_run.summary, tables, stormy_run.scenario())
    assert passes(run)
    return run


def passes(run):
    return verify_run(run, days=[0], time_limit=0).passed


@pytest.mark.parametrize(("name", "column"), COLUMNS)
def test_one_cell_of_every_column(loaded, name, column):
    table = loaded.tables[name].copy()
    if table[column].isna().all():
        table[column] = 0.0
    table.loc[0, column] += (
        "x" if column in layout.TEXT_COLUMNS else 1 if table[column].dtype == int else 1e-4
    )
    assert not passes(replace(loaded, tables={**loaded.tables, name: table}))


def numbers_in(keys, path=()):
    for name, value in keys.items():
        if isinstance(value, dict):
            yield from numbers_in(value, (*path, name))
        elif type(value) in (int, float):
            yield (*path, name)


@pytest.mark.long
def test_the_figures_of_the_summary_that_the_run_bears_on(loaded):
    """All but the method's own records, and sampled figures that nothing else in the run bears on."""
    paths = [("days", 0, *path) for path in numbers_in(loaded.summary["days"][0])]
    unnoticed = set()
    for path in [*paths, *numbers_in(loaded.summary["totals"], ("totals",))]:
        if path[-1] in ("low", "high"):
            continue
        keys = summary = deepcopy(loaded.summary)
        for name in path[:-1]:
            keys = keys[name]
        keys[path[-1]] += 1e-4
        if passes(replace(loaded, summary=summary)):
            unnoticed.add(path[-2] if path[-1] == "value" else path[-1])
    assert unnoticed - {"nodes", "priced_cost"} == {
        "days_without_violation",
        "load_up",
        "load_down",
        "wind_up",
        "wind_down",
    }


def test_a_price_changed_together_with_every_total_leaves_a_better_plan(stormy_run, tmp_path):
    folder, rise = copy_of(stormy_run, tmp_path), 2.0
    trade, real = stormy_run.table("trades").iloc[0], stormy_run.table("realised_sites").iloc[0]
    planned, balancing = rise * trade.energy_mw, rise * (real.called_mw - real.undelivered_mw)

    def settle(summary):
        day, totals = summary["days"][0], summary["totals"]
        day["realised"]["costs"]["balancing_payment"] += balancing
        for account, prefix, more in (day, "", planned), (day["realised"], "realised_", planned + balancing):
            account["costs"]["energy_payment"] += planned
            for name in ("operator_cost", "aggregator_profit"):
                account[name] += more
                totals[prefix + name] += more
            account["owners"]["aggregator"]["profit"] += more
            totals["owners"]["aggregator"][f"{prefix}profit"] += more
        day["lower_bound"] = day["gap"] = None

    def remember(states):
        states[1]["operator"]["prices"]["energy"][0][0] += rise

    edit_table(folder, "trades", lambda rows: rows[0].update(energy_price=trade.energy_price + rise))
    edit_table(
        folder, "realised_sites", lambda rows: rows[0].update(balancing_price=trade.energy_price + rise)
    )

    def pay(rows):
        for row in rows:
            more = {"energy": planned, "balancing": balancing}.get(row["item"], 0) * (int(row["day"]) == 0)
            row["amount"] = float(row["amount"]) + more

    edit_table(folder, "payments", pay)
    edit_json(folder / "summary.json", settle)
    edit_states(folder, remember)
    assert not failures(folder, time_limit=0)
    assert list(failures(folder)) == [Topic.BEST_PLAN]


@pytest.mark.parametrize(
    ("old", "new", "topic", "words"),
    [
        ("max = 250.0", "max = 60.0", Topic.PRICES, "energy_price"),
        ("storage_mw = 1.875", "storage_mw = 0.5", Topic.STORAGE, "the power needed"),
        ("min = 0.3\nmax = 3.0", "min = 1.45\nmax = 3.0", Topic.STORAGE, "the charge in MWh"),
        ("max = 2.25", "max = 1.0", Topic.DISPATCH, "output plus reserve"),
        ("ramp_mw_per_h = 0.75", "ramp_mw_per_h = 1e-5", Topic.DISPATCH, "the change in output"),
        ("load_error = 0.1", "load_error = 0.2", Topic.DISPATCH, "ward reserve"),
        ("carbon_price", "carbon_cap_t_per_day = 1\ncarbon_price", Topic.DISPATCH, "carbon in t"),
        ("min = 0.97", "min = 0.99", Topic.POWER_FLOW, "the voltage is"),
        ("rating_mw = 1.0", "rating_mw = 0.1", Topic.POWER_FLOW, "the flow in MW"),
        ("x_ohm = 1.5", "x_ohm = 1.6", Topic.POWER_FLOW, "flows.flow_mw"),
        ("min = 0.97", "min = 0.9", Topic.CHEAPEST_DISPATCH, "saves"),
    ],
)
def test_a_run_that_is_consistent_but_was_made_under_other_limits(
    stormy_run, tmp_path, old, new, topic, words
):
    path = copy_of(stormy_run, tmp_path) / "scenario" / "scenario.toml"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    assert words in failures(path.parents[1])[topic]


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.pop(),
        lambda rows: rows.append(rows[-1]),
        lambda rows: rows.append(rows[-1] | {"day": 7}),
        lambda rows: rows[0].update(energy_price=""),
        lambda rows: rows[0].update(energy_mw="1e308"),
        lambda rows: rows.clear(),
    ],
)
def test_damaged_rows(stormy_run, tmp_path, change):
    folder = copy_of(stormy_run, tmp_path)
    edit_table(folder, "trades", change)
    assert "trades" in "".join(failures(folder, time_limit=0).values())


@pytest.mark.parametrize(
    "change",
    [
        lambda state: state["aggregator"].update(stored_mwh=[1.5, 1.5]),
        lambda state: state["aggregator"].update(stored_mwh="full"),
        lambda state: state["operator"].update(diesel_mw=None),
        lambda state: state["fleet"]["routes"][0].update(at_sea=[0]),
        lambda state: state["fleet"].update(routes=None),
    ],
)
def test_a_changed_state_fails_the_day_that_left_it(stormy_run, tmp_path, change):
    folder = copy_of(stormy_run, tmp_path)
    edit_states(folder, lambda states: change(states[1]))
    assert "states.jsonl" in "".join(failures(folder, days=[0]).values())
    assert failures(folder, days=[1])


@pytest.mark.parametrize(
    "keys",
    [{"strategies": {"aggregator": "Liar"}}, {"fallback": "a storm"}, {"costs": None}, {"gap": "small"}],
)
def test_a_day_cannot_be_relabelled_to_escape_a_check(loaded, keys):
    summary = deepcopy(loaded.summary)
    summary["days"][0] |= {"lower_bound": None, "gap": None} | keys
    assert verify_run(replace(loaded, summary=summary)).with_standing(Standing.FAILED)
