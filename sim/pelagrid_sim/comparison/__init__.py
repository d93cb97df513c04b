"""Runs the privacy regimes on the same days and draws, and sets them side by side."""

from pelagrid_sim.comparison.folder import Comparison, open_comparison
from pelagrid_sim.comparison.runner import compare

__all__ = ["Comparison", "compare", "open_comparison"]
