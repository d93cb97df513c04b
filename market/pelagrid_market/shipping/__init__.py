"""Which voyages are sailed."""
