"""Several regimes on the same days and draws."""
