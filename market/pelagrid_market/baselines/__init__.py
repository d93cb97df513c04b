"""Methods to measure ours against: they hand the same matrices to SCIP."""
