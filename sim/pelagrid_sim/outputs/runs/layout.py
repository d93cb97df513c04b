"""The files of a run folder, format 1."""

from pelagrid_market.errors import PelagridError

FORMAT = 1
MANIFEST = "run.json"
SUMMARY = "summary.json"
STATES = "states.jsonl"
SCENARIO = "scenario"
CHECKPOINT = "checkpoint.json"  # only while the run is unfinished
LOCK = ".lock"
LEAKAGE = "leakage.csv"  # only in a run that was audited
REPORT = "report.html"
DERIVED = (LEAKAGE, REPORT)  # made from a run, and stale once it is replaced

_COLUMNS = {
    "trades": "slot site energy_price reserve_up_price reserve_down_price energy_mw reserve_up_mw "
    "reserve_down_mw storage_mwh",
    "shipments": "slot route batteries",
    "timetable": "slot route origin destination crossing_slots delay_slots vessels places fee vessels_booked",
    "sites": "slot site island wind_mw wind_margin_mw discharge_mw start_mwh inbound_mwh full_batteries "
    "in_use_batteries empty_batteries",
    "islands": "slot island load_mw diesel_mw shed_mw dump_mw reserve_up_mw reserve_down_mw reliability "
    "reliability_closed_form",
    "dispatch": "slot diesel island diesel_mw diesel_mvar reserve_up_mw reserve_down_mw emission_t",
    "voltages": "slot island bus voltage_pu shed_mw dump_mw",
    "flows": "slot island from_bus to_bus flow_mw",
    "realised_islands": "slot island load_mw diesel_mw shed_mw dump_mw",
    "realised_diesels": "slot diesel island diesel_mw",
    "realised_sites": "slot site island wind_mw discharge_mw storage_mwh called_mw undelivered_mw",
    "realised_routes": "slot route cancelled loaded late unloaded waiting aboard",
    "spread": "percentile operator_cost aggregator_profit unserved_mwh emission_t",
    "progress": "seconds work upper_bound lower_bound",
    "messages": "order slot sender receiver kind bytes fields",
}
# Format 1 began without these. A file may lack them, and they are empty on days under the first rules.
_ADDED = {
    "sites": "passed_margin_mw target_mwh",
    "islands": "marginal_cost loss_of_load_probability",
    "realised_sites": "emergency_mw balancing_price",
}
REQUIRED = {name: ("day", *columns.split()) for name, columns in _COLUMNS.items()}
TABLES = {name: (*columns, *_ADDED.get(name, "").split()) for name, columns in REQUIRED.items()}

NAME_COLUMNS = frozenset(
    {"site", "island", "route", "diesel", "bus", "from_bus", "to_bus", "origin", "destination"}
)
TEXT_COLUMNS = NAME_COLUMNS | {"sender", "receiver", "kind", "fields"}

# These only ever grow, a day at a time.
APPENDED = (*(f"{name}.csv" for name in TABLES), STATES)


class RunFolderError(PelagridError):
    """A run folder that cannot be read, written or continued."""
