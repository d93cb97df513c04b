"""Users' time series: from a file as it was saved to one value for each slot of a run."""
