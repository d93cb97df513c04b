"""What a run leaves: its figures, its folder and its leakage audit."""
