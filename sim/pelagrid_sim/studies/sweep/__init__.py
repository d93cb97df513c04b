"""A grid of scenario values, methods and seeds, run on Dask into one table. Reading it needs no Dask."""

from pelagrid_sim.studies.sweep.grid import SweepError
from pelagrid_sim.studies.sweep.table import Sweep, open_sweep

__all__ = ["Sweep", "SweepError", "open_sweep"]
