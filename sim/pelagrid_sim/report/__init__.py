"""One self-contained page for a run, a comparison or a sweep.

Python gathers the figures, `templates/` holds the words and the layout, and `scripts/` draws the charts.
"""

from pelagrid_sim.report.writing import ReportError, try_report, write_report
from pelagrid_sim.runs.layout import REPORT

__all__ = ["REPORT", "ReportError", "try_report", "write_report"]
