"""What to build: one convex program over many days, on the market's own components."""
