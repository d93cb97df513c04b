"""Opens, begins and saves a comparison's folder."""

import json
import shutil
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pelagrid_sim.durable import replace_table, replace_text
from pelagrid_sim.outputs.audit.findings import (
    ADDED,
    COLUMNS,
    read_audit,
    with_totals,
)
from pelagrid_sim.outputs.runs import Run, RunFolderError, layout, open_run
from pelagrid_sim.outputs.runs.cells import as_text, read_typed
from pelagrid_sim.outputs.runs.claim import abandon, names_in, writing
from pelagrid_sim.studies.comparison import accounts
from pelagrid_sim.studies.comparison.rows import SPREAD, Row, against_planner

if TYPE_CHECKING:
    import pandas as pd

ABOUT = "comparison.json"
TABLE = "comparison.csv"
PENDING, PLAN = "pending", "plan.json"  # a folder that lasts until the comparison is finished
_TABLE_COLUMNS = {each.name: each.type for each in fields(Row)}
_ADDED = list(_TABLE_COLUMNS)[list(_TABLE_COLUMNS).index("failure") + 1 :]  # since release 0.1
_AUDIT_COLUMNS = {"regime": str, **COLUMNS}


@dataclass(frozen=True, eq=False)
class Comparison:
    folder: Path
    about: dict[str, Any] = field(repr=False)  # `comparison.json` as it stands

    @property
    def runs(self) -> list[str]:
        """The folder of each regime, and of each further secret or seed."""
        return [*self.about["regimes"], *self.about.get("draws", ())]

    @property
    def currency(self) -> str:
        return str(self.about.get("currency", "$"))

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each regime that has finished or failed."""
        table = read_typed(self.folder / TABLE, _TABLE_COLUMNS, _ADDED)
        table = table.fillna({"total_leakage": table[["leakage", "bid_leakage"]].max(axis=1)})
        return table.fillna({f"{n}_{which}": table[n] for n in SPREAD for which in ("min", "median", "max")})

    @property
    def leakage(self) -> "pd.DataFrame":
        """The audits of all regimes."""
        return with_totals(read_typed(self.folder / layout.LEAKAGE, _AUDIT_COLUMNS, ADDED), "regime")

    def accounts(self, name: str) -> "pd.DataFrame":
        """Empty until all its runs have ended, and in a folder of an earlier release."""
        if (self.folder / name).exists():
            return read_typed(self.folder / name, accounts.COLUMNS[name], [])
        return _frame(name, [])

    def run(self, regime: str) -> Run:
        if regime not in self.runs:
            raise RunFolderError(f"no regime {regime!r}; choose from {', '.join(self.about['regimes'])}")
        return open_run(self.folder / regime)


def open_comparison(folder: str | Path) -> Comparison:
    path = Path(folder) / ABOUT
    try:
        comparison = Comparison(Path(folder), json.loads(path.read_bytes()))
        version = comparison.about["format"]
        if not all(name == Path(name).name and name.strip(".") for name in comparison.runs):
            raise ValueError("a regime's name must be that of a folder beside it")
    except OSError as error:
        raise RunFolderError(f"{folder} is not a comparison: {ABOUT}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError) as error:
        raise RunFolderError(f"{path} is damaged: {error}") from None
    if version != layout.FORMAT:
        raise RunFolderError(f"{path} has format {version}, and this Pelagrid reads format {layout.FORMAT}")
    return comparison


def require_comparison_folder(folder: Path, overwrite: bool) -> None:
    """Refuses a folder that a new comparison must not touch."""
    if not names_in(folder):
        return
    if not (folder / ABOUT).exists():
        raise RunFolderError(f"{folder} holds other files and is not a comparison; --out needs a new folder")
    if not overwrite:
        raise RunFolderError(f"{folder} already holds a comparison; choose another --out, or add --overwrite")


def begin_comparison(folder: Path, about: dict[str, Any]) -> None:
    """Removes an earlier comparison's own files, and no others."""
    with writing(folder):
        if (folder / ABOUT).exists():
            for regime in open_comparison(folder).runs:
                if (folder / regime / layout.MANIFEST).exists():
                    abandon(folder / regime, keep_folder=False)
            (folder / PENDING / PLAN).unlink(missing_ok=True)
            shutil.rmtree(folder / PENDING / layout.SCENARIO, ignore_errors=True)
            for name in (*layout.DERIVED, *accounts.COLUMNS):
                (folder / name).unlink(missing_ok=True)
        replace_text(folder / ABOUT, json.dumps({"format": layout.FORMAT, **about}, indent=2) + "\n")
    save_rows(folder, [])


def save_rows(folder: Path, rows: list[Row]) -> None:
    import pandas as pd

    cells = [{**asdict(row), "failure": as_text(row.failure)} for row in against_planner(rows)]
    table = pd.DataFrame(cells, columns=list(_TABLE_COLUMNS))
    audits = [
        findings.assign(regime=row.regime)[list(_AUDIT_COLUMNS)]
        for row in rows
        if not row.failure and (findings := read_audit(folder / row.regime)) is not None
    ]
    leakage = pd.concat(audits) if audits else pd.DataFrame(columns=list(_AUDIT_COLUMNS))
    with writing(folder):
        for name, frame in (layout.LEAKAGE, leakage), (TABLE, table):
            replace_table(folder / name, frame.to_csv(index=False, lineterminator="\n"))


def _frame(name: str, rows: list[accounts.Row]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=list(accounts.COLUMNS[name]))


def save_accounts(folder: Path, runs: dict[str, dict[int, Run]]) -> None:
    with writing(folder):
        for name, rows in accounts.accounts_of(runs).items():
            table = _frame(name, [row | {"party": as_text(row["party"])} for row in rows])
            replace_table(folder / name, table.to_csv(index=False, lineterminator="\n"))


def is_comparison(folder: Path) -> bool:
    return (folder / ABOUT).is_file()
