"""The few lines that a notebook shows of a scenario, a run or a comparison."""

from collections.abc import Iterable, Sequence

from markupsafe import Markup

from pelagrid_sim.inputs.scenario import Scenario
from pelagrid_sim.inputs.scenario.entries import entries
from pelagrid_sim.outputs.runs import Run
from pelagrid_sim.report.measures import figures, label
from pelagrid_sim.report.run import headline
from pelagrid_sim.report.run.day_tables import read_days
from pelagrid_sim.studies.comparison.folder import Comparison
from pelagrid_sim.wording import count_of

_PARTS = "operator.islands", "operator.diesels", "aggregator.sites", "fleet.routes", "fleet.vessels"
_MOST_NAMES = 12


def scenario_summary(scenario: Scenario) -> str:
    rows = []
    for part in _PARTS:
        if names := [each.name() or "" for each in entries(scenario.tables, *part.split("."))]:
            more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
            rows.append((part, ", ".join(names[:_MOST_NAMES]) + more))
    return _table(f"Scenario {scenario.name}", rows)


def run_summary(run: Run) -> str:
    days, manifest = run.summary["days"], run.manifest
    title = f"Run of {manifest.scenario}: {len(days):,} of {count_of(manifest.days, 'day')}"
    if not days:
        return _table(title, [])
    trading = manifest.options.aggregator and bool(next(read_days(run, ["sites"]))["sites"].cells["site"])
    tiles = headline.tiles(days, manifest, trading, fleet=bool(run.summary["totals"]["batteries_shipped"]))
    rows = [(tile.label, tile.value, "; ".join(tile.remarks)) for tile in tiles]
    return _table(title, rows + [(flag.title, "", flag.text) for flag in headline.flags(days)])


def comparison_summary(comparison: Comparison) -> str:
    keys = ["operator_cost", "premium", "total_leakage", "reliability", "unserved_mwh", "queries"]
    rows = [["Regime", *map(label, keys)]]
    for row in comparison.table.to_dict("records"):
        cells = [row["failure"]] if row["failure"] else figures(row, keys, comparison.currency)
        rows.append([row["regime"], *cells])
    return _table(f"Comparison on {comparison.about['scenario']}", rows)


def _table(title: str, rows: Iterable[Sequence[str]]) -> str:
    """Every text is escaped. The classes keep MathJax from reading what lies between two dollar signs."""
    cell = Markup('<td style="text-align: left; padding: 0.2em 0.8em">{}</td>')
    body = Markup().join(Markup("<tr>{}</tr>").format(Markup().join(map(cell.format, row))) for row in rows)
    whole = Markup('<div class="tex2jax_ignore mathjax_ignore"><b>{}</b><table>{}</table></div>')
    return str(whole.format(title, body))
