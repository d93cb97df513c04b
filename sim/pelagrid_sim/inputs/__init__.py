"""What a run is given: its scenario, its data files and its options."""
