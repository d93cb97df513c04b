import shutil
from dataclasses import replace
from datetime import date

import pytest

from benchmarks.browser import CHROMIUM, chromium
from tests.sim.report.reading import MARKED, run_tables, tiny


@pytest.fixture(scope="module")
def browser():
    """Not for the session: while Playwright runs, no other test could start an event loop."""
    if not CHROMIUM:
        pytest.skip("Chromium is not on the PATH")
    with chromium() as opened:
        yield opened


@pytest.fixture(scope="session")
def marked(tmp_path_factory):
    """Five dated days of half-hour slots, with markup for names. A surge makes day 3 fall back."""
    tables, (first, second, route, bus) = tiny(), MARKED
    operator, sites = tables["operator"], tables["aggregator"]["sites"]
    for name, island, diesel, site in zip(
        MARKED[:2], operator["islands"], operator["diesels"], sites, strict=True
    ):
        island["name"] = diesel["name"] = diesel["island"] = site["name"] = site["island"] = name
        diesel["ramp_mw_per_h"] = 9  # so that the day after the gust clears again
    tables.update(name=first, slot_minutes=30)
    tables["fleet"]["routes"][0].update({"name": route, "from": second, "to": first, "crossing_h": 0.5})
    operator["carbon_cap_t_per_day"] = 9
    operator["islands"][0]["network"] = {
        "base_kv": 11,
        "voltage_pu": {"min": 0.93, "max": 1.07},
        "reference_bus": "plant",
        "load_shares": {bus: 1},
        "lines": [{"from": "plant", "to": bus, "r_ohm": 0.5, "x_ohm": 0.5}],
    }
    sites[1]["wind"] = [0.9, 0.8, 0.5, 0.7, 0.8, 0.6, 0.5, 0.4, 0.6, 30, 0.8, 0.5, 0.3, 0.9, 0.4]
    sites[1].update(storage_mw=8, reserve_cost=1e4)  # power for the gust's margin, and no reserve to sell
    operator["islands"][1]["load"] = [0.2] * 9 + [8] + [0.2] * 5
    return run_tables(tables, tmp_path_factory.mktemp("marked") / "run", days=5, start=date(2024, 2, 27))


@pytest.fixture
def copied(marked, tmp_path):
    return replace(marked, folder=shutil.copytree(marked.folder, tmp_path / "run"))
