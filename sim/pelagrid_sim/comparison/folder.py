"""The files of a comparison: its table, the audits, and one run folder for each regime."""

import json
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pelagrid_sim.audit.findings import COLUMNS, read_audit
from pelagrid_sim.comparison.rows import Row
from pelagrid_sim.runs import Run, RunFolderError, layout, open_run
from pelagrid_sim.runs.cells import as_text
from pelagrid_sim.runs.claim import abandon, names_in, writing
from pelagrid_sim.runs.durable import replace_table, replace_text
from pelagrid_sim.runs.typed_csv import read_typed

if TYPE_CHECKING:
    import pandas as pd

ABOUT = "comparison.json"
TABLE = "comparison.csv"
_TABLE_COLUMNS = {each.name: each.type for each in fields(Row)}
_AUDIT_COLUMNS = {"regime": str, **COLUMNS}


@dataclass(frozen=True, eq=False)
class Comparison:
    folder: Path
    about: dict[str, Any] = field(repr=False)  # `comparison.json` as it stands

    @property
    def currency(self) -> str:
        return str(self.about.get("currency", "$"))

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each regime that has finished or failed."""
        return read_typed(self.folder / TABLE, _TABLE_COLUMNS)

    @property
    def leakage(self) -> "pd.DataFrame":
        """The audits of all regimes."""
        return read_typed(self.folder / layout.LEAKAGE, _AUDIT_COLUMNS)

    def run(self, regime: str) -> Run:
        if regime not in self.about["regimes"]:
            raise RunFolderError(f"no regime {regime!r}; choose from {', '.join(self.about['regimes'])}")
        return open_run(self.folder / regime)


def open_comparison(folder: str | Path) -> Comparison:
    path = Path(folder) / ABOUT
    try:
        about = json.loads(path.read_bytes())
        version, names = about["format"], about["regimes"]
        if not all(name == Path(name).name and name.strip(".") for name in names):
            raise ValueError("a regime's name must be that of a folder beside it")
    except OSError as error:
        raise RunFolderError(f"{folder} is not a comparison: {ABOUT}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError) as error:
        raise RunFolderError(f"{path} is damaged: {error}") from None
    if version != layout.FORMAT:
        raise RunFolderError(f"{path} has format {version}, and this Pelagrid reads format {layout.FORMAT}")
    return Comparison(Path(folder), about)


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
            for regime in open_comparison(folder).about["regimes"]:
                if (folder / regime / layout.MANIFEST).exists():
                    abandon(folder / regime, keep_folder=False)
            for name in layout.DERIVED:
                (folder / name).unlink(missing_ok=True)
        replace_text(folder / ABOUT, json.dumps({"format": layout.FORMAT, **about}, indent=2) + "\n")
    save_rows(folder, [])


def save_rows(folder: Path, rows: list[Row]) -> None:
    import pandas as pd

    cells = [{**asdict(row), "failure": as_text(row.failure)} for row in rows]
    audits = [
        findings.assign(regime=row.regime)[list(_AUDIT_COLUMNS)]
        for row in rows
        if not row.failure and (findings := read_audit(folder / row.regime)) is not None
    ]
    leakage = pd.concat(audits) if audits else pd.DataFrame(columns=list(_AUDIT_COLUMNS))
    with writing(folder):
        for name, frame in (
            (layout.LEAKAGE, leakage),
            (TABLE, pd.DataFrame(cells, columns=list(_TABLE_COLUMNS))),
        ):
            replace_table(folder / name, frame.to_csv(index=False, lineterminator="\n"))
