"""The files of a run folder, format 1."""

from pelagrid_market.components import (
    cable,
    diesel,
    flexible_load,
    load,
    network,
    outage,
    renewable,
    sailing,
    spinning_reserve,
    storage,
    vessel,
)
from pelagrid_market.core.declaration import Columns
from pelagrid_market.errors import PelagridError

FORMAT = 1
MANIFEST = "run.json"
SUMMARY = "summary.json"
STATES = "states.jsonl"
SCENARIO = "scenario"
CHANGED = "from-day-"  # and a day: the folder, inside the scenario's, of values that were changed mid-run
CHECKPOINT = "checkpoint.json"  # only while the run is unfinished
LOCK = ".lock"
LEAKAGE = "leakage.csv"  # only in a run that was audited
REPORT = "report.html"
APPRAISAL, APPRAISAL_PAGE, WORKBOOK = "appraisal.json", "appraisal.html", "appraisal.xlsx"
DERIVED = (
    LEAKAGE,
    REPORT,
    APPRAISAL,
    APPRAISAL_PAGE,
    WORKBOOK,
)  # made from a run, and stale once it is replaced

_COLUMNS = (
    *(
        each
        for component in (
            renewable,
            storage,
            sailing,
            load,
            diesel,
            network,
            vessel,
            cable,
            flexible_load,
            outage,
            spinning_reserve,
        )
        for each in component.COLUMNS
    ),
    Columns("spread", "percentile operator_cost aggregator_profit unserved_mwh emission_t"),
    Columns("payments", "", added="stage payer payee item amount"),
    Columns("progress", "seconds work upper_bound lower_bound"),
    Columns("messages", "order slot sender receiver kind bytes fields"),
)


def _names(table: str, which: str) -> list[str]:
    return [name for each in _COLUMNS if each.table == table for name in getattr(each, which).split()]


REQUIRED = {each.table: ("day", *_names(each.table, "names")) for each in _COLUMNS}
# A file may lack an added column, which is also empty on days under the first rules.
TABLES = {table: (*required, *_names(table, "added")) for table, required in REQUIRED.items()}

NAME_COLUMNS = frozenset(
    {"site", "island", "route", "vessel", "diesel", "bus", "from_bus", "to_bus", "origin", "destination"}
    | {"payer", "payee", "sender", "receiver", "cable", "flexible_load", "asset"}
)
TEXT_COLUMNS = NAME_COLUMNS | {"stage", "item", "kind", "fields", "running_sets"}

ADDED_TABLES = tuple(
    table for table, required in REQUIRED.items() if len(required) == 1
)  # a run may lack them

# These only ever grow, a day at a time.
APPENDED = (*(f"{name}.csv" for name in TABLES), STATES)


class RunFolderError(PelagridError):
    """A run folder that cannot be read, written or continued."""
