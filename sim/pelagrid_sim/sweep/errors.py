"""What stops a whole sweep. A point that fails is a row of the table instead."""

from pelagrid_market.errors import PelagridError


class SweepError(PelagridError):
    """A grid, a folder or a cluster that cannot be used."""
