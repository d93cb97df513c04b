"""One self-contained page for a run, a comparison or a sweep.

Python gathers the figures, `templates/` holds the words and the layout, and `scripts/` draws the charts.
"""

from pelagrid_sim.outputs.runs.layout import REPORT
from pelagrid_sim.report.rendering import ReportError
from pelagrid_sim.report.writing import try_report, write_report

__all__ = ["REPORT", "ReportError", "try_report", "write_report"]
