"""Takes inputs through the engine to outputs: one day, a run, a comparison or a sweep."""
