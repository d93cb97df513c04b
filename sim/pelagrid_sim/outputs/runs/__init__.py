"""Run folders: their layout, their writer and their reader."""

from pelagrid_sim.outputs.runs.layout import RunFolderError
from pelagrid_sim.outputs.runs.reader import Run, open_run

__all__ = ["Run", "RunFolderError", "open_run"]
