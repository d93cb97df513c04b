"""The name and format of each figure in a table, for the terminal, the pages and notebooks alike."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pelagrid_agents.designs import DEFAULT_METHOD
from pelagrid_sim.report.wording import UNKNOWN, energy, known, percent, signed
from pelagrid_sim.wording import money

_COUNT, _TONNES = "{:,.0f}".format, "{:z,.2f} t".format
_SHARE, _FINE_SHARE = partial(percent, decimals=0), partial(percent, decimals=2)

# By key of a run's totals, a sweep's table or a comparison's. Money has no format of its own.
_MEASURES: dict[str, tuple[str, Callable[[float], str] | None]] = {
    "operator_cost": ("Operator cost", None),
    "aggregator_profit": ("Aggregator profit", None),
    "fleet_income": ("Fleet income", None),
    "sailing_cost": ("Sailing costs", None),
    "fleet_profit": ("Fleet profit", None),
    "system_cost": ("System cost", None),
    "lcoe": ("Levelised cost, per MWh", None),
    "batteries_shipped": ("Batteries shipped", _COUNT),
    "renewable_share": ("Renewable share", percent),
    "solar_mwh": ("Solar", energy),
    "fuel_l": ("Fuel", "{:z,.0f} l".format),
    "set_h": ("Sets running", "{:,.0f} h".format),
    "starts": ("Starts", _COUNT),
    "emission_t": ("Carbon", _TONNES),
    "fleet_emission_t": ("  from vessels", _TONNES),
    "shed_mwh": ("Planned shedding", energy),
    **dict.fromkeys(("forced_mwh", "expected_forced_shed_mwh"), ("Forced shedding", energy)),
    "unserved_mwh": ("Not served", energy),
    "dump_mwh": ("Surplus dumped", energy),
    "dump_payment": ("Paid for dumped energy", None),
    "reliability": ("Reliability", _FINE_SHARE),
    "gap": ("Gap to best prices", _FINE_SHARE),
    **dict.fromkeys(("premium", "premium_median"), (f"Over {DEFAULT_METHOD}", partial(signed, decimals=2))),
    "premium_min": ("least", signed),
    "premium_max": ("most", signed),
    "welfare_loss": ("Welfare lost", None),
    "welfare_loss_share": ("Over planner", partial(signed, decimals=2)),
    "priced_cost": ("Cost expected", None),
    "mismatch_cost": ("Cost of mismatch", None),
    "leakage": ("Leaked before offer", _SHARE),
    "bid_leakage": ("Leaked by binding bids", _SHARE),
    **dict.fromkeys(("total_leakage", "total_leakage_median"), ("Leaked in all", _SHARE)),
    "total_leakage_min": ("least", _SHARE),
    "total_leakage_max": ("most", _SHARE),
    "secrets": ("Secrets", _COUNT),
    "queries": ("Queries", _COUNT),
    "bytes": ("Sent (MB)", lambda count: f"{count / 1e6:,.1f}"),
    "seconds": ("Time (s)", "{:,.1f}".format),
}


def label(key: str) -> str:
    return _MEASURES[key][0]


def figure(value: float | None, key: str, currency: str) -> str:
    shown = _MEASURES[key][1] or partial(money, currency=currency)
    return shown(value) if known(value) else UNKNOWN


def figures(row: Mapping[Any, Any], keys: list[str], currency: str) -> list[str]:
    return [figure(row[key], key, currency) for key in keys]
