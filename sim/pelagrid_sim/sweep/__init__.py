"""A grid of scenario values, methods and seeds, run on Dask into one table. Reading it needs no Dask."""

from pelagrid_sim.sweep.errors import SweepError
from pelagrid_sim.sweep.table import Sweep, open_sweep

__all__ = ["Sweep", "SweepError", "open_sweep"]
